from asyncio import sleep

import pytest
from hypothesis import given
from hypothesis import strategies as st
from ocpp.exceptions import OCPPError
from ocpp.v16.call import SetChargingProfile
from pytest import approx

from simulators import Fault, Vehicle
from simulators.chargers.profiles import (
    DEFAULT,
    STATION_MAX,
    TRANSACTION,
    ChargingProfile,
    SchedulePeriod,
    bounds_at,
)
from tests.simulators.controller import controlled

RELATIVE = {"charging_profile_kind": "Relative"}


@pytest.fixture(params=["1.6", "2.0.1"])
async def c(request):
    async with controlled(version=request.param, outlets=2, max_kw=22.08) as controller:
        yield controller
    assert controller.refusals == []


async def charging(c, **vehicle):
    session = c.site.plug(Vehicle(**vehicle))
    await sleep(3)
    return session


async def amps_after(session, seconds=3):
    await sleep(seconds)
    return round(session.kw / 0.69, 3)


async def test_without_a_profile_there_is_no_limit(c):
    assert await amps_after(await charging(c)) == 32


async def test_a_transaction_profile_overrides_a_default_of_any_level(c):
    await c.install((0, 8), stack_level=5)
    session = await charging(c)
    assert await amps_after(session) == 8
    assert await c.limit(session, (0, 20)) == "Accepted"
    assert await amps_after(session) == 20


async def test_an_outlets_default_overrides_the_chargers(c):
    await c.install((0, 8), stack_level=5)
    await c.install((0, 12), outlet=2, id=2)
    assert [await amps_after(await charging(c)) for _ in range(2)] == [8, 12]


async def test_the_highest_level_in_force_prevails(c):
    session = await charging(c)
    await c.install(
        (0, 20), id=3, stack_level=2, valid_from=c.timestamp(10), valid_to=c.timestamp(20)
    )
    await c.install((0, 10), id=2, stack_level=1, schedule={"duration": 30})
    await c.install((0, 6))
    assert [await amps_after(session, s) for s in (5, 10, 10, 10)] == [10, 20, 10, 6]


async def test_a_lease_runs_out_with_the_controller_gone(c):
    session = await charging(c)
    await c.limit(session, (0, 16), (100, 6))
    c.site.inject(Fault("silence", "CP1"))
    assert await amps_after(session, 101.9) == 16
    assert await amps_after(session, 0.2) == 6


async def test_a_relative_profile_counts_from_the_start_of_the_transaction(c):
    await c.install((0, 0), (60, 6), **RELATIVE)
    await sleep(500)
    session = await charging(c)
    assert [await amps_after(session, s) for s in (55, 5)] == [0, 6]


async def test_a_recurring_profile_comes_round_again(c):
    daily = {"charging_profile_kind": "Recurring", "recurrency_kind": "Daily"}
    await c.install(
        (0, 6), (100, 10), schedule={"start_schedule": c.timestamp(200 - 86400)}, **daily
    )
    session = await charging(c)
    assert [await amps_after(session, s) for s in (0, 210, 100)] == [10, 6, 10]


async def test_no_limit_applies_before_an_absolute_start(c):
    session = await charging(c)
    await c.limit(session, (0, 6), schedule={"start_schedule": c.timestamp(30)})
    assert [await amps_after(session, s) for s in (25, 10)] == [32, 6]


async def test_outlets_share_the_maximum_of_the_charger(c):
    await c.install((0, 20), purpose="ChargePointMaxProfile")
    first = await charging(c)
    await c.limit(first, (0, 30))
    assert await amps_after(first) == 20
    second = await charging(c)
    assert await amps_after(first) == await amps_after(second) == 10
    c.site.unplug(second)
    assert await amps_after(first) == 20


async def test_a_transaction_profile_needs_its_transaction_and_ends_with_it(c):
    assert await c.install((0, 8), outlet=1, purpose="TxProfile") == "Rejected"
    session = await charging(c)
    assert await c.limit(session, (0, 8), transaction_id=7 if c.old else "7") == "Rejected"
    await c.limit(session, (0, 8))
    c.site.unplug(session)
    assert await amps_after(await charging(c)) == 32


async def test_a_second_id_at_the_same_level_replaces_or_is_refused_by_version(c):
    session = await charging(c)
    await c.limit(session, (0, 8))
    status = await c.limit(session, (0, 10), id=7)
    assert (status, await amps_after(session)) == (("Accepted", 10) if c.old else ("Rejected", 8))


