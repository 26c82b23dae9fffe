"""The grid operator's limits as pure rules, and as the plan meets them."""

import math
from datetime import UTC, datetime, time
from random import Random
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from msgspec.structs import replace

from edgectl.control.coming_limits import with_lost_time
from edgectl.control.consumption_cap import cap_for_outlets, cap_for_sources, cap_sizes
from edgectl.control.limits import CONSUMPTION, Room
from edgectl.control.outlook import StationHistory
from edgectl.control.policies import make_policy
from edgectl.control.pools import PoolMember, split, with_sources
from edgectl.control.records import Generation, Grant, Reason
from edgectl.control.restrictions import (
    Cause,
    Effect,
    GridLimits,
    Restriction,
    WeeklySchedule,
    WeeklyWindow,
    limits_at,
    minimum_14a_kw,
)
from edgectl.control.slot import value_slot
from edgectl.control.snapshots import SiteState, build_snapshot
from edgectl.control.tariff import MonthPeak, Tariff
from edgectl.control.wiring import LINES, Wiring
from tests.control.snapshots import HOUR_S, NOW_S, vehicle

BERLIN = ZoneInfo("Europe/Berlin")


def window(start, end, kw=0.0, effect=Effect.IMPORT, **keys):
    restriction = Restriction("w", effect, Cause.SCHEDULE, kw)
    start, end = time.fromisoformat(start), time.fromisoformat(end)
    return WeeklyWindow(restriction=restriction, start=start, end=end, **keys)


def at(text):
    return datetime.fromisoformat(text).timestamp()


def valued(policy, time_s, vehicles, schedule, signalled=(), tariff=None, **site):
    """Power is dear for the first four hours, and cheap after that."""
    slots_gone = round((time_s - NOW_S) / 1800)
    prices = np.r_[np.full(8, 300.0), np.full(40, 50.0)][slots_gone:]
    state = SiteState(
        **{"generation": Generation(), "base_load_kw": 0.0} | site,
        time_s=time_s,
        left_s=1800,
        connection_kw=50,
        outlets=2,
        outlet_kw=10,
        battery=None,
        vehicles=vehicles,
        import_per_mwh=prices,
        export_per_mwh=np.full(len(prices), 20.0),
        limits=limits_at(time_s, signalled, schedule),
        schedule=schedule,
    )
    built = build_snapshot(state, tariff or Tariff(), StationHistory(1800), MonthPeak(UTC))
    return value_slot(policy, *built)


def test_the_formula_of_14a():
    expected = {0: 4.2, 1: 4.2, 2: 7.56, 3: 10.5, 4: 13.02, 8: 18.9, 9: 19.32, 20: 40.11}
    assert {n: minimum_14a_kw(n) for n in expected} == expected


def test_the_lowest_limit_of_each_effect_counts():
    signalled = [
        Restriction("S1", Effect.FEED_IN, Cause.CLOSED, 6),
        Restriction("S2", Effect.FEED_IN, Cause.UNREADABLE, 3),
        Restriction("dim", Effect.CONSUMPTION, Cause.REMOTE, 4.2),
    ]
    schedule = WeeklySchedule((window("00:00", "00:00", 5, Effect.FEED_IN),))
    limits = limits_at(NOW_S, signalled, schedule)
    assert (limits.consumption_kw, limits.import_kw, limits.feed_in_kw) == (4.2, math.inf, 3)
    assert len(limits.restrictions) == 4


def test_a_window_belongs_to_the_day_it_begins_on_and_is_kept_ahead_of_its_start():
    friday_night = window("22:00", "06:00", 7, weekdays=frozenset({4}), months=frozenset({1}))
    schedule = WeeklySchedule((friday_night,), BERLIN, lead_s=16)
    for moment, is_kept, is_in_force in (
        ("2026-01-09T05:00:00+01:00", False, False),
        ("2026-01-09T21:59:43+01:00", False, False),
        ("2026-01-09T21:59:44+01:00", True, False),
        ("2026-01-09T22:00:00+01:00", True, True),
        ("2026-01-10T05:59:59+01:00", True, True),
        ("2026-01-10T06:00:00+01:00", False, False),
        ("2026-01-10T23:00:00+01:00", False, False),
        ("2026-02-06T23:00:00+01:00", False, False),
    ):
        limits = limits_at(at(moment), (), schedule)
        assert (limits.import_kw == 7, bool(limits.restrictions)) == (is_kept, is_in_force), moment
    assert limits_at(0, (), WeeklySchedule()) == GridLimits()


@pytest.mark.parametrize(
    ("day", "start", "end", "hours"),
    [
        ("2026-03-29", "22:00", "06:00", 7),
        ("2026-10-25", "22:00", "06:00", 9),
        ("2026-03-29", "02:00", "02:30", 1.5),
        ("2026-10-25", "02:00", "02:30", 1.5),
    ],
)
def test_a_window_follows_the_clocks_and_in_doubt_is_longer(day, start, end, hours):
    schedule, night_s = WeeklySchedule((window(start, end),), BERLIN), at(f"{day}T01:00Z")
    [span] = schedule.spans(night_s, night_s)
    assert span.end_s - span.start_s == hours * HOUR_S


