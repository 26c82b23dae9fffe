"""Chargers that take, keep or follow profiles in their own way."""

import json
from asyncio import sleep
from contextlib import suppress

import pytest
from ocpp.exceptions import OCPPError
from pytest import approx

from tests.simulators.controller import both, controlled

MAX = "ChargePointMaxProfile"


async def kw_soon(session):
    await sleep(5)
    return session.kw


async def report(c, **asked):
    """The status, and the ids of the reported profiles by EVSE."""
    c.frames.clear()
    evse = asked.pop("evse_id", None)
    status = (await c.ask("GetChargingProfiles", 5, asked, evse)).status
    await sleep(1)
    reports = c.heard("ReportChargingProfiles")
    return status, {r["evseId"]: [p["id"] for p in r["chargingProfile"]] for r in reports}


@both
@pytest.mark.parametrize(
    ("quirk", "taken", "kw"), [("default-profile-only", 1, 5.52), ("max-profile-only", 2, 6.9)]
)
async def test_a_charger_takes_one_purpose_and_applies_it_at_once(version, quirk, taken, kw):
    async with controlled(version=version, quirks=(quirk,)) as c:
        session = await c.charge()
        statuses = [
            await c.limit(session, (0, 6)),
            await c.install((0, 8)),
            await c.install((0, 10), purpose=MAX, id=2),
        ]
        assert statuses.pop(taken) == "Accepted"
        assert statuses == ["NotSupported" if c.old else "Rejected"] * 2
        assert await kw_soon(session) == approx(kw)


@both
async def test_an_accepted_transaction_profile_is_ignored(version):
    async with controlled(version=version, quirks=("ignores-tx-profiles",)) as c:
        await c.install((0, 10))
        session = await c.charge()
        assert await c.limit(session, (0, 6)) == "Accepted"
        assert await kw_soon(session) == approx(6.9)


@both
@pytest.mark.parametrize("units", [("A",), ("W",)])
@pytest.mark.parametrize(
    ("quirk", "kw"), [("leftover-max-profile", 5.52), ("leftover-default-profile", 0)]
)
async def test_a_leftover_profile_binds_until_it_is_cleared(version, units, quirk, kw):
    async with controlled(version=version, rate_units=units, quirks=(quirk,)) as c:
        assert await c.install((0, 11000), unit=units[0], outlet=1) == "Accepted"
        session = await c.charge()
        assert session.kw == approx(kw)
        criteria = {"stack_level": 8}
        asked = criteria if c.old else {"charging_profile_criteria": criteria}
        assert (await c.ask("ClearChargingProfile", **asked)).status == "Accepted"
        assert await kw_soon(session) == approx(11)


@both
@pytest.mark.parametrize(("phases", "kw"), [(None, 7.36), (3, 7.36), (1, 2.3)])
async def test_a_one_phase_charger_keeps_only_a_profile_that_says_one(version, phases, kw):
    quirks = ("drops-profile-without-phases",)
    async with controlled(version=version, lines=(0,), max_kw=7.36, quirks=quirks) as c:
        assert await c.install((0, 10, phases)) == "Accepted"
        assert (await c.charge()).kw == approx(kw)


@both
async def test_a_transaction_is_unknown_to_profiles_for_twenty_seconds(version):
    async with controlled(version=version, quirks=("slow-to-learn-transaction-id",)) as c:
        session = await c.charge(19)
        assert await c.limit(session, (0, 6)) == "Rejected"
        assert c.old or '"reasonCode":"TxNotFound"' in c.frames[-1]
        await sleep(2)
        assert await c.limit(session, (0, 6)) == "Accepted"


@both
async def test_a_composite_schedule_has_floating_point_noise(version):
    async with controlled(version=version, quirks=("noisy-composite-schedule",)) as c:
        await c.install((0, 15.9), (30, 0))
        with suppress(OCPPError):
            await c.ask("GetCompositeSchedule", *((1, 60) if c.old else (60, 1)))
    schedule = json.loads(c.frames[-1])[2]["chargingSchedule" if c.old else "schedule"]
    assert [each["limit"] for each in schedule["chargingSchedulePeriod"]] == [15.899999618, 0]


async def test_profiles_are_reported_by_evse_and_criteria():
    quirks = ("leftover-max-profile", "leftover-default-profile")
    async with controlled(version="2.0.1", outlets=2, quirks=quirks) as c:
        await c.install((0, 6), outlet=2)
        everything = await report(c, charging_limit_source=["CSO"])
        assert everything == ("Accepted", {0: [900], 1: [901], 2: [902, 1]})
        assert [each["tbc"] for each in c.heard("ReportChargingProfiles")] == [True, True, False]
        assert await report(c, evse_id=0) == ("Accepted", {0: [900]})
        assert await report(c, stack_level=0) == ("Accepted", {2: [1]})
        assert await report(c, charging_profile_id=[901]) == ("Accepted", {1: [901]})
        assert await report(c, charging_limit_source=["EMS"]) == ("NoProfiles", {})
    assert c.refusals == []


async def test_a_profile_is_reported_as_it_was_set():
    async with controlled(version="2.0.1") as c:
        start, end = c.timestamp(), c.timestamp(500)
        fields = {"valid_to": end, "schedule": {"duration": 90}}
        await c.install((0, 16, 3), (60, 6), purpose=MAX, **fields)
        await report(c)
    schedule = {
        "id": 1,
        "startSchedule": start,
        "duration": 90,
        "chargingRateUnit": "A",
        "chargingSchedulePeriod": [
            {"startPeriod": 0, "limit": 16, "numberPhases": 3},
            {"startPeriod": 60, "limit": 6},
        ],
    }
    assert c.heard("ReportChargingProfiles")[0]["chargingProfile"] == [
        {
            "id": 1,
            "stackLevel": 0,
            "chargingProfilePurpose": "ChargingStationMaxProfile",
            "chargingProfileKind": "Absolute",
            "validTo": end,
            "chargingSchedule": [schedule],
        }
    ]


@both
async def test_an_accepted_maximum_is_ignored(version):
    async with controlled(version=version, quirks=("ignores-max-profile",)) as c:
        assert await c.install((0, 6), purpose=MAX) == "Accepted"
        assert (await c.charge()).kw == approx(11)


@both
async def test_a_changed_default_waits_for_the_next_transaction(version):
    async with controlled(version=version, quirks=("default-applies-next-transaction",)) as c:
        await c.install((0, 10))
        session = await c.charge()
        assert await c.install((0, 6)) == "Accepted"
        assert await kw_soon(session) == approx(6.9)
        c.site.unplug(session)
        assert (await c.charge()).kw == approx(4.14)


@both
async def test_a_profile_that_cannot_be_cleared_can_be_overwritten(version):
    async with controlled(version=version, quirks=("ignores-clear-profile",)) as c:
        await c.install((0, 6))
        assert (await c.ask("ClearChargingProfile", 1)).status == "Unknown"
        session = await c.charge()
        assert session.kw == approx(4.14)
        await c.install((0, 10))
        assert await kw_soon(session) == approx(6.9)


@pytest.mark.parametrize(
    ("quirks", "status"), [((), "Accepted"), (("tx-profile-needs-id",), "Rejected")]
)
async def test_a_transaction_profile_with_no_id(quirks, status):
    async with controlled(quirks=quirks) as c:
        session = await c.charge()
        assert await c.limit(session, (0, 6), transaction_id=None) == status
        assert await c.limit(session, (0, 6)) == "Accepted"
