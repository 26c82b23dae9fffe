from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace
from pytest import approx

from edgectl.control.bids import bid_for
from edgectl.control.dispatch import dispatch
from edgectl.control.needs import must_kw
from edgectl.control.policies.lookahead import Lookahead
from edgectl.control.records import Battery, Generation, Grant, Peak, PluggedVehicle
from tests.control.snapshots import HOUR_S, NOW_S, decide, outlook, snapshot, snapshots, vehicle

DEAR_NOW = [200.0] * 4 + [100.0] * 16 + [20.0] * 4
CHEAP_NOW = DEAR_NOW[::-1]
COMMUTERS = {"days": 7, "daily": [(8, 8, 80)]}
HALF_FULL = Battery(100, 50, 20, 0.95, 0.95)


def decision(published, past=None, **changes):
    now = snapshot(price_per_mwh=published[0], **changes)
    return decide(Lookahead(), now, outlook(published, **past or {}))


def test_with_no_history_a_vehicle_waits_for_the_cheap_hours_and_says_until_when():
    now = snapshot(price_per_mwh=200, vehicles=(vehicle(hours=8),))
    values = Lookahead().value(now, outlook(DEAR_NOW))
    assert dispatch(now, values, Grant(50)).grid_kw == 0
    assert values.resume_s == {"car": NOW_S + 4 * HOUR_S}
    assert [slot.charging_kw for slot in values.plan[:7]] == approx([0, 0, 0, 0, 10, 10, 0])


def test_at_one_price_a_vehicle_charges_at_once():
    assert decision([100.0] * 24, vehicles=(vehicle(),)).grid_kw == approx(10)


def test_vehicles_that_cannot_all_fit_into_the_cheap_hours_start_early():
    cars = tuple(vehicle(f"car{number}", hours=6) for number in range(4))
    assert decision(DEAR_NOW, vehicles=cars, grid_limit_kw=40).grid_kw == 0
    assert decision(DEAR_NOW, vehicles=cars, grid_limit_kw=15).grid_kw == approx(15)


def test_a_driver_who_stated_nothing_is_charged_at_once():
    assert decision(DEAR_NOW, vehicles=(PluggedVehicle("car", NOW_S, 10),)).grid_kw == 10


def test_a_small_share_is_raised_to_the_vehicles_minimum():
    car = vehicle(needed_kwh=21, hours=3, min_kw=4)
    assert decision([100.0, 20.0, 20.0], vehicles=(car,)).rates["car"].kw == approx(4)


def test_the_battery_buys_cheaply_for_vehicles_that_have_yet_to_come():
    empty = replace(HALF_FULL, stored_kwh=0)
    assert decision(CHEAP_NOW, COMMUTERS, battery=empty).battery_kw == approx(-20)


def test_the_battery_does_not_buy_what_the_wind_will_bring():
    empty = replace(HALF_FULL, stored_kwh=0)
    assert decision(CHEAP_NOW, COMMUTERS | {"wind_kw": 12}, battery=empty, wind_kw=12).grid_kw == 0


def test_wind_is_stored_even_if_more_is_sure_to_come():
    done = decision([100.0] * 24, {"days": 7, "wind_kw": 15}, battery=HALF_FULL, wind_kw=15)
    assert done.battery_kw == approx(-15)


def test_wear_above_the_spread_of_prices_keeps_the_battery_idle():
    worn = replace(HALF_FULL, stored_kwh=0, wear_per_mwh=200)
    assert decision(CHEAP_NOW, COMMUTERS, battery=worn).battery_kw == 0


def test_a_battery_that_may_not_charge_from_the_grid_takes_only_wind():
    battery = replace(HALF_FULL, stored_kwh=0, charge_from_grid=False)
    done = decision(CHEAP_NOW, COMMUTERS, battery=battery, wind_kw=3)
    assert (done.battery_kw, done.grid_kw) == approx((-3, 0))


def test_at_a_negative_price_the_grid_goes_before_the_wind():
    done = decision([-50.0] + [100.0] * 23, battery=HALF_FULL, vehicles=(vehicle(),), wind_kw=9)
    assert (done.grid_kw, done.generation_kw) == approx((30, 0))


