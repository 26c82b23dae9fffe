import random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace
from pytest import approx

from edgectl.control.needs import stored_after_kwh
from edgectl.control.policies.paper import V_WITHOUT_BOUND, Paper, PaperOptions
from edgectl.control.records import Battery, Grant
from tests.control.snapshots import decide, efficiencies, outlook, snapshot, vehicle

# With hourly slots, four outlets of 10 kW and no losses, H = B − (1 · 100 + 10 + 40).
OPTIONS = PaperOptions(v=1, max_price_per_mwh=100, max_lambda_kwh=10)


def at_level(stored_kwh, grant=None, **changes):
    now = snapshot(battery=Battery(300, stored_kwh, 100), **changes)
    return decide(Paper(OPTIONS), now, grant=grant)


@pytest.mark.parametrize(("stored_kwh", "rate_kw"), [(131, 10), (130, 0)])
def test_a_vehicle_charges_only_while_its_queue_outweighs_the_battery(stored_kwh, rate_kw):
    assert at_level(stored_kwh, vehicles=(vehicle(needed_kwh=20),)).rates["car"].kw == rate_kw


def test_a_vehicle_starves_at_its_deadline_even_when_the_grid_is_free():
    done = at_level(100, price_per_mwh=0, vehicles=(vehicle(needed_kwh=10, hours=1),))
    assert done.rates["car"].kw == 0


@pytest.mark.parametrize(("stored_kwh", "battery_kw"), [(150, -30), (151, 0)])
def test_wind_is_stored_only_up_to_the_set_point(stored_kwh, battery_kw):
    assert at_level(stored_kwh, wind_kw=30).battery_kw == battery_kw


@pytest.mark.parametrize(("multiplier", "flows_kw"), [(5, (7, 0)), (6, (0, 7))])
def test_the_whole_deficit_comes_from_the_grid_or_else_the_battery(multiplier, flows_kw):
    done = at_level(135, Grant(50, multiplier), price_per_mwh=10, wind_kw=3, vehicles=(vehicle(),))
    assert (done.grid_kw, done.battery_kw) == flows_kw


@pytest.mark.parametrize(("capacity_kwh", "v"), [(300, 2.0), (100, V_WITHOUT_BOUND)])
def test_v_is_the_bound_of_theorem_2_where_there_is_one(capacity_kwh, v):
    policy = Paper(replace(OPTIONS, v=None, max_generation_kw=50))
    decide(policy, snapshot(battery=Battery(capacity_kwh, 0, 100)))
    assert policy.v == v


@given(st.integers(), efficiencies, efficiencies, st.sampled_from([1.0, 0.3, 0.01]))
def test_within_the_bounds_of_theorem_2_the_battery_never_needs_clipping(seed, into, out, share):
    chance = random.Random(seed)
    capacity_kwh, max_wind_kw, max_price, max_lambda, nodes = 200.0, 60.0, 150.0, 5.0, 3
    v = share * (capacity_kwh - into * max_wind_kw - 40 / out - nodes * max_lambda) / max_price
    policy = Paper(
        PaperOptions(v=v, max_price_per_mwh=max_price, max_lambda_kwh=max_lambda, nodes=nodes)
    )
    battery, seen = (
        Battery(capacity_kwh, chance.uniform(0, capacity_kwh), 1e3, into, out),
        outlook(),
    )

    def up_to(most):
        return chance.choice([0.0, most, chance.uniform(0, most)])

    for _ in range(30):
        # Demands so large that vehicles charge whatever the battery holds.
        cars = tuple(vehicle(str(n), up_to(400)) for n in range(chance.choice([0, 4])))
        now = snapshot(
            price_per_mwh=up_to(max_price),
            wind_kw=up_to(max_wind_kw),
            vehicles=cars,
            battery=battery,
        )
        sum_of_lambdas = up_to(nodes * max_lambda)
        done = decide(policy, now, seen, Grant(50, sum_of_lambdas / v))

        shifted = battery.stored_kwh - v * max_price - nodes * max_lambda - 40 / out
        served_kw = sum(min(10, c.needed_kwh) for c in cars if c.needed_kwh + shifted / out > 0)
        from_grid = shifted / out + v * now.price_per_mwh + sum_of_lambdas <= 0
        deficit_kw = served_kw - now.surplus_kw
        idle = from_grid if deficit_kw > 0 else shifted > 0
        printed_kw = 0 if idle else deficit_kw
        assert done.battery_kw == approx(printed_kw, abs=1e-5)
        unclipped_kwh = battery.stored_kwh - printed_kw * (1 / out if printed_kw > 0 else into)
        assert -1e-9 <= unclipped_kwh <= capacity_kwh + 1e-9
        battery = replace(battery, stored_kwh=stored_after_kwh(battery, done.battery_kw, 3600))
