from asyncio import sleep

import pytest

from tests.simulators.controller import controlled
from tests.support import until


def variable(component, name, **more):
    return {"component": {"name": component}, "variable": {"name": name}, **more}


async def test_keys_are_read_in_any_case_and_unknown_ones_named():
    async with controlled(outlets=2, rate_units=("A",), lines=(1, 2, 0)) as c:
        keys = ["numberofconnectors", "ChargingScheduleAllowedChargingRateUnit", "Colour"]
        answer = await c.ask("GetConfiguration", [*keys, "ConnectorPhaseRotation"])
        everything = await c.ask("GetConfiguration")
    assert [each["value"] for each in answer.configuration_key] == ["2", "Current", "0.STR"]
    assert answer.unknown_key == ["Colour"]
    assert all(each in everything.configuration_key for each in answer.configuration_key)


@pytest.mark.parametrize(
    ("key", "value", "status"),
    [
        ("MeterValueSampleInterval", "10", "Accepted"),
        ("MeterValueSampleInterval", "-1", "Rejected"),
        ("MeterValuesSampledData", "Temperature", "Rejected"),
        ("NumberOfConnectors", "3", "Rejected"),
        ("Colour", "red", "NotSupported"),
    ],
)
async def test_only_a_fit_value_of_a_writable_key_reaches_the_flash(key, value, status):
    async with controlled() as c:
        assert (await c.ask("ChangeConfiguration", key, value)).status == status
        assert c.charger.flash_writes == (status == "Accepted")


async def test_variables_change_what_is_sampled_and_when():
    async with controlled(version="2.0.1") as c:
        c.site.plug()
        changes = [
            variable("SampledDataCtrlr", "TxUpdatedInterval", attribute_value="10"),
            variable("SampledDataCtrlr", "TxUpdatedMeasurands", attribute_value="Power.Offered"),
            variable("SmartChargingCtrlr", "Enabled", attribute_value="false"),
            variable("SmartChargingCtrlr", "Colour", attribute_value="red"),
            variable("Doorbell", "Enabled", attribute_value="true"),
        ]
        results = (await c.ask("SetVariables", changes)).set_variable_result
        await sleep(35)
    statuses = [result["attribute_status"] for result in results]
    assert statuses == ["Accepted", "Accepted", "Rejected", "UnknownVariable", "UnknownComponent"]
    assert c.readings() == [{("Power.Offered", None): 11000}] * 3


async def test_the_report_of_the_device_model_agrees_with_its_variables():
    async with controlled(version="2.0.1", outlets=2) as c:
        await c.ask("GetBaseReport", 5, "FullInventory")
        await sleep(1)
        [report] = c.heard("NotifyReport")
        asked = [
            {key: row[key] for key in ("component", "variable")} for row in report["reportData"]
        ]
        results = (await c.ask("GetVariables", asked)).get_variable_result
    reported = [row["variableAttribute"][0]["value"] for row in report["reportData"]]
    assert [result["attribute_value"] for result in results] == reported
    assert "A,W" in reported
    assert c.refusals == []


@pytest.mark.real_time
@pytest.mark.parametrize("version", ["1.6", "2.0.1"])
async def test_a_triggered_message_follows_the_answer(version):
    async with controlled(version=version) as c:
        for action in ("MeterValues", "StatusNotification", "Heartbeat", "BootNotification"):
            await c.ask("ClearCache")
            count = len(c.frames)
            assert (await c.ask("TriggerMessage", action)).status == "Accepted"
            await until(lambda count=count: len(c.frames) == count + 2, every_s=0.002)
            assert c.frames[-2].startswith("[3")
            assert f'"{action}"' in c.frames[-1]
    assert c.refusals == []


@pytest.mark.parametrize("version", ["1.6", "2.0.1"])
async def test_a_firmware_update_reports_its_steps(version):
    async with controlled(version=version) as c:
        where = {"location": "https://firmware.invalid/1", "retrieve_date_time": c.timestamp()}
        await c.ask("UpdateFirmware", *(where.values() if c.old else (3, where)))
        await sleep(10)
    steps = [each["status"] for each in c.heard("FirmwareStatusNotification")]
    assert (steps[0], steps[-1], c.refusals) == ("Downloading", "Installed", [])