def test_room_in_the_battery_is_kept_for_a_lower_price():
    nearly_full = replace(HALF_FULL, stored_kwh=90)
    assert decision([-5.0, -200.0] + [100.0] * 22, battery=nearly_full).battery_kw == 0


def test_the_battery_exports_only_while_that_pays():
    terms = {"battery": HALF_FULL, "export_limit_kw": 15}
    assert decision(DEAR_NOW, export_price_per_mwh=190, **terms).grid_kw == approx(-15)
    assert decision(DEAR_NOW, export_price_per_mwh=10, **terms).grid_kw == 0


def test_a_peak_charge_spreads_charging_over_the_stay():
    cars = (vehicle("a"), vehicle("b"))
    assert decision(CHEAP_NOW, vehicles=cars).grid_kw == approx(20)
    assert decision(CHEAP_NOW, vehicles=cars, peak=Peak(0, 15)).grid_kw == approx(5, abs=1e-3)
    assert decision(CHEAP_NOW, vehicles=cars, peak=Peak(12, 15)).grid_kw == approx(12)


def test_a_feeder_that_has_given_little_makes_a_vehicle_start_early():
    car = (vehicle(needed_kwh=40, hours=6, max_kw=22),)
    assert decision(DEAR_NOW, {"days": 3}, vehicles=car, grid_limit_kw=22).grid_kw == 0
    assert (
        decision(DEAR_NOW, {"days": 3, "grant_kw": 5}, vehicles=car, grid_limit_kw=22).grid_kw > 4
    )


def test_a_weak_connection_keeps_a_reserve_before_any_burst_was_seen():
    prices, empty = [110.0] + [100.0] * 23, Battery(200, 0, 200, 0.95, 0.95)
    assert decision(prices, battery=empty, outlet_kw=150).battery_kw == approx(-50)
    assert decision(prices, battery=empty, outlet_kw=10).battery_kw == 0


def test_under_a_multiplier_or_a_small_grant_the_vehicle_with_cheap_hours_left_yields():
    cars = (vehicle("patient", hours=12), vehicle("hurried", needed_kwh=10, hours=2))
    now = snapshot(price_per_mwh=50, vehicles=cars)
    values = Lookahead().value(now, outlook([50.0, 300.0] + [60.0] * 22))
    for grant, patient_kw in ((Grant(50), 10), (Grant(50, multiplier=30), 0), (Grant(10), 0)):
        rates = dispatch(now, values, grant).rates
        assert (rates["patient"].kw, rates["hurried"].kw) == approx((patient_kw, 10))
    assert [step.price_per_mwh for step in bid_for(now, values).steps] == approx([250, 10], abs=1)


def test_a_gust_after_the_plan_goes_to_a_vehicle_that_was_waiting():
    now = snapshot(price_per_mwh=200, vehicles=(vehicle(),))
    values = Lookahead().value(now, outlook(DEAR_NOW))
    done = dispatch(replace(now, generation=Generation(6)), values, Grant(50))
    assert (done.rates["car"].kw, done.grid_kw) == (6, 0)


def test_stations_with_energy_to_spare_draw_the_vehicles():
    idle = snapshot(battery=HALF_FULL)
    assert Lookahead().routing_score(idle) > Lookahead().routing_score(
        replace(idle, vehicles=(vehicle(),))
    )


@settings(max_examples=120)
@given(snapshots(minimum_rates=False), st.integers(0, 2), st.sampled_from([DEAR_NOW, [0.0]]))
def test_on_any_station_deadlines_come_first_and_the_battery_never_trades_with_itself(
    now, days, later
):
    now = replace(now, time_s=NOW_S + HOUR_S - now.duration_s)
    seen = outlook([now.price_per_mwh, *later], days=days, daily=[(8, 1, 80)])
    values = Lookahead().value(now, seen)
    rates = dispatch(now, values, Grant(now.grid_limit_kw)).rates
    due_kw = sum(must_kw(each, now) for each in now.vehicles)
    assert (
        sum(rate.must_kw for rate in rates.values())
        >= min(due_kw, now.grid_limit_kw + now.surplus_kw) - 1e-4
    )
    for bid in values.charge:
        assert all(bid.price_per_mwh < ask.price_per_mwh for ask in values.discharge)
