from hypothesis import given, settings
from msgspec.structs import replace
from pytest import approx

from edgectl.control.bids import bid_for
from edgectl.control.dispatch import dispatch
from edgectl.control.needs import most_charge_kw, most_discharge_kw, most_kw, must_kw
from edgectl.control.records import MUST_PER_MWH, Battery, BidStep, Grant, Peak, Reason, Values
from tests.control.snapshots import amounts, prices, snapshot, valued_snapshots, vehicle

NOISE_KW = 1e-4


def wanting(**prices_per_mwh):
    return {key: (BidStep(10.0, price),) for key, price in prices_per_mwh.items()}


@settings(max_examples=300, derandomize=True)
@given(valued_snapshots(), amounts(80), prices.map(abs))
def test_energy_is_conserved_within_every_limit(valued, grant_kw, multiplier):
    now, values = valued
    done = dispatch(now, values, Grant(grant_kw, multiplier))
    charging_kw = sum(rate.kw for rate in done.rates.values())
    supply_kw, generation = done.generation_kw + done.grid_kw + done.battery_kw, now.generation
    assert supply_kw == approx(charging_kw + now.base_load_kw, abs=NOISE_KW)
    assert generation.uncurtailable_kw - NOISE_KW <= done.generation_kw
    assert done.generation_kw <= generation.available_kw + NOISE_KW
    if done.grid_kw > min(grant_kw, now.grid_limit_kw) + NOISE_KW:
        assert charging_kw == 0 and done.battery_kw >= -NOISE_KW
        assert done.generation_kw == approx(generation.available_kw, abs=NOISE_KW)
    if -done.grid_kw > now.export_limit_kw + NOISE_KW:
        assert done.generation_kw == approx(generation.uncurtailable_kw, abs=NOISE_KW)
        room_kw = most_charge_kw(now.battery, now.duration_s) if now.battery else 0.0
        assert -done.battery_kw == approx(room_kw, abs=NOISE_KW)
    battery = now.battery or Battery(0, 0, 0)
    assert done.battery_kw <= most_discharge_kw(battery, now.duration_s) + NOISE_KW
    assert -done.battery_kw <= most_charge_kw(battery, now.duration_s) + NOISE_KW
    own_kw = done.generation_kw + max(0.0, -now.base_load_kw)
    assert battery.charge_from_grid or -done.battery_kw <= own_kw + NOISE_KW
    for each in now.vehicles:
        kw, most = done.rates[each.id].kw, most_kw(each, now)
        assert kw == 0 or min(each.min_kw, most) - NOISE_KW <= kw <= most + NOISE_KW


@settings(max_examples=300, derandomize=True)
@given(valued_snapshots(minimum_rates=False), prices.map(abs))
def test_a_station_draws_what_it_bid_for_at_any_multiplier(valued, multiplier):
    now, values = valued
    multiplier += 0.37  # Between all prices, as ties may go either way.
    bid = bid_for(now, values)
    bid_kw = sum(step.kw for step in bid.steps if step.price_per_mwh >= multiplier)
    done = dispatch(now, values, Grant(now.grid_limit_kw, multiplier))
    assert min(max(0.0, done.grid_kw), now.grid_limit_kw) == approx(bid_kw, abs=NOISE_KW)
    offers = [step.price_per_mwh for step in bid.steps]
    assert offers == sorted(offers, reverse=True)


def test_the_keenest_buyer_gets_the_cheapest_power():
    now = snapshot(wind_kw=4, battery=Battery(50, 25, 20), vehicles=(vehicle("a"), vehicle("b")))
    values = Values(vehicles=wanting(a=120, b=30), discharge=(BidStep(3, 60),))
    done = dispatch(now, values, Grant(50))
    assert (done.generation_kw, done.battery_kw, done.grid_kw) == (4, 3, 3)
    assert [(rate.kw, rate.reason) for rate in done.rates.values()] == [
        (10, Reason.CHEAP),
        (0, Reason.WAITING),
    ]


def test_the_battery_takes_over_as_the_multiplier_rises():
    now = snapshot(battery=Battery(50, 25, 20), vehicles=(vehicle(),))
    values = Values(vehicles=wanting(car=MUST_PER_MWH), discharge=(BidStep(20, 130),))
    assert dispatch(now, values, Grant(50, 29)).battery_kw == 0
    done = dispatch(now, values, Grant(50, 31))
    assert (done.battery_kw, done.battery_reason) == (10, Reason.NODE_FULL)


def test_an_empty_battery_behind_a_full_node_curtails_the_least_urgent_vehicle():
    vehicles = (vehicle("later", hours=2.5), vehicle("sooner", hours=2))
    now = snapshot(battery=Battery(50, 0, 20), vehicles=vehicles)
    values = Values(vehicles=wanting(later=500, sooner=500), discharge=(BidStep(20, 0),))
    rates = dispatch(now, values, Grant(12, 400)).rates
    assert (rates["sooner"].kw, rates["later"].kw) == (10, 2)
    assert rates["later"].reason == Reason.NODE_FULL


def test_a_vehicle_gets_its_minimum_or_nothing_and_the_next_takes_the_rest():
    now = snapshot(vehicles=(vehicle("large", min_kw=6), vehicle("small", min_kw=2)))
    rates = dispatch(now, Values(vehicles=wanting(large=300, small=200)), Grant(5)).rates
    assert (rates["large"].kw, rates["small"].kw) == (0, 5)


def test_at_a_negative_price_the_grid_goes_before_the_wind():
    now = snapshot(price_per_mwh=-20, wind_kw=30, vehicles=(vehicle(),))
    done = dispatch(now, Values(vehicles=wanting(car=50)), Grant(50))
    assert (done.grid_kw, done.generation_kw) == (10, 0)


def test_surplus_is_exported_up_to_the_limit_unless_that_costs():
    now = snapshot(wind_kw=30, export_limit_kw=12, export_price_per_mwh=40)
    assert dispatch(now, Values(vehicles={}), Grant(50)).grid_kw == -12
    now = replace(now, export_price_per_mwh=-5)
    assert dispatch(now, Values(vehicles={}), Grant(50)).grid_kw == 0


def test_only_a_deadline_raises_the_months_peak():
    now = snapshot(peak=Peak(paid_kw=4, price_per_kw=10), vehicles=(vehicle(),))
    rate = dispatch(now, Values(vehicles=wanting(car=900)), Grant(50)).rates["car"]
    assert (rate.kw, rate.reason) == (4, Reason.PEAK)
    assert dispatch(now, Values(vehicles=wanting(car=MUST_PER_MWH)), Grant(50)).grid_kw == 10


def test_a_vehicle_must_take_what_later_slots_cannot_give():
    assert [must_kw(vehicle(needed_kwh=kwh, hours=3), snapshot()) for kwh in (20, 24, 99)] == [
        0,
        approx(4),
        10,
    ]
