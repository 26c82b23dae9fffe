"""Where a surplus goes, and who serves the base load, under each policy."""

import pytest
from pytest import approx

from edgectl.control.bids import bid_for
from edgectl.control.dispatch import dispatch
from edgectl.control.policies import POLICY_NAMES, make_policy
from edgectl.control.records import Battery, BidStep, Generation, Grant, Peak, Values
from tests.control.snapshots import decide, outlook, snapshot, vehicle

CHEAPER_LATER = [100.0] * 4 + [60.0] * 20
SITE = {
    "vehicles": (vehicle(needed_kwh=60, hours=20),),
    "battery": Battery(200, 20, 5, 0.95, 0.95, charge_from_grid=False),
    "export_limit_kw": 4.0,
    "export_price_per_mwh": 10.0,
}


def flows_kw(policy, **changes):
    done = decide(make_policy(policy), snapshot(**SITE | changes), outlook(CHEAPER_LATER))
    return done.rates["car"].kw, -done.battery_kw, -done.grid_kw, done.generation_kw


@pytest.mark.parametrize("policy", [name for name in POLICY_NAMES if name != "paper"])
@pytest.mark.parametrize(
    ("available_kw", "expected_kw"),
    [(12, (10, 0, 0, 12)), (15, (10, 3, 0, 15)), (19, (10, 5, 2, 19)), (30, (10, 5, 4, 21))],
)
def test_surplus_goes_to_the_vehicle_then_the_battery_then_export(
    policy, available_kw, expected_kw
):
    sun = Generation(available_kw, solar_kw=available_kw)
    assert flows_kw(policy, generation=sun, base_load_kw=2) == approx(expected_kw, abs=1e-3)


@pytest.mark.parametrize("policy", POLICY_NAMES)
def test_what_cannot_be_curtailed_fills_every_use_and_the_rest_is_exported(policy):
    assert flows_kw(policy, base_load_kw=-30) == approx((10, 5, 15, 0), abs=1e-3)
    assert flows_kw(policy, generation=Generation(40, 30)) == approx((10, 5, 15, 30), abs=1e-3)


@pytest.mark.parametrize("policy", POLICY_NAMES)
def test_generation_is_curtailed_rather_than_exported_at_a_loss(policy):
    now = snapshot(wind_kw=20, base_load_kw=3, export_limit_kw=50, export_price_per_mwh=-5)
    done = decide(make_policy(policy), now)
    assert (done.generation_kw, done.grid_kw) == (3, 0)


def test_an_unavoidable_surplus_goes_even_to_those_who_put_no_value_on_it():
    now = snapshot(base_load_kw=-12, battery=Battery(50, 0, 20), vehicles=(vehicle(),))
    done = dispatch(now, Values(vehicles={}), Grant(50))
    assert (done.rates["car"].kw, done.battery_kw, done.grid_kw) == (10, -2, 0)


def test_base_load_is_bid_for_first_and_served_past_the_grant():
    now = snapshot(wind_kw=5, base_load_kw=25, vehicles=(vehicle(),))
    values = Values(vehicles={"car": (BidStep(10, 300),)})
    assert [step.kw for step in bid_for(now, values).steps] == [20, 10]
    done = dispatch(now, values, Grant(8))
    assert (done.rates["car"].kw, done.grid_kw) == (0, 20)


@pytest.mark.parametrize("policy", ["lyapunov", "lookahead"])
def test_the_months_peak_counts_the_base_load(policy):
    now = snapshot(base_load_kw=26, peak=Peak(32, 10), vehicles=(vehicle(needed_kwh=40),))
    done = decide(make_policy(policy), now, outlook([100.0] + [200.0] * 23))
    assert done.grid_kw == approx(32, abs=1e-3)