@pytest.mark.parametrize(
    ("periods", "fields"),
    [
        ([(10, 6)], {}),
        ([(0, 6), (20, 8), (10, 9)], {}),
        ([(0, -1)], {}),
        ([(n, 6) for n in range(25)], {}),
        ([(0, 6)], {"stack_level": 9}),
        ([(0, 6)], {"outlet": 3}),
        ([(0, 6)], {"outlet": 1, "purpose": "ChargePointMaxProfile"}),
    ],
)
async def test_an_unfit_profile_is_refused(c, periods, fields):
    assert await c.install(*periods, **fields) == "Rejected"
    assert c.charger.profile_writes == 0


async def test_only_the_new_version_insists_on_a_start_for_absolute_and_none_for_relative(c):
    expected = "Accepted" if c.old else "Rejected"
    assert await c.install((0, 6), schedule={"start_schedule": None}) == expected
    assert (
        await c.install((0, 6), schedule={"start_schedule": c.timestamp()}, **RELATIVE) == expected
    )


async def test_clearing_a_profile_lifts_its_limit_and_wears_the_flash(c):
    await c.install((0, 8))
    session = await charging(c)
    assert (await c.ask("ClearChargingProfile", 2)).status == "Unknown"
    assert (await c.ask("ClearChargingProfile")).status == "Accepted"
    assert await amps_after(session) == 32
    assert (c.charger.profile_writes, c.charger.flash_writes) == (1, 2)


async def test_the_composite_schedule_shows_the_result_of_stacking(c):
    await c.install((0, 8))
    await c.limit(await charging(c), (0, 16), (60, 0), schedule={"duration": 90})
    asked = {"connector_id" if c.old else "evse_id": 1, "duration": 300}
    answer = await c.ask("GetCompositeSchedule", **asked)
    periods = (answer.charging_schedule if c.old else answer.schedule)["charging_schedule_period"]
    assert [(p["start_period"], p["limit"]) for p in periods] == [(0, 16), (60, 0), (90, 8)]


@pytest.mark.parametrize(
    ("charger", "vehicle", "unit", "period", "kw"),
    [
        ({}, {"phases": 1}, "A", (0, 10), 2.3),
        ({}, {}, "A", (0, 5.9), 0),
        ({}, {"min_a": 8}, "A", (0, 7), 0),
        ({}, {"max_kw": 5}, "A", (0, 16), 5),
        ({}, {}, "W", (0, 6900), 6.9),
        ({}, {"phases": 1}, "W", (0, 6900), 2.3),
        ({}, {"phases": 1}, "W", (0, 2300, 1), 2.3),
        ({}, {}, "W", (0, 6900, 1), 6.9),
        ({}, {}, "A", (0, 10, 1), 6.9),
        ({"switches_phases": True}, {}, "A", (0, 10, 1), 2.3),
        ({"lines": (1,), "max_kw": 7.4}, {}, "W", (0, 2300), 2.3),
        ({"dc": True, "max_kw": 150}, {"phases": 1}, "W", (0, 1500), 1.5),
    ],
)
async def test_what_a_limit_comes_to(charger, vehicle, unit, period, kw):
    async with controlled(**charger) as c:
        assert await c.install(period, unit=unit) == "Accepted"
        assert (await charging(c, **vehicle)).kw == approx(kw)


async def test_a_dc_charger_takes_no_amps():
    async with controlled(dc=True) as c:
        assert await c.install((0, 16)) == "Rejected"


@pytest.mark.parametrize(("limit", "start"), [(6.25, None), (6, "yesterday")])
async def test_a_request_that_breaks_the_schema_is_refused_and_noted(limit, start):
    async with controlled() as c:
        request = SetChargingProfile(0, c.profile((0, limit), schedule={"start_schedule": start}))
        with pytest.raises(OCPPError):
            await c.peers[0].call(request, suppress=False, skip_schema_validation=True)
        [violation] = c.charger.violations
        assert violation.startswith("SetChargingProfile")


seconds = st.integers(0, 100)
profiles = st.builds(
    ChargingProfile,
    id=st.just(1),
    outlet=st.integers(0, 2),
    purpose=st.sampled_from([DEFAULT, STATION_MAX, TRANSACTION]),
    level=st.integers(0, 3),
    kind=st.sampled_from(["Absolute", "Relative", "Recurring"]),
    periods=st.sets(seconds).map(
        lambda s: tuple(SchedulePeriod(n, n, "A") for n in sorted(s | {0}))
    ),
    start_s=seconds,
    duration_s=seconds,
    recurrence_s=st.integers(20, 100),
    valid_from_s=seconds,
    valid_to_s=st.integers(50, 300),
)


@given(st.lists(profiles, max_size=4), seconds)
def test_nothing_changes_before_the_moment_that_is_announced(stack, now_s):
    bounds = bounds_at(stack, 1, now_s, 10)
    assert bounds.until_s > now_s
    for later_s in range(now_s, int(min(bounds.until_s, 300))):
        later = bounds_at(stack, 1, later_s, 10)
        assert (later.own, later.shared) == (bounds.own, bounds.shared)
