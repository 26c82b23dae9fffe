import math
from random import Random

import pytest

from edgectl.control.drivers.records import Driver
from edgectl.control.drivers.risk import RiskAccount
from tests.control.drivers.stays import EVENING_S, model_of, nightly, stay
from tests.control.snapshots import DAY_S, HOUR_S


def finished(hours, taken_kwh, is_full):
    driver = Driver(tag="A", taken_kwh=taken_kwh)
    now_s = EVENING_S + hours * HOUR_S
    return model_of(nightly(kwh=20)).finish("car", driver, EVENING_S, 7.0, now_s, is_full)


def test_a_driver_who_was_held_back_and_left_counts_as_short():
    left = finished(5, 4, is_full=False)
    assert (left.short, left.energy_kwh) == pytest.approx((1, 20), rel=0.05)
    assert left.lacking_kwh == pytest.approx(left.energy_kwh - 4)


@pytest.mark.parametrize(("hours", "taken_kwh", "is_full"), [(5, 4, True), (1, 7, False)])
def test_a_full_vehicle_or_one_that_never_waited_does_not(hours, taken_kwh, is_full):
    left = finished(hours, taken_kwh, is_full)
    assert (left.short, left.lacking_kwh, left.energy_kwh) == (0, 0, taken_kwh)


def test_only_steered_stays_of_the_last_four_weeks_are_counted():
    stays = [stay(40, short=1.0), stay(5), stay(4, short=0.5), stay(3, short=0.0)]
    realised = model_of(stays).realised(EVENING_S)
    assert (realised.drivers, realised.share) == (2, 0.25)


def test_a_tag_that_left_short_is_dearer_to_fail_even_with_risk_to_spare():
    stays = [stay(20 - n / 200, tag=None, short=0.0) for n in range(3000)]
    model = model_of([*stays, stay(2, short=1.0)])
    again, other = (
        model.expect(tag, Driver(tag=tag), EVENING_S, 7.0, EVENING_S).prices for tag in "AB"
    )
    assert again.short_kwh > 3 > 0.1 > other.short_kwh


@pytest.mark.parametrize("risk", [0.01, 0.02, 0.05])
@pytest.mark.parametrize("daring", [0.003, 0.03])
def test_the_realised_share_stays_below_the_risk_and_uses_most_of_it(risk, daring):
    """The plan is a stand-in, whose chance of failing a driver falls as that gets dearer."""
    rng, account, drivers = Random(1), RiskAccount(risk), 2000
    for n in range(drivers):
        days_ago = 27 * (1 - n / drivers)
        price = account.prices(10.0, EVENING_S - days_ago * DAY_S).short_kwh / 10
        is_short = rng.random() < min(0.2, daring / math.sqrt(price))
        account.add(stay(days_ago, hours=1, short=float(is_short)))
    assert 0.55 * risk < account.realised(EVENING_S).share <= risk
