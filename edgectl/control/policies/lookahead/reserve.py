"""What stored energy is worth as cover for a burst of arrivals that the grid cannot feed.

Each of a plan's scenarios knows its own arrivals, and would fill the battery just in time for them.
A real burst comes unannounced, so its risk is priced apart.
"""

import numpy as np
from msgspec import Struct

from edgectl.control.floats import Floats, differences, quantile
from edgectl.control.policies.lookahead.demand import Stays
from edgectl.control.policies.lookahead.horizon import HOUR_S, step_means
from edgectl.control.policies.lookahead.hourly_history import HourlyHistory
from edgectl.control.records import Snapshot

BRIEF_S = 2 * HOUR_S
"""A vehicle that stays longer gives the plan time to prepare."""

_UNSERVED_RANGE = np.array([3.0, 10.0])
"""Energy that a burst goes without costs the highest price seen, within these multiples of the
typical price. Drivers miss it no less in a cheap week."""

_TICK_S = 600
_TICKS_PER_HOUR = HOUR_S // _TICK_S
_LAYERS = np.array([0.0, 1.0, 2.0, 3.0, 4.5])
"""Edges of the reserve's layers, in mean bursts."""
_REACHED = -np.diff(np.exp(-_LAYERS)) / np.diff(_LAYERS)
"""The share of each layer that a burst uses, on average."""

_HOUR_BLUR = np.array([1, 2, 3, 2, 1]) / 9
_PRIOR_H = 24
"""How many hours of history the station's ratings count for."""

_PRIOR_RISK = 0.1
_LEAST_RISK = 0.002
_GOOD_GRANT_QUANTILE = 0.75


class BurstReserve(Struct, frozen=True):
    """Layers from the battery's bottom up, and what holding each is worth in each step."""

    layers_kwh: Floats
    worth_per_mwh_h: Floats


def reserve_for(
    snapshot: Snapshot, seen: Stays, past: HourlyHistory, edges_s: Floats
) -> BurstReserve:
    """The reserve that the station's past bursts of arrivals call for.

    Bursts are taken to have the frequency seen at that time of day, and exponential sizes.
    """
    bursts_kwh = _bursts_kwh(seen.pick(seen.departure_s - seen.arrival_s <= BRIEF_S), past)
    hours = len(bursts_kwh)
    # Until there is history: outlets that outrun the connection may all be taken for a while.
    excess_kw = min(snapshot.outlets, 3) * snapshot.outlet_kw - snapshot.grid_limit_kw
    prior = _PRIOR_RISK * _PRIOR_H if excess_kw > 0 else 0.0
    count = np.count_nonzero(bursts_kwh) + prior
    if count < _LEAST_RISK * (hours + _PRIOR_H):
        return BurstReserve(np.empty(0), np.empty((0, len(edges_s) - 1)))
    mean_kwh = (bursts_kwh.sum() + prior * excess_kw * _TICK_S / HOUR_S) / count

    of_day = (past.first_hour + np.arange(hours) - past.hour) % 24
    by_hour = (np.bincount(of_day, bursts_kwh > 0, 24) + prior / 24) * 24 / (hours + _PRIOR_H)
    days = int(edges_s[-1] - edges_s[0]) // (24 * HOUR_S) + 2
    blurred = np.convolve(np.tile(by_hour, days + 1), _HOUR_BLUR, "same")[24:]
    risk = step_means(blurred, past.start_s(past.hour), HOUR_S, edges_s)
    unserved_per_mwh = past.price_per_mwh.max().clip(*_UNSERVED_RANGE * past.typical_per_mwh)
    worth_per_mwh_h = _REACHED[:, None] * risk * unserved_per_mwh
    return BurstReserve(differences(_LAYERS) * mean_kwh, worth_per_mwh_h)


def _bursts_kwh(seen: Stays, past: HourlyHistory) -> Floats:
    """For each past hour, the stored energy needed at its start to serve all who came after.

    Vehicles charge evenly over their stays, and the feeder gives one of its better grants.
    """
    ticks = (past.hour - past.first_hour) * _TICKS_PER_HOUR
    start_s = past.start_s(past.first_hour)
    first = np.floor((seen.arrival_s - start_s) / _TICK_S)
    end = np.maximum(first + 1, np.ceil((seen.departure_s - start_s) / _TICK_S))
    each_kwh = seen.energy_kwh / (end - first)
    starting_kwh, ending_kwh = (
        np.bincount(tick.clip(0, ticks).astype(np.intp), each_kwh, ticks + 1)
        for tick in (first, end)
    )
    surplus_kw = past.wind_kw + past.solar_kw - past.base_load_kw
    supply_kw = quantile(past.grant_kw, _GOOD_GRANT_QUANTILE) + surplus_kw[:-1]
    supply_kwh = (np.maximum(supply_kw, 0) / _TICKS_PER_HOUR).repeat(_TICKS_PER_HOUR)
    short_kwh = (starting_kwh - ending_kwh).cumsum()[:-1] - supply_kwh
    if short_kwh.max(initial=0) == 0:
        return np.zeros(len(supply_kw))
    lack_kwh = np.concatenate([[0], short_kwh.cumsum()])
    needed_kwh = np.maximum.accumulate(lack_kwh[::-1])[::-1] - lack_kwh
    bursts_kwh: Floats = np.maximum.reduceat(needed_kwh[:-1], np.arange(0, ticks, _TICKS_PER_HOUR))
    return bursts_kwh.round(6)
