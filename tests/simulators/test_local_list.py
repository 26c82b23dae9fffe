"""Local authorization lists, and who may charge while a charger is offline."""

from asyncio import sleep

import pytest

from simulators import Fault
from tests.simulators.controller import both, controlled

SMALL = {"list_items_per_message": 2, "list_capacity": 3}


async def send(c, number, kind, /, **statuses):
    def entry(tag, status):
        info = status and {"status": status}
        if c.old:
            return {"id_tag": tag, "id_tag_info": info}
        return {"id_token": {"id_token": tag, "type": "ISO14443"}, "id_token_info": info}

    entries = [entry(*each) for each in statuses.items()] or None
    return (await c.ask("SendLocalList", number, kind, entries)).status


async def list_version(c):
    answer = await c.ask("GetLocalListVersion")
    return answer.list_version if c.old else answer.version_number


@both
async def test_a_list_is_built_in_parts_and_survives_a_reboot(version):
    async with controlled(version=version, **SMALL) as c:
        assert await list_version(c) == 0
        assert await send(c, 5, "Full", A="Accepted", B="Accepted") == "Accepted"
        assert await send(c, 6, "Differential", b=None, C="Blocked") == "Accepted"
        await c.interrupt("reboot")
        assert await list_version(c) == 6
        assert c.charger.local_list == {"A": "Accepted", "C": "Blocked"}
        assert await send(c, 1, "Full") == "Accepted"
        assert c.charger.local_list == {}
    assert c.charger.violations == []


@both
@pytest.mark.parametrize(
    ("number", "kind", "statuses", "answer"),
    [
        (6, "Full", dict.fromkeys("CDE", "Accepted"), "Failed"),
        (6, "Differential", dict.fromkeys("CD", "Accepted"), "Failed"),
        (6, "Full", dict.fromkeys("Cc", "Accepted"), "Failed"),
        (6, "Full", {"C": None}, "Failed"),
        (0, "Full", {"C": "Accepted"}, "Failed"),
        (5, "Differential", {"C": "Accepted"}, "VersionMismatch"),
    ],
)
async def test_a_refused_update_changes_nothing(version, number, kind, statuses, answer):
    async with controlled(version=version, **SMALL) as c:
        await send(c, 5, "Full", A="Accepted", B="Accepted")
        assert await send(c, number, kind, **statuses) == answer
        assert (await list_version(c), list(c.charger.local_list)) == (5, ["A", "B"])


@both
async def test_the_limits_are_stated(version):
    async with controlled(version=version, **SMALL) as c:
        await send(c, 1, "Full", A="Accepted")
        names = "SendLocalListMaxLength", ("LocalAuthListCtrlr", "ItemsPerMessage")
        assert await c.setting(*names) == "2"
        if c.old:
            assert await c.setting("LocalAuthListMaxLength", None) == "3"
            return
        entries = {"component": {"name": "LocalAuthListCtrlr"}, "variable": {"name": "Entries"}}
        await c.ask("GetReport", 1, component_variable=[entries])
        await sleep(1)
    [row] = c.heard("NotifyReport")[0]["reportData"]
    assert row["variableAttribute"][0]["value"] == "1"
    assert row["variableCharacteristics"]["maxLimit"] == 3


@pytest.mark.parametrize(
    ("version", "answers"), [("1.6", ("NotSupported", -1)), ("2.0.1", ("Failed", 0))]
)
async def test_a_charger_may_have_no_list(version, answers):
    async with controlled(version=version, list_capacity=0) as c:
        assert (await send(c, 1, "Full", A="Accepted"), await list_version(c)) == answers


@both
@pytest.mark.parametrize(("unknown", "charging"), [("true", "AC"), ("false", "A")])
async def test_the_list_and_the_offline_rule_decide_while_offline(version, unknown, charging):
    async with controlled(version=version, outlets=3) as c:
        await send(c, 1, "Full", A="Accepted", B="Blocked")
        names = "AllowOfflineTxForUnknownId", ("AuthCtrlr", "OfflineTxForUnknownIdEnabled")
        assert await c.change(*names, unknown) == "Accepted"
        c.site.inject(Fault("drop", "CP1"))
        await sleep(1)
        assert "".join([tag for tag in "ABC" if (await c.charge(tag=tag)).kw]) == charging


async def test_an_update_of_too_many_bytes_fails():
    async with controlled(version="2.0.1", list_bytes_per_message=300) as c:
        assert await c.setting(None, ("LocalAuthListCtrlr", "BytesPerMessage")) == "300"
        assert await send(c, 1, "Full", A="Accepted") == "Accepted"
        assert await send(c, 2, "Full", **dict.fromkeys("ABC", "Accepted")) == "Failed"
