from datetime import UTC

import numpy as np
import pytest

from edgectl.control.baseline_cost import BaselineCost, SessionDemand
from edgectl.control.outlook import StationHistory
from edgectl.control.records import Battery, Generation, Snapshot
from edgectl.control.unit_cost import StoredEnergy, UnitCost

OUTLOOK = StationHistory(3600).outlook(np.zeros(1), np.zeros(1), UTC)


def hour(yardstick, price, wanted_kwh=None, taken_kwh=None, stored=None, **slot):
    snapshot = Snapshot(
        time_s=0,
        duration_s=3600,
        price_per_mwh=price,
        grid_limit_kw=50,
        outlets=1,
        outlet_kw=10,
        **slot,
    )
    taken_kwh = wanted_kwh if taken_kwh is None else taken_kwh
    use = SessionDemand(
        wanted_kwh=wanted_kwh, could_kwh=10, taken_before_kwh=0, taken_kwh=taken_kwh
    )
    return yardstick.cost(
        snapshot, OUTLOOK, {"car": use} if wanted_kwh else {}, stored or StoredEnergy()
    )


def test_it_pays_for_the_first_hours_whatever_they_cost():
    yardstick = BaselineCost()
    costs = [hour(yardstick, price, wanted_kwh=15) for price in (300, 100, 10)]
    assert costs == pytest.approx([3, 0.5, 0])


def test_energy_counts_only_once_the_real_vehicle_has_had_it():
    yardstick = BaselineCost()
    costs = [hour(yardstick, 300, 10, 0), hour(yardstick, 10, 10, 1), hour(yardstick, 10, 4, 4)]
    assert [*costs, hour(yardstick, 10)] == pytest.approx([0, 1 * 0.3, 3 * 0.3, 0])


def test_its_battery_stores_surplus_wind_and_is_used_first():
    yardstick, empty = BaselineCost(), Battery(capacity_kwh=6, stored_kwh=0, max_kw=20)
    assert hour(yardstick, 100, generation=Generation(20), battery=empty) == 0
    assert hour(yardstick, 100, 10, battery=empty) == pytest.approx(0.4)


def test_what_its_battery_held_at_first_is_paid_for_when_it_is_used():
    yardstick, full = BaselineCost(), Battery(capacity_kwh=6, stored_kwh=6, max_kw=20)
    stored = StoredEnergy(6, UnitCost(50))
    assert hour(yardstick, 100, battery=full, stored=stored) == 0
    assert hour(yardstick, 100, 10, battery=full) == pytest.approx(4 * 0.1 + 6 * 0.05)
