import math

from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace
from pytest import approx

from edgectl.control.needs import must_kw
from edgectl.control.policies.lyapunov import Lyapunov
from edgectl.control.records import Battery, Grant, Peak, PluggedVehicle, Reason
from tests.control.snapshots import NOW_S, decide, outlook, snapshot, snapshots, vehicle

DEAR_NOW = [200.0] * 4 + [100.0] * 16 + [20.0] * 4
CHEAP_NOW = DEAR_NOW[::-1]
COMMUTERS = [(8, 8, 80)]
HALF_FULL = Battery(100, 50, 20, 0.95, 0.95)


def decision(published, past=None, **changes):
    now = snapshot(price_per_mwh=published[0], **changes)
    return decide(Lyapunov(), now, outlook(published, **past or {}))


def test_a_vehicle_waits_for_the_cheap_hours_of_its_own_stay():
    assert decision(DEAR_NOW, vehicles=(vehicle(hours=8),)).rates["car"].kw == 0
    assert decision(DEAR_NOW, vehicles=(vehicle(hours=4),)).rates["car"].kw == 10


def test_without_published_prices_yesterdays_stand_in():
    seen = outlook(DEAR_NOW, days=1)
    seen = replace(seen, published_per_mwh=seen.published_per_mwh[:1])
    assert decide(Lyapunov(), snapshot(price_per_mwh=200, vehicles=(vehicle(),)), seen).grid_kw == 0


def test_at_a_fixed_price_nobody_waits_and_stored_energy_goes_first():
    done = decision([100.0] * 24, vehicles=(vehicle(),), battery=HALF_FULL)
    assert (done.rates["car"].kw, done.battery_kw, done.grid_kw) == (10, 10, 0)


def test_a_driver_who_stated_nothing_is_charged_at_once():
    rate = decision(DEAR_NOW, vehicles=(PluggedVehicle("car", NOW_S, 10),)).rates["car"]
    assert (rate.kw, rate.reason) == (10, Reason.PROMPT)


def test_vehicles_start_early_when_the_feeder_could_not_serve_all_of_them_later():
    cars = tuple(vehicle(str(number), needed_kwh=30) for number in range(4))
    assert decision(DEAR_NOW, {"days": 1}, vehicles=cars).grid_kw == 0
    assert decision(DEAR_NOW, {"days": 1, "grant_kw": 18}, vehicles=cars).grid_kw == 40


def test_the_battery_buys_cheap_energy_unless_the_wind_usually_brings_it():
    calm = {"days": 14, "daily": COMMUTERS}
    assert decision(CHEAP_NOW, calm, battery=HALF_FULL).grid_kw == approx(20)
    assert decision(CHEAP_NOW, calm | {"wind_kw": 8}, battery=HALF_FULL, wind_kw=8).grid_kw == 0


def test_wear_stops_a_trade_that_would_not_pay_for_it():
    past, worn = {"days": 14, "daily": COMMUTERS}, replace(HALF_FULL, wear_per_mwh=190)
    assert decision(CHEAP_NOW, past, battery=worn).battery_kw == 0
    due = (vehicle(needed_kwh=10, hours=1),)
    assert decision([150.0, *DEAR_NOW], past, battery=worn, vehicles=due).battery_kw == 0
    assert decision([150.0, *DEAR_NOW], past, battery=HALF_FULL, vehicles=due).battery_kw == 10


def test_the_battery_fills_at_any_price_before_the_usual_burst():
    assert decision(DEAR_NOW, {"days": 14, "daily": [(1, 1, 140)]}, battery=HALF_FULL).grid_kw > 19
    assert decision(DEAR_NOW, {"days": 14, "daily": [(1, 1, 40)]}, battery=HALF_FULL).grid_kw == 0


def test_under_a_peak_charge_a_new_month_starts_at_the_steady_rate():
    cars = tuple(vehicle(str(number), needed_kwh=20) for number in range(4))
    assert decision(CHEAP_NOW, vehicles=cars, peak=Peak(0, 10)).grid_kw == approx(10)


@settings(max_examples=80)
@given(snapshots(), st.sampled_from([0, 2]))
def test_any_state_gets_finite_values_that_meet_every_deadline_if_the_grid_can(now, days):
    now = replace(now, grid_limit_kw=100.0)
    seen = outlook([now.price_per_mwh, -30.0, 250.0], days, wind_kw=5, daily=COMMUTERS)
    values = Lyapunov().value(now, seen)
    steps = [*values.charge, *values.discharge, *sum(values.vehicles.values(), ())]
    assert all(math.isfinite(step.price_per_mwh) and step.kw >= 0 for step in steps)
    pays = max((step.price_per_mwh for step in values.charge if step.kw), default=-math.inf)
    assert all(step.price_per_mwh > pays for step in values.discharge if step.kw)
    rates = decide(Lyapunov(), now, seen, Grant(100)).rates
    assert all(rates[each.id].kw >= must_kw(each, now) - 1e-5 for each in now.vehicles)
