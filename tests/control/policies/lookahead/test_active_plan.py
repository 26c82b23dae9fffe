from datetime import UTC

import numpy as np
import pytest
from msgspec.structs import replace
from pytest import approx

from edgectl.control.dispatch import dispatch
from edgectl.control.needs import stored_after_kwh
from edgectl.control.outlook import Arrival, PastSlot, StationHistory
from edgectl.control.policies.lookahead import Lookahead
from edgectl.control.policies.lookahead.scenarios import learn_scenarios
from edgectl.control.records import Battery, Generation, Grant, Peak
from tests.control.snapshots import HOUR_S, NOW_S, snapshot, vehicle
from tests.replay.sites import BATTERY, DEPOT, run, write_site

SLOT_S = 600
PRICES = np.repeat([200.0] * 4 + [100.0] * 20, HOUR_S // SLOT_S)
CAR = vehicle()
BATTERY_NOW = Battery(100, 0, 20, 0.9, 0.9)
FIRST = snapshot(duration_s=SLOT_S, price_per_mwh=200, vehicles=(CAR,), battery=BATTERY_NOW)
NEXT = replace(FIRST, time_s=NOW_S + SLOT_S)


def plans_for(then, published=PRICES[1:]):
    """How many plans it takes to value `FIRST` and then another snapshot."""
    made = []

    def forecast(now, seen):
        made.append(now)
        return learn_scenarios(now, seen)

    policy = Lookahead(forecast)
    for now, prices in ((FIRST, PRICES), (then, published)):
        policy.value(now, StationHistory(SLOT_S).outlook(prices, np.zeros_like(prices), UTC))
    return len(made)


@pytest.mark.parametrize(
    "changes",
    [{}, {"generation": Generation(1)}, {"vehicles": ()}, {"vehicles": (CAR, vehicle("small", 1))}],
)
def test_small_news_keeps_the_plan(changes):
    assert plans_for(replace(NEXT, **changes)) == 1


@pytest.mark.parametrize(
    "changes",
    [
        {"time_s": NOW_S - SLOT_S},
        {"price_per_mwh": 10},
        {"generation": Generation(30)},
        {"base_load_kw": 30},
        {"grid_limit_kw": 20},
        {"battery": None},
        {"battery": replace(BATTERY_NOW, stored_kwh=30)},
        {"vehicles": (CAR, vehicle("large", 30))},
        {"vehicles": (CAR, vehicle("small", 1)), "time_s": NOW_S + 700, "duration_s": 500},
        {"vehicles": (vehicle(hours=3),)},
        {"vehicles": (vehicle(needed_kwh=40),)},
        {"vehicles": (replace(CAR, needed_kwh=None),)},
    ],
    ids=str,
)
def test_other_news_brings_a_new_plan(changes):
    assert plans_for(replace(NEXT, **changes)) == 2


def followed(slots, last=None, history=None, **changes):
    """The slots in which a plan is made for `FIRST`, the last values, and the state after.

    Vehicle and battery do as they are told, and `last` changes the last snapshot.
    """
    made, now, history = [], replace(FIRST, **changes), history or StationHistory(SLOT_S)

    def forecast(now, seen):
        made.append(round((now.time_s - NOW_S) / SLOT_S))
        return learn_scenarios(now, seen)

    policy = Lookahead(forecast)
    for slot in range(slots):
        now = replace(now, time_s=NOW_S + slot * SLOT_S, price_per_mwh=PRICES[slot])
        now = replace(now, **(last or {})) if slot == slots - 1 else now
        values = policy.value(now, history.outlook(PRICES[slot:], 0 * PRICES[slot:], UTC))
        flows = dispatch(now, values, Grant(now.grid_limit_kw))
        stored_kwh = stored_after_kwh(now.battery, flows.battery_kw, SLOT_S)
        cars = tuple(
            replace(v, needed_kwh=v.needed_kwh - flows.rates[v.id].kw * SLOT_S / HOUR_S)
            for v in now.vehicles
        )
        now = replace(now, vehicles=cars, battery=replace(now.battery, stored_kwh=stored_kwh))
    return made, values, now


def test_a_plan_that_comes_true_is_followed_for_five_hours():
    made, _, now = followed(6 * 7, vehicles=(vehicle(needed_kwh=30, hours=6),))
    assert made == [0, 30]
    assert now.vehicles[0].needed_kwh == approx(0, abs=1e-6)


def test_the_plan_that_people_see_starts_with_the_present_step():
    made, values, _ = followed(8)
    assert (made, values.plan[0].time_s) == ([0], NOW_S + HOUR_S)


@pytest.mark.parametrize(
    "last",
    [
        {"price_per_mwh": 199},
        {"export_price_per_mwh": 1},
        {"generation": Generation(30)},
        {"battery": replace(BATTERY_NOW, stored_kwh=30)},
        {"time_s": NOW_S + 2 * HOUR_S},
    ],
    ids=str,
)
def test_a_later_step_is_not_followed_if_it_begins_otherwise_than_planned(last):
    assert len(followed(7, last)[0]) == 2


@pytest.mark.parametrize(("kwh", "made"), [(45, [0, 6]), (18, [0])])
def test_a_later_step_is_followed_only_if_the_scenarios_take_the_same_from_the_grid(kwh, made):
    """A vehicle comes on every other day. The battery can serve a small one alone."""
    history = StationHistory(SLOT_S)
    for slot in range(-14 * 144, 0):
        history.add_slot(PastSlot(NOW_S + slot * SLOT_S, 100.0, 0.0, 50.0, 0.0))
    assert followed(7, history=history)[0] == [0]
    for day in range(-14, 0, 2):
        arrival_s = NOW_S + (24 * day + 1) * HOUR_S
        history.add_arrival(Arrival(arrival_s, arrival_s + HOUR_S, kwh, kwh))
    assert followed(7, history=history, battery=replace(BATTERY_NOW, stored_kwh=90))[0] == made


@pytest.mark.parametrize(("multiplier", "made"), [(0.0, [0]), (20.0, [0, 1])])
def test_on_a_full_feeder_less_straying_brings_a_new_plan(multiplier, made):
    history = StationHistory(SLOT_S)
    history.add_slot(PastSlot(NOW_S - SLOT_S, 200.0, 0.0, 50.0, multiplier))
    strayed = {"battery": replace(BATTERY_NOW, stored_kwh=11)}
    assert followed(2, strayed, history)[0] == made


def test_with_a_peak_charge_each_step_has_its_own_plan():
    assert followed(13, peak=Peak(50, 10))[0] == [0, 6, 12]


def test_a_station_with_no_battery_that_no_vehicle_visits_makes_no_plan():
    seen = StationHistory(SLOT_S).outlook(PRICES, np.zeros_like(PRICES), UTC)
    assert Lookahead().value(replace(FIRST, vehicles=(), battery=None), seen).plan == ()
    assert Lookahead().value(replace(FIRST, vehicles=()), seen).plan != ()


def test_new_or_corrected_prices_bring_a_new_plan():
    assert plans_for(NEXT, np.r_[PRICES[1:], PRICES]) == 2
    assert plans_for(NEXT, np.r_[PRICES[1:-1], 5.0]) == 2
    assert plans_for(NEXT, np.r_[PRICES[1:], 100.0]) == 1


def test_a_vehicle_that_the_plan_does_not_know_still_follows_its_prices():
    policy, seen = Lookahead(), StationHistory(SLOT_S).outlook(PRICES, 0 * PRICES, UTC)
    policy.value(replace(FIRST, vehicles=(), grid_limit_kw=500), seen)
    cars = (vehicle("waits", 2, hours=8), vehicle("leaves", 2, hours=0.9))
    now = replace(FIRST, vehicles=cars, grid_limit_kw=500)
    rates = dispatch(now, policy.value(now, seen), Grant(500)).rates
    assert (rates["waits"].kw, rates["leaves"].kw) == (0, 10)


@pytest.mark.parametrize("slot_s", [300, 900, 2700, 3600, 7200, 21_600])
def test_at_any_slot_length_a_night_is_charged_in_its_cheap_hours(tmp_path, slot_s):
    prices = [200] * 6 + [50] * 6 + [200] * 12
    site = write_site(tmp_path, DEPOT + BATTERY, [(0, 18, 35, "depot")], prices=prices)
    changes = {"stations__battery__capacity_kwh": 0, "stations__battery__initial_kwh": 0}
    changes |= {"prices__published_at": "00:00"}
    _, summary = run(site, "lookahead", slot_seconds=slot_s, **changes)
    assert (summary.delivered_kwh, summary.cost) == approx((35, 35 * 0.05))
