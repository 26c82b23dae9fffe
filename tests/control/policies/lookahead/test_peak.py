"""The month's peak in a plan, on synthetic days."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import astuple, replace
from pytest import approx

from edgectl.control.drivers.model import DriverModel
from edgectl.control.drivers.records import Driver, DriverOptions
from edgectl.control.outlook import Arrival, PastSlot, StationHistory
from edgectl.control.policies.lookahead import Lookahead
from edgectl.control.policies.lookahead.demand import Stays
from edgectl.control.policies.lookahead.hourly_history import HourlyHistory
from edgectl.control.policies.lookahead.peak_forecast import daily_needs_kw
from edgectl.control.policies.lookahead.scenarios import learn_scenarios
from edgectl.control.records import Battery, Peak, PluggedVehicle
from tests.control.snapshots import DAY_S, HOUR_S, decide, snapshot

FULL = Battery(40, 40, 20)
FLAT = (100.0,) * 24


def june_s(day, hour=0, zone=UTC):
    """The first of June 2026 is a Monday."""
    return datetime(2026, 6, day, hour, tzinfo=zone).timestamp()


def office_kw(time_s):
    return 40.0 if 10 <= time_s // HOUR_S % 24 < 14 else 10.0


def station(now_s, peak, building=office_kw, prices=FLAT, zone=UTC, days=14, **changes):
    history = StationHistory(HOUR_S)
    for hour in range(-24 * days, 0):
        time_s = now_s + hour * HOUR_S
        history.add_slot(PastSlot(time_s, prices[hour % 24], 0, 100, 0, 0, building(time_s)))
    now = snapshot(
        time_s=now_s,
        price_per_mwh=prices[0],
        grid_limit_kw=100,
        base_load_kw=building(now_s),
        peak=peak,
        **changes,
    )
    return now, history.outlook(np.array(prices), np.zeros(24), zone)


def price_per_kw(month, level_kw):
    return month.prices_per_kw[np.searchsorted(month.paid_kw + month.tiers_kw.cumsum(), level_kw)]


def test_a_days_need_is_what_a_full_battery_leaves_of_building_and_vehicles():
    now, seen = station(june_s(3), Peak(0, 10), days=2)
    past, visit = HourlyHistory(now, seen), Arrival(june_s(2, 10), june_s(2, 14), 20, 11)
    stays = Stays.of([astuple(visit)])
    assert daily_needs_kw(stays, past, None) == approx([40, 45])
    assert daily_needs_kw(stays, past, FULL) == approx([30, 35])
    assert daily_needs_kw(stays, past, replace(FULL, max_kw=4)) == approx([36, 41])


def test_a_rise_is_cheap_only_up_to_what_the_rest_of_the_month_will_need():
    (early,) = learn_scenarios(*station(june_s(1), Peak(0, 15))).months
    assert (price_per_kw(early, 35), price_per_kw(early, 50)) == approx((3, 15))
    (late,) = learn_scenarios(*station(june_s(29), Peak(0, 15))).months
    assert price_per_kw(late, 35) == 15


def test_weekdays_do_not_make_a_rise_cheap_when_only_a_weekend_is_left():
    def weekdays_kw(time_s):
        return office_kw(time_s) if datetime.fromtimestamp(time_s, UTC).weekday() < 5 else 10.0

    may_28_s = june_s(1) - 4 * DAY_S
    (month,) = learn_scenarios(*station(may_28_s, Peak(0, 15), weekdays_kw)).months
    assert price_per_kw(month, 35) == approx(15, abs=0.1)


def test_a_low_peak_price_yields_to_the_cheap_hours_of_the_rest_of_the_month():
    prices = (20.0,) * 6 + (120.0,) * 18
    (month,) = learn_scenarios(*station(june_s(1), Peak(0, 1.5), prices=prices)).months
    assert month.prices_per_kw == approx([0.3])


def test_the_next_month_starts_at_local_midnight_with_nothing_paid():
    zone = ZoneInfo("Europe/Berlin")
    this, coming = learn_scenarios(*station(june_s(30, 12, zone), Peak(55, 10), zone=zone)).months
    assert this.end_s == coming.start_s == datetime(2026, 7, 1, tzinfo=zone).timestamp()
    assert (this.paid_kw, coming.paid_kw) == (55, 0)


def test_a_vehicle_uses_the_paid_peak_before_the_month_ends():
    def grid_kw(now_s):
        car = PluggedVehicle("car", now_s, 10, 20, now_s + 8 * HOUR_S)
        prices = (110.0,) * 2 + (100.0,) * 22
        now, seen = station(now_s, Peak(50, 10), lambda _: 0.0, prices, vehicles=(car,))
        return decide(Lookahead(), now, seen).grid_kw

    assert (grid_kw(june_s(20, 22)), grid_kw(june_s(30, 22))) == approx((0, 10))


def test_the_battery_is_kept_for_a_surprise_unless_the_paid_peak_is_far_off():
    def battery_kw(paid_kw):
        prices, battery = (150.0,) + (100.0,) * 23, Battery(100, 60, 20)
        now, seen = station(june_s(20, 10), Peak(paid_kw, 10), prices=prices, battery=battery)
        return decide(Lookahead(), now, seen).battery_kw

    assert (battery_kw(31), battery_kw(60)) == approx((9, 20), abs=0.01)


def test_a_new_month_draws_what_it_will_need_anyway_before_the_battery_is_spent():
    now, seen = station(june_s(1, 10), Peak(0, 10), battery=FULL)
    assert 30 < decide(Lookahead(), now, seen).grid_kw < 38


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(1, 30), st.integers(0, 9), st.integers(0, 60), st.integers(0, 99))
def test_each_tier_is_dearer_than_the_last_and_none_is_free_or_above_the_tariff(
    day, days, paid_kw, seed
):
    random = np.random.default_rng(seed)
    site = station(june_s(day), Peak(paid_kw, 10), lambda _: random.uniform(-30, 50), days=days)
    for month in learn_scenarios(*site).months:
        assert (np.diff(month.prices_per_kw, prepend=0) > 0).all()
        assert month.prices_per_kw[-1] <= 10
        assert (month.tiers_kw > 0).all()
        assert month.tiers_kw[-1] == np.inf


def test_a_vehicle_of_uncertain_needs_waits_through_cheap_hours_that_are_at_the_peak():
    def plan_kw(paid_kw):
        now_s, prices = june_s(29, 10), (100.0,) * 4 + (200.0,) * 20
        driver = Driver(stated_kwh=20, stated_departure_s=now_s + 20 * HOUR_S)
        belief = DriverModel(DriverOptions(), UTC).expect("car", driver, now_s, 10, now_s)
        car = PluggedVehicle("car", now_s, 10, driver=driver, expectation=belief)
        now, seen = station(now_s, Peak(paid_kw, 10), prices=prices, vehicles=(car,))
        return [slot.grid_kw for slot in Lookahead().value(now, seen).plan]

    assert max(plan_kw(40)) == approx(40, abs=0.1)
    assert plan_kw(80)[0] > 45
