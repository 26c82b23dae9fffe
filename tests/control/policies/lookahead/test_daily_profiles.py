from datetime import UTC

import numpy as np
from pytest import approx

from edgectl.control.outlook import PastSlot, StationHistory
from edgectl.control.policies.lookahead import Lookahead
from edgectl.control.records import Generation
from tests.control.snapshots import HOUR_S, NOW_S, snapshot, vehicle


def solar_kw(hour):
    return 20.0 if 8 <= hour % 24 < 16 else 0.0


def building_kw(hour):
    return 30.0 if 16 <= hour % 24 < 20 else 5.0


def plan_at_noon(days, sun_kw=20.0):
    """The next ten hours: six steps of one hour, and two of two."""
    history = StationHistory(HOUR_S)
    for hour in range(12 - 24 * days, 12):
        sun, time_s = solar_kw(hour), NOW_S + hour * HOUR_S
        history.add_slot(PastSlot(time_s, 100.0, sun, 50.0, 0.0, sun, building_kw(hour)))
    now = snapshot(
        time_s=NOW_S + 12 * HOUR_S,
        generation=Generation(sun_kw, solar_kw=sun_kw),
        base_load_kw=5.0,
        vehicles=(vehicle(hours=30),),
    )
    return Lookahead().value(now, history.outlook(np.full(24, 100.0), np.zeros(24), UTC)).plan[:8]


def test_sun_and_building_are_planned_as_on_past_days():
    plan = plan_at_noon(days=7)
    assert [slot.generation_kw for slot in plan] == approx([20] * 4 + [0] * 4)
    assert [slot.base_load_kw for slot in plan] == approx([5] * 4 + [30] * 3 + [5])


def test_a_cloud_passes_and_a_bright_hour_does_not_outlast_the_day():
    cloudy_kw = [slot.solar_kw for slot in plan_at_noon(days=7, sun_kw=5)]
    assert cloudy_kw[:5] == approx([5, 9.25, 12.3, 14.48, 0], abs=0.01)
    assert [slot.solar_kw for slot in plan_at_noon(days=7, sun_kw=40)][3:5] == approx([20, 0])


def test_without_a_past_the_sun_fades_and_the_building_stays():
    last = plan_at_noon(days=0)[-1]
    assert (last.solar_kw, last.base_load_kw) == approx((1.19, 5), abs=0.01)
