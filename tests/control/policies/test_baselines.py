import pytest

from edgectl.control.policies.baselines import Balanced, Greedy
from edgectl.control.records import Battery
from tests.control.snapshots import decide, snapshot, vehicle


@pytest.mark.parametrize("price_per_mwh", [-500, 0, 4000])
def test_greedy_takes_wind_then_battery_then_grid_at_any_price(price_per_mwh):
    now = snapshot(
        price_per_mwh=price_per_mwh, wind_kw=2, battery=Battery(50, 3, 20), vehicles=(vehicle(),)
    )
    done = decide(Greedy(), now)
    assert (done.generation_kw, done.battery_kw, done.grid_kw) == (2, 3, 5)


def test_greedy_stores_only_surplus_wind():
    now = snapshot(price_per_mwh=-50, wind_kw=14, battery=Battery(50, 3, 20), vehicles=(vehicle(),))
    done = decide(Greedy(), now)
    assert (done.battery_kw, done.grid_kw) == (-4, 0)


def test_greedy_directs_to_the_fullest_battery_and_balanced_to_the_shortest_wait():
    busy = snapshot(battery=Battery(50, 40, 20), vehicles=(vehicle("a"), vehicle("b")))
    idle = snapshot(battery=Battery(50, 10, 20))
    assert Greedy().routing_score(busy) > Greedy().routing_score(idle)
    assert Balanced().routing_score(busy) < Balanced().routing_score(idle)
