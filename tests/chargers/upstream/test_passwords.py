"""The back end does not learn a charger's password for the station from its settings."""

import pytest

from edgectl.settings.values import Secret
from tests.chargers.rig import charger
from tests.chargers.upstream.steps import payloads, start
from tests.support import until

PASSWORD = "sixteen-letters-or-more"
SETTINGS = {
    "BasicAuthPassword": "an-earlier-one",
    "authorization_key": "00ff00ff",
    "Cst_Login": PASSWORD.encode().hex().upper(),
    "Server": f"ws://CP1:{PASSWORD}@gateway/",
    "LightIntensity": "50",
}
SHOWN = [None, None, None, None, "50"]


def entries(fields):
    return [
        {"component": {"name": "Vendor"}, "variable": {"name": name}} | fields(value)
        for name, value in SETTINGS.items()
    ]


@pytest.fixture
async def boot(rig, back_end):
    secrets = {"password": Secret(PASSWORD), "upstream_password": Secret("for-the-back-end")}
    await start(rig, back_end, charger(**secrets))
    return lambda version: rig.booted(version=version, password=PASSWORD)


async def test_it_is_left_out_of_the_configuration(boot, back_end):
    peer = await boot("1.6")
    keys = [{"key": name, "readonly": False, "value": value} for name, value in SETTINGS.items()]
    peer.replies["GetConfiguration"] = {"configurationKey": keys}
    answer = await back_end.call("CP1", "GetConfiguration", {})
    assert [each["key"] for each in answer["configurationKey"]] == list(SETTINGS)
    assert [each.get("value") for each in answer["configurationKey"]] == SHOWN


async def test_its_variable_is_rejected(boot, back_end):
    peer = await boot("2.0.1")
    held = entries(lambda value: {"attributeStatus": "Accepted", "attributeValue": value})
    peer.replies["GetVariables"] = {"getVariableResult": held}
    answer = await back_end.call("CP1", "GetVariables", {"getVariableData": entries(lambda _: {})})
    results = answer["getVariableResult"]
    assert [each.get("attributeValue") for each in results] == SHOWN
    assert [each["attributeStatus"] for each in results] == 4 * ["Rejected"] + ["Accepted"]


@pytest.mark.parametrize("spelling", ["value", "Value"])
async def test_it_is_left_out_of_reports_and_events(boot, back_end, spelling):
    peer = await boot("2.0.1")
    head = {"generatedAt": peer.time(), "seqNo": 0}
    data = entries(lambda value: {"variableAttribute": [{spelling: value}]})
    await peer.call("NotifyReport", requestId=1, reportData=data, **head)
    event = {"eventId": 1, "timestamp": peer.time(), "trigger": "Delta"}
    event["eventNotificationType"] = "CustomMonitor"
    await peer.call("NotifyEvent", eventData=entries(lambda v: event | {"actualValue": v}), **head)
    await until(lambda: payloads(back_end, "NotifyEvent"))

    [report], [events] = payloads(back_end, "NotifyReport"), payloads(back_end, "NotifyEvent")
    assert [each["variableAttribute"][0].get("value") for each in report["reportData"]] == SHOWN
    assert [each["actualValue"] or None for each in events["eventData"]] == SHOWN
