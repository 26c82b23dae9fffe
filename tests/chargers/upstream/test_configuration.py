"""The back end can neither lock the charger out, nor blind the station, nor lift its limits."""

import pytest

from tests.chargers.upstream.steps import start

ENERGY = "Energy.Active.Import.Register"
# The key in 1.6, the variable in 2.0.1, the value, and what reaches the charger.
CHANGES = [
    ("AuthorizationKey", "SecurityCtrlr.BasicAuthPassword", "0123456789abcdef", None),
    ("SecurityProfile", "SecurityCtrlr.SecurityProfile", "2", None),
    ("Cst_ChargeBoxId", "SecurityCtrlr.Identity", "other", None),
    ("BackOffice-Path-wired", "OCPPCommCtrlr.NetworkConfigurationPriority", "2", None),
    ("OCPPEndPoint", "Vendor.Server", "WSS://elsewhere.example/ocpp", None),
    ("MeterValueSampleInterval", "SampledDataCtrlr.TxUpdatedInterval", "900", None),
    ("metervaluesampleinterval", "sampleddatactrlr.txupdatedinterval", "0", None),
    ("MeterValueSampleInterval", "SampledDataCtrlr.TxUpdatedInterval", "5", "5"),
    ("HeartbeatInterval", "OCPPCommCtrlr.HeartbeatInterval", "3600", None),
    ("HeartbeatInterval", "OCPPCommCtrlr.HeartbeatInterval", "30", "30"),
    ("SmartChargingEnabled", "SmartChargingCtrlr.Enabled", "false", None),
    ("SmartChargingEnabled", "SmartChargingCtrlr.Enabled", "true", "true"),
    ("SupplyVoltage", "SampledDataCtrlr.Enabled", "0", None),
    ("IgnoredProfilePurposesOffline", "ClockCtrlr.TimeSource", "NTP", None),
    ("Cst_PreBootTransactions", "TxCtrlr.TxBeforeAcceptedEnabled", "true", None),
    ("LightIntensity", "SecurityCtrlr.OrganizationName", "50", "50"),
    (
        *("MeterValuesSampledData", "SampledDataCtrlr.TxUpdatedMeasurands", "SoC"),
        f"{ENERGY},Power.Active.Import,Current.Import,SoC",
    ),
]


def setting(name, value):
    component, variable = name.split(".")
    names = {"component": {"name": component}, "variable": {"name": variable}}
    return names | {"attributeValue": value}


def agree(payload):
    names = [
        {key: each[key] for key in ("component", "variable")} for each in payload["setVariableData"]
    ]
    return {"setVariableResult": [{"attributeStatus": "Accepted", **each} for each in names]}


@pytest.mark.parametrize(("key", "variable", "value", "passed"), CHANGES)
async def test_a_change_passes_only_if_it_is_harmless(
    rig, back_end, version, key, variable, value, passed
):
    await start(rig, back_end)
    peer = await rig.booted(version=version, replies={"SetVariables": agree})
    peer.requests.clear()
    if version == "1.6":
        answer = await back_end.call("CP1", "ChangeConfiguration", {"key": key, "value": value})
        status, got = answer["status"], [each["value"] for each in peer.sent("ChangeConfiguration")]
    else:
        request = {"setVariableData": [setting(variable, value)]}
        [result] = (await back_end.call("CP1", "SetVariables", request))["setVariableResult"]
        got = [each["setVariableData"][0]["attributeValue"] for each in peer.sent("SetVariables")]
        status = result["attributeStatus"]

    assert (status, got) == (("Accepted", [passed]) if passed else ("Rejected", []))


async def test_only_the_harmless_part_of_set_variables_reaches_the_charger(rig, back_end):
    await start(rig, back_end)
    peer = await rig.booted(version="2.0.1", replies={"SetVariables": agree})
    data = [setting(f"SecurityCtrlr.{n}", "x") for n in ("BasicAuthPassword", "OrganizationName")]
    answer = await back_end.call("CP1", "SetVariables", {"setVariableData": data})

    statuses = {r["variable"]["name"]: r["attributeStatus"] for r in answer["setVariableResult"]}
    assert statuses == {"BasicAuthPassword": "Rejected", "OrganizationName": "Accepted"}
    assert peer.sent("SetVariables")[-1] == {"setVariableData": data[1:]}


async def test_a_network_profile_is_rejected(rig, back_end):
    await start(rig, back_end)
    peer = await rig.booted(version="2.0.1")
    data = {"ocppVersion": "OCPP20", "ocppTransport": "JSON", "ocppInterface": "Wired0"}
    data |= {"ocppCsmsUrl": "elsewhere.example", "messageTimeout": 30, "securityProfile": 1}
    request = {"configurationSlot": 1, "connectionData": data}

    assert await back_end.call("CP1", "SetNetworkProfile", request) == {"status": "Rejected"}
    assert peer.sent("SetNetworkProfile") == []