def test_outlets_and_battery_get_the_cap_and_the_own_power_that_base_load_leaves():
    wiring, rng = Wiring(restrictable=True), Random(1)
    place, outlet = wiring.placement(None, LINES), wiring.loads(None, LINES, 1.45, known=True)
    for _ in range(300):
        cap, base, sun, discharge, share = (rng.choice((0, rng.uniform(0, 20))) for _ in range(5))
        sizes = wiring.sizes(1000, {}) | cap_sizes(cap, base)
        backed = Room(cap_for_outlets(with_sources(sizes, [place] * 2, [sun, discharge])))
        most = cap + max(0, sun + discharge - base)
        assert backed.fits_kw(outlet) == pytest.approx(most)

        left, drawn = Room(with_sources(sizes, [place], [sun])), most * min(1, share / 10)
        left.take(outlet, drawn)
        battery = PoolMember(place, discharge, 1, discharge, 100, 1)
        [kw] = split([battery], -100, cap_for_sources(left.left), wiring.sizes(0, {}))
        allowed = cap + max(0, sun + max(0, kw) - base)
        assert drawn + max(0, -kw) == pytest.approx(allowed, abs=1e-5)


def test_with_an_unknown_base_load_own_power_adds_nothing_and_is_not_called_on():
    wiring = Wiring(restrictable=True)
    place = wiring.placement(None, LINES)
    sizes = with_sources(wiring.sizes(50, {}) | cap_sizes(4.2, None), [place], [10])
    assert cap_for_outlets(sizes)[CONSUMPTION] == 4.2
    short = cap_for_sources(sizes | {CONSUMPTION: -3})
    assert split([PoolMember(place, 9, 1, 9)], 0, short, wiring.sizes(0, {})) == [0]


def test_a_window_costs_a_vehicle_the_time_that_its_share_of_the_limit_does_not_make_up():
    schedule = WeeklySchedule((window("02:00", "04:00", 12), window("03:00", "04:00", 5)))
    cars = [vehicle(hours=hours, min_kw=4) for hours in (1, 2.5, 8)]
    lost = with_lost_time(cars, schedule, 2, NOW_S)
    assert [each.lost_s / HOUR_S for each in lost] == [0, 0.25, 1.5]


@pytest.mark.parametrize("name", ["lookahead", "lyapunov"])
def test_a_vehicle_due_after_a_window_without_import_is_charged_before_it(name):
    policy, car = make_policy(name), vehicle(needed_kwh=25, hours=8.5)
    schedule, taken_kwh = WeeklySchedule((window("04:00", "08:00"),)), []
    for slot in range(17):
        now = replace(car, needed_kwh=car.needed_kwh - sum(taken_kwh))
        decision = valued(policy, NOW_S + 1800 * slot, (now,), schedule).decide(Grant(50))
        taken_kwh.append(decision.grid_kw / 2)
    assert sum(taken_kwh[:8]) >= 20 - 1e-3
    assert sum(taken_kwh[8:16]) == 0
    assert sum(taken_kwh) == pytest.approx(25)


def test_lookahead_plans_within_the_windows_ahead():
    windows = window("04:30", "07:30", 2), window("01:00", "02:00", 1, Effect.FEED_IN)
    cars = vehicle("a", 30), vehicle("b", 30)
    plan = valued(make_policy("lookahead"), NOW_S, cars, WeeklySchedule(windows)).values.plan
    grid_kw = {(each.time_s - NOW_S) / HOUR_S: each.grid_kw for each in plan}
    assert {4.5, 7.5} <= set(grid_kw)
    assert {round(kw, 3) for hour, kw in grid_kw.items() if 4.5 <= hour < 7.5} == {2}

    windy = {"generation": Generation(40), "tariff": Tariff(export_limit_kw=8)}
    slot = valued(make_policy("lookahead"), NOW_S, cars[:1], WeeklySchedule(windows), **windy)
    assert [each.grid_kw for each in slot.values.plan[:3]] == pytest.approx([-8, -1, -8], abs=0.5)


def test_the_bid_and_the_dispatch_keep_to_a_cap_with_the_base_load_on_top():
    dim = [Restriction("dim", Effect.CONSUMPTION, Cause.CLOSED, 4.2)]
    cars = (vehicle(hours=1),)
    slot = valued(make_policy("lookahead"), NOW_S, cars, WeeklySchedule(), dim, base_load_kw=6.0)
    rate = slot.decide(Grant(50)).rates["car"]
    assert (rate.kw, rate.reason) == (pytest.approx(4.2), Reason.GRID_OPERATOR)
    assert sum(step.kw for step in slot.bid.steps) == pytest.approx(10.2)
