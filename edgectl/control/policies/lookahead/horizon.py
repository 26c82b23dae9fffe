"""The steps of a plan: short ones first, longer ones where less is known."""

import numpy as np

from edgectl.control.floats import Floats, differences
from edgectl.control.outlook import Outlook
from edgectl.control.records import Snapshot
from edgectl.control.wall_clock import utc_offset_s

HOUR_S = 3600
DAY_S = 86_400

_STRIDES_H = ((6, 1), (18, 2), (48, 6))
"""Up to so many hours ahead, steps of so many hours."""

_LARGE_SHARE = 0.1
"""A vehicle's departure gets its own edge if it needs this share of an hour's grid supply."""

_MOST_DEPARTURES = 4
_MOST_LIMIT_CHANGES = 6


def slot_start_s(snapshot: Snapshot, outlook: Outlook) -> float:
    """When the present slot began. A decision in mid-slot holds only until the slot ends."""
    return snapshot.time_s + snapshot.duration_s - outlook.slot_s


def step_edges_s(snapshot: Snapshot, outlook: Outlook) -> Floats:
    """The times between the plan's steps, from now to the horizon.

    All later edges are slot edges, and the first step has one price.
    """
    now_s, slot_s = snapshot.time_s, outlook.slot_s
    slot_end_s = now_s + snapshot.duration_s
    offset_s = utc_offset_s(now_s, outlook.zone)
    hour = int((now_s + offset_s) // HOUR_S)
    wanted_s, from_h = [], hour
    for reach_h, stride_h in _STRIDES_H:
        first_h = from_h + stride_h - from_h % stride_h
        wanted_s += [h * HOUR_S - offset_s for h in range(first_h, hour + reach_h + 1, stride_h)]
        from_h = hour + reach_h
    for series, most, until_s in (
        (outlook.published_per_mwh, 1, now_s + HOUR_S),
        (outlook.import_limits_kw, _MOST_LIMIT_CHANGES, wanted_s[-1]),
        (outlook.export_limits_kw, _MOST_LIMIT_CHANGES, wanted_s[-1]),
    ):
        changes = differences(series).nonzero()[0][:most].tolist()
        wanted_s += [s for slot in changes if (s := slot_end_s + slot * slot_s) < until_s]
    if departures_s := _fast_departures_s(snapshot):
        wanted_s += [slot_end_s, *departures_s]
    slots = sorted({max(0, round((s - slot_end_s) / slot_s)) for s in wanted_s})
    return np.array([now_s, *(slot_end_s + slot_s * slot for slot in slots)], float)


def _fast_departures_s(snapshot: Snapshot) -> list[float]:
    """The departures of vehicles that need much within the hour.

    In one long step, supply could come too late for them.
    """
    large_kwh = _LARGE_SHARE * snapshot.grid_limit_kw
    departures_s = (v.departure_s for v in snapshot.vehicles if (v.needed_kwh or 0) > large_kwh)
    soon_s = sorted(s for s in departures_s if s and s < snapshot.time_s + HOUR_S)
    return soon_s[:_MOST_DEPARTURES]


def step_means(values: Floats, start_s: float, period_s: float, edges_s: Floats) -> Floats:
    """The mean over each step of series that run along the last axis and hold their last value."""
    position = (edges_s - start_s) / period_s
    index = np.minimum(np.maximum(position.astype(np.intp), 0), values.shape[-1] - 1)
    integral = values.cumsum(-1).take(index, -1) + values.take(index, -1) * (position - index - 1)
    return differences(integral) / differences(position)
