"""How `lookahead` charges vehicles whose true needs it does not know."""

from datetime import UTC

import numpy as np
import pytest
from msgspec.structs import replace

from edgectl.control.drivers.records import Driver
from edgectl.control.outlook import StationHistory
from edgectl.control.policies.lookahead import Lookahead
from edgectl.control.records import PluggedVehicle
from tests.control.drivers.stays import EVENING_S, model_of, nightly
from tests.control.snapshots import HOUR_S, decide, snapshot

NIGHT = [300.0] * 8 + [100.0] * 4 + [300.0] * 36
"""From 18:00. It is cheap from 2:00 to 6:00."""
MORNING_S = EVENING_S + 13 * HOUR_S


def rates_kw(model, drivers, prices=NIGHT, hours=13, needs_kwh=14, **site):
    """Each hour's power, for each vehicle."""
    policy, history = Lookahead(), StationHistory(HOUR_S, model)
    drivers, rates = dict(enumerate(drivers)), np.zeros((len(drivers), hours))
    for hour in range(hours):
        now_s, published = EVENING_S + hour * HOUR_S, np.array(prices[hour:])
        vehicles = tuple(
            PluggedVehicle(
                str(n),
                EVENING_S,
                7.0,
                each.stated_kwh and each.stated_kwh - each.taken_kwh,
                each.stated_departure_s,
                driver=each,
                expectation=model.expect(str(n), each, EVENING_S, 7.0, now_s),
            )
            for n, each in drivers.items()
            if each.taken_kwh < needs_kwh - 1e-6
        )
        now = snapshot(time_s=now_s, price_per_mwh=prices[hour], vehicles=vehicles, **site)
        decision = decide(policy, now, history.outlook(published, 0 * published, UTC))
        for key, rate in decision.rates.items():
            each = drivers[int(key)]
            rates[int(key), hour] = kw = min(rate.kw, needs_kwh - each.taken_kwh)
            drivers[int(key)] = replace(each, taken_kwh=each.taken_kwh + kw)
    return rates


def cheap_kwh(rates):
    return rates[:, 8:12].sum(axis=1).tolist()


@pytest.mark.parametrize(
    ("driver", "learn", "kwh"),
    [
        (Driver(tag="A"), False, 0),
        (Driver(tag="A"), True, 14),
        (Driver(tag="A", may_wait=False), True, 0),
        (Driver(tag="A", stated_kwh=14.0), False, 14),
        (Driver(tag="A", stated_departure_s=MORNING_S), False, 14),
        (Driver(tag="A", stated_departure_s=EVENING_S - 1), True, 0),
    ],
)
def test_a_regular_waits_for_the_night_if_that_is_allowed(driver, learn, kwh):
    stays = nightly(60, kwh=14, short=0.0) + nightly(20, kwh=14, stated_h=13, short=0.0)
    rates = rates_kw(model_of(stays, learn=learn), [driver])
    assert (cheap_kwh(rates), rates.sum()) == ([pytest.approx(kwh)], pytest.approx(14))


def test_with_no_past_a_stated_vehicle_waits_and_a_silent_one_does_not():
    stated = Driver(stated_kwh=14.0, stated_departure_s=MORNING_S)
    rates = rates_kw(model_of(learn=True), [stated, Driver()], [500.0] * 8 + NIGHT[8:])
    assert cheap_kwh(rates) == pytest.approx([14, 0])


def test_risk_is_spent_on_the_driver_who_can_be_relied_on():
    stays = nightly(kwh=14) + nightly(15, tag="B", kwh=14) + nightly(15, tag="B", hours=3, kwh=14)
    rates = rates_kw(model_of(stays, learn=True), [Driver(tag="A"), Driver(tag="B")])
    assert cheap_kwh(rates) == pytest.approx([14, 0])


def test_at_no_risk_nobody_waits():
    model = model_of(nightly(kwh=14), learn=True, risk=0.0)
    assert cheap_kwh(rates_kw(model, [Driver(tag="A")])) == [0]


def test_what_was_stated_is_given_though_such_drivers_take_less_and_stay_longer():
    model = model_of(nightly(kwh=5, stated_kwh=20.0, stated_h=9, short=0.0), risk=0.5)
    driver = Driver(tag="A", stated_kwh=21.0, stated_departure_s=EVENING_S + 9 * HOUR_S)
    rates = rates_kw(model, [driver], hours=9, needs_kwh=21)
    assert (rates.sum(), rates[0, 8]) == pytest.approx((21, 7))


def test_many_vehicles_are_spread_over_the_hours_that_the_connection_needs():
    model = model_of(nightly(kwh=14, stated_kwh=14.0, stated_h=13, short=0.0))
    drivers = [Driver(tag="A", stated_kwh=14.0, stated_departure_s=MORNING_S)] * 40
    rates = rates_kw(model, drivers, grid_limit_kw=100.0)
    assert rates.sum(axis=1) == pytest.approx([14] * 40, abs=0.1)
    assert sum(cheap_kwh(rates)) > 350
