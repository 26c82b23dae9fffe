"""The base load's forecast, on synthetic weeks."""

from datetime import UTC

import numpy as np
from pytest import approx

from edgectl.control.outlook import PastSlot, StationHistory
from edgectl.control.policies.lookahead.scenarios import learn_scenarios
from tests.control.snapshots import HOUR_S, NOW_S, snapshot


def last_step_kw(building_kw):
    """Each scenario's base load on Wednesday night, seen from the start of Tuesday."""
    history = StationHistory(HOUR_S)
    for hour in range(-28 * 24, 0):
        history.add_slot(PastSlot(NOW_S + hour * HOUR_S, 100, 0, 50, 0, 0, building_kw(hour // 24)))
    outlook = history.outlook(np.full(24, 100.0), np.zeros(24), UTC)
    return learn_scenarios(snapshot(base_load_kw=building_kw(0)), outlook).base_load_kw[:, -1]


def test_a_quiet_weekend_is_no_change_of_level():
    assert last_step_kw(lambda day: 5.0 if day % 7 in (4, 5) else 30.0) == approx([30] * 8)


def test_days_from_before_a_cold_spell_are_moved_most_of_the_way_to_it():
    paths_kw = last_step_kw(lambda day: 30.0 if day >= -3 else 20.0)
    assert np.median(paths_kw) == approx(26, abs=0.5)
