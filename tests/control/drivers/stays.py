"""Synthetic stays, for tests of what is learned from them."""

from datetime import UTC

from edgectl.control.drivers.model import DriverModel
from edgectl.control.drivers.records import DriverOptions, PastStay
from tests.control.snapshots import DAY_S, HOUR_S, NOW_S

EVENING_S = NOW_S + 18 * HOUR_S
"""On a Tuesday."""


def stay(days_ago, hours=13.0, kwh=10.0, tag="A", stated_h=None, **more):
    arrival_s = EVENING_S - days_ago * DAY_S
    return PastStay(
        arrival_s=arrival_s,
        departure_s=arrival_s + hours * HOUR_S,
        energy_kwh=kwh,
        max_kw=7.0,
        tag=tag,
        stated_departure_s=stated_h and arrival_s + stated_h * HOUR_S,
        **more,
    )


def nightly(days=30, **keys):
    return [stay(day, **keys) for day in range(days, 0, -1)]


def model_of(stays=(), **options):
    model = DriverModel(DriverOptions(**options), UTC)
    for each in sorted(stays, key=lambda each: each.departure_s):
        model.learn(each)
    return model
