from datetime import UTC

import numpy as np
import pytest

from edgectl.control.baseline_cost import BaselineCost, SessionDemand
from edgectl.control.outlook import StationHistory
from edgectl.control.records import Battery, Generation, Snapshot
from edgectl.control.unit_cost import StoredEnergy, UnitCost

OUTLOOK = StationHistory(3600).outlook(np.zeros(1), np.zeros(1), UTC)


def hour(yardstick, price, wanted_kwh=None, stored=None, **slot):
    snapshot = Snapshot(
        time_s=0,
        duration_s=3600,
        price_per_mwh=price,
        grid_limit_kw=50,
        outlets=1,
        outlet_kw=10,
        **slot,
    )
    use = SessionDemand(wanted_kwh=wanted_kwh, could_kwh=10, taken_before_kwh=0)
    return yardstick.cost(
        snapshot, OUTLOOK, {"car": use} if wanted_kwh else {}, stored or StoredEnergy()
    )


def test_it_pays_for_the_first_hours_whatever_they_cost():
    yardstick = BaselineCost()
    costs = [hour(yardstick, price, wanted_kwh=15) for price in (300, 100, 10)]
    assert costs == pytest.approx([3, 0.5, 0])


def test_energy_that_the_vehicle_left_without_is_refunded():
    yardstick = BaselineCost()
    costs = [hour(yardstick, 300, 10), hour(yardstick, 10, 4), hour(yardstick, 10)]
    assert sum(costs) == pytest.approx(4 * 0.3)


def test_its_battery_stores_surplus_wind_and_is_used_first():
    yardstick, empty = BaselineCost(), Battery(capacity_kwh=6, stored_kwh=0, max_kw=20)
    assert hour(yardstick, 100, generation=Generation(20), battery=empty) == 0
    assert hour(yardstick, 100, 10, battery=empty) == pytest.approx(0.4)


def test_what_its_battery_held_at_first_is_paid_for_when_it_is_used():
    yardstick, full = BaselineCost(), Battery(capacity_kwh=6, stored_kwh=6, max_kw=20)
    stored = StoredEnergy(6, UnitCost(50))
    assert hour(yardstick, 100, battery=full, stored=stored) == 0
    assert hour(yardstick, 100, 10, battery=full) == pytest.approx(4 * 0.1 + 6 * 0.05)
