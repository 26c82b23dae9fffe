"""Snapshots and outlooks for tests, plain and random."""

from datetime import UTC

import numpy as np
from hypothesis import strategies as st

from edgectl.control.dispatch import dispatch
from edgectl.control.outlook import Arrival, PastSlot, StationHistory
from edgectl.control.records import (
    Battery,
    BidStep,
    Generation,
    Grant,
    Peak,
    PluggedVehicle,
    Snapshot,
    Values,
)

HOUR_S, DAY_S = 3600, 86_400
NOW_S = 19_801.0 * DAY_S
"""A Tuesday's midnight."""


def snapshot(wind_kw=0.0, **changes):
    usual = {"time_s": NOW_S, "duration_s": HOUR_S, "price_per_mwh": 100.0, "grid_limit_kw": 50.0}
    return Snapshot(
        **{**usual, "generation": Generation(wind_kw), "outlets": 4, "outlet_kw": 10.0, **changes}
    )


def vehicle(key="car", needed_kwh=20.0, hours=8.0, max_kw=10.0, min_kw=0.0):
    return PluggedVehicle(key, NOW_S, max_kw, needed_kwh, NOW_S + hours * HOUR_S, min_kw)


def outlook(published=(100.0,), days=0, wind_kw=0.0, grant_kw=50.0, daily=()):
    """Hourly, after `days` that were all alike. `daily` has each day's (hour, stay in h, kWh)."""
    history = StationHistory(HOUR_S)
    for hour in range(-24 * days, 0):
        time_s = NOW_S + hour * HOUR_S
        history.add_slot(PastSlot(time_s, published[hour % len(published)], wind_kw, grant_kw, 0.0))
        for _, stay_h, kwh in (each for each in daily if each[0] == hour % 24):
            history.add_arrival(Arrival(time_s, time_s + stay_h * HOUR_S, kwh, kwh / stay_h))
    prices = np.array(published, float)
    return history.outlook(prices, np.zeros_like(prices), UTC)


def decide(policy, now, seen=None, grant=None):
    values = policy.value(now, seen or outlook([now.price_per_mwh]))
    return dispatch(now, values, grant or Grant(now.grid_limit_kw))


def amounts(most):
    return st.integers(0, 10 * most).map(lambda tenths: tenths / 10)


prices = st.integers(-5, 30).map(lambda tens: tens * 10.0)
efficiencies = st.sampled_from([0.8, 0.95, 1.0])


@st.composite
def batteries(draw):
    capacity_kwh = draw(amounts(100))
    return Battery(
        capacity_kwh=capacity_kwh,
        stored_kwh=capacity_kwh * draw(st.sampled_from([0, 0.02, 0.5, 0.98, 1])),
        max_kw=draw(amounts(60)),
        charge_efficiency=draw(efficiencies),
        discharge_efficiency=draw(efficiencies),
        charge_from_grid=draw(st.booleans()),
        wear_per_mwh=draw(st.sampled_from([0.0, 30.0])),
    )


@st.composite
def generations(draw):
    shares = st.sampled_from([0.0, 0.4, 1.0])
    available_kw = draw(amounts(60))
    return Generation(available_kw, available_kw * draw(shares), available_kw * draw(shares))


@st.composite
def snapshots(draw, minimum_rates=True):
    vehicles = [
        PluggedVehicle(
            id=f"car{number}",
            arrival_s=NOW_S,
            max_kw=draw(st.sampled_from([7.0, 22.0])),
            needed_kwh=draw(st.none() | amounts(40)),
            departure_s=draw(st.none() | st.integers(-2, 40).map(lambda n: NOW_S + 600 * n)),
            min_kw=draw(st.sampled_from([0.0, 4.2] if minimum_rates else [0.0])),
        )
        for number in range(draw(st.integers(0, 4)))
    ]
    return snapshot(
        duration_s=draw(st.sampled_from([60, 600, 3600])),
        price_per_mwh=draw(prices),
        grid_limit_kw=draw(amounts(60)),
        generation=draw(generations()),
        base_load_kw=draw(st.just(0.0) | amounts(100).map(lambda kw: kw - 30)),
        battery=draw(st.none() | batteries()),
        vehicles=tuple(vehicles),
        export_limit_kw=draw(st.sampled_from([0.0, 20.0])),
        export_price_per_mwh=draw(prices),
        peak=draw(st.none() | st.builds(Peak, amounts(40), st.sampled_from([0.01, 10.0]))),
    )


@st.composite
def valued_snapshots(draw, minimum_rates=True):
    """Any values at all, but for a battery that asks more than it pays."""
    now = draw(snapshots(minimum_rates))
    steps = st.lists(st.builds(BidStep, amounts(30), prices), max_size=3).map(tuple)
    charge = draw(steps)
    pays = max((step.price_per_mwh for step in charge), default=-50.0)
    discharge = tuple(BidStep(each.kw, pays + 1 + abs(each.price_per_mwh)) for each in draw(steps))
    vehicles = {each.id: draw(steps) for each in now.vehicles}
    return now, Values(vehicles=vehicles, charge=charge, discharge=discharge)
