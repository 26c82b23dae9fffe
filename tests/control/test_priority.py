"""Priorities in the guard's shares and in a slot's dispatch."""

from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace
from pytest import approx

from edgectl.control.dispatch import dispatch
from edgectl.control.guard import allocate
from edgectl.control.limits import Room
from edgectl.control.priority import pressed_vehicles
from edgectl.control.records import PROMPT_PER_MWH, Battery, Grant, Reason, Values
from tests.control.snapshots import amounts, snapshot, valued_snapshots, vehicle
from tests.control.test_dispatch import NOISE_KW, wanting
from tests.control.test_guard import claim, orders, sites

PRIORITIES = st.integers(-1, 1)
quick = settings(max_examples=50, derandomize=True)


def high(key="high", **changes):
    return replace(vehicle(key, **changes), priority=1)


def rates_kw(now, values, grant=None):
    done = dispatch(now, values, grant or Grant(now.grid_limit_kw))
    return {key: rate.kw for key, rate in done.rates.items()}


def test_a_higher_class_is_filled_first_and_shares_evenly_within_itself():
    claims = [claim(), claim(priority=1), claim(priority=1), claim(priority=-1)]
    assert orders(claims, 14).limits_kw == approx([0, 7, 7, 0])
    assert orders(claims, 28).limits_kw == approx([5.92, 11.04, 11.04, 0])


def test_the_guard_serves_what_cannot_wait_before_a_higher_class_that_can():
    assert orders([claim(priority=1, must_kw=0), claim()], 16).limits_kw == approx([4.96, 11.04])


def test_a_run_that_has_just_begun_keeps_its_minimum_unless_that_stops_another():
    begun, arrived = claim(worst_case_kw=11.04, switched_for_s=30), claim(priority=1)
    assert orders([begun, arrived], 12).limits_kw[0] == approx(4.14)
    assert orders([replace(begun, switched_for_s=130), arrived], 12).limits_kw[0] == 0
    assert orders([begun, claim(priority=1, worst_case_kw=5)], 5).limits_kw == approx([0, 5])


@quick
@given(sites(), st.data())
def test_a_lower_class_takes_nothing_that_a_higher_one_needs_now(site, data):
    claims, rooms = site
    rooms = replace(rooms, assured=rooms.backed)
    claims = [
        replace(c, priority=data.draw(PRIORITIES), wanted_kw=c.useful_kw, must_kw=c.useful_kw)
        for c in (replace(each, worst_case_kw=0.0, ordered_kw=0.0) for each in claims)
    ]
    limits_kw, left = allocate(claims, rooms).limits_kw, Room(rooms.backed)
    for each, kw in zip(claims, limits_kw, strict=True):
        left.take(each.consumer.loads, kw)
    assert min(left.left.values()) >= -NOISE_KW
    highest = max((each.priority for each in claims), default=0)
    top = [index for index, each in enumerate(claims) if each.priority == highest]
    alone_kw = allocate([claims[index] for index in top], rooms).limits_kw
    together_kw = [limits_kw[index] for index in top]
    assert all(kw >= alone - NOISE_KW for kw, alone in zip(together_kw, alone_kw, strict=True))


@quick
@given(valued_snapshots(minimum_rates=False), amounts(40), st.data())
def test_priorities_move_power_between_vehicles_and_change_no_other_flow(valued, grant_kw, data):
    now, values = valued
    vehicles = tuple(replace(each, priority=data.draw(PRIORITIES)) for each in now.vehicles)
    plain = dispatch(now, values, Grant(grant_kw))
    done = dispatch(replace(now, vehicles=vehicles), values, Grant(grant_kw))
    for flow in ("grid_kw", "battery_kw", "generation_kw"):
        assert getattr(done, flow) == approx(getattr(plain, flow), abs=NOISE_KW)
    for key, steps in values.vehicles.items():
        wanted_kw = sum(step.kw for step in steps if step.price_per_mwh >= now.price_per_mwh)
        assert done.rates[key].kw <= max(wanted_kw, plain.rates[key].kw) + NOISE_KW


def test_a_short_grant_goes_to_the_higher_class_whatever_the_lower_bids():
    now = snapshot(vehicles=(vehicle("low"), high()))
    values = Values(vehicles=wanting(low=300, high=110))
    done = dispatch(now, values, Grant(10, multiplier=150))
    assert (done.rates["high"].kw, done.rates["low"].kw) == (10, 0)
    assert done.rates["low"].reason is Reason.NODE_FULL


def test_priority_does_not_make_a_vehicle_charge_at_a_dear_time():
    now = snapshot(wind_kw=10, vehicles=(vehicle("low"), high()))
    assert rates_kw(now, Values(vehicles=wanting(low=150, high=50))) == {"low": 10, "high": 0}


def test_a_small_vehicle_does_not_keep_a_higher_one_from_its_minimum():
    now = snapshot(grid_limit_kw=10, vehicles=(vehicle("low", max_kw=4), high(min_kw=8)))
    assert rates_kw(now, Values(vehicles=wanting(low=300, high=110))) == {"low": 0, "high": 10}


def test_a_higher_class_yields_to_what_cannot_wait_until_it_would_end_short():
    values = Values(vehicles=wanting(low=PROMPT_PER_MWH, a=110, b=110))

    def low_kw(hours):
        vehicles = vehicle("low", None), high("a", hours=hours), high("b", hours=hours)
        return rates_kw(snapshot(grid_limit_kw=10, vehicles=vehicles), values)["low"]

    # Each could wait by its own outlet, but together they need the connection for four hours.
    assert (low_kw(5), low_kw(4.9)) == (10, 0)


def test_a_lower_class_that_needs_the_whole_connection_goes_before_a_higher_one_that_can_wait():
    vehicles = vehicle("a", hours=4), vehicle("b", hours=4), high(hours=12)
    now = snapshot(grid_limit_kw=10, vehicles=vehicles)
    assert rates_kw(now, Values(vehicles=wanting(a=200, b=200, high=300)))["high"] == 0


def test_the_limits_the_base_load_and_the_battery_count_in_who_can_wait():
    now = snapshot(vehicles=(high(hours=4),))
    assert not pressed_vehicles(now, Grant(7))
    assert pressed_vehicles(now, Grant(6)) == {"high"}
    assert pressed_vehicles(replace(now, consumption_limit_kw=6), Grant(50)) == {"high"}
    assert pressed_vehicles(replace(now, base_load_kw=1), Grant(7)) == {"high"}
    assert not pressed_vehicles(replace(now, battery=Battery(20, 10, 5)), Grant(6))
