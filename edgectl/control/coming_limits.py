"""What a weekly schedule means for the slots ahead, and for vehicles that must leave on time."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from msgspec.structs import replace

from edgectl.control.floats import Floats
from edgectl.control.records import PluggedVehicle
from edgectl.control.restrictions import Effect, RestrictedSpan, WeeklySchedule

PLANNED_AHEAD_S = 49 * 3600.0
"""An hour more than any policy plans."""
_LONGEST_STAY_S = 14 * 86_400.0


def slot_limits_kw(
    schedule: WeeklySchedule, effect: Effect, most_kw: float, now_s: float, edges_s: Floats
) -> Floats:
    """For each slot between two of `edges_s`, the lowest limit in what is left of it."""
    edges_s = edges_s.round(3)  # Or a window would touch the slot beside it.
    limits_kw = np.full(len(edges_s) - 1, most_kw, float)
    for span in _spans(schedule, effect, now_s, edges_s[-1]):
        during = (edges_s[:-1] < span.end_s) & (edges_s[1:] > span.start_s)
        limits_kw[during] = np.minimum(limits_kw[during], span.restriction.limit_kw)
    return limits_kw


def with_lost_time(
    vehicles: Sequence[PluggedVehicle], schedule: WeeklySchedule, base_load_kw: float, now_s: float
) -> tuple[PluggedVehicle, ...]:
    """Give each vehicle the time at full power that import limits will cost it before it leaves.

    Those still there share evenly what the base load leaves. Own power is not counted on.
    """
    if not (schedule.windows and vehicles):
        return tuple(vehicles)
    last_s = now_s + _LONGEST_STAY_S
    departures_s = np.array([min(each.departure_s or last_s, last_s) for each in vehicles])
    min_kw, max_kw = np.array([(each.min_kw, each.max_kw) for each in vehicles]).T
    spans = _spans(schedule, Effect.IMPORT, now_s, departures_s.max())
    edges_s = sorted({max(now_s, s) for span in spans for s in (span.start_s, span.end_s)})
    lost_s = np.zeros(len(vehicles))
    for start_s, end_s in pairwise(edges_s):
        holding = (each for each in spans if each.start_s <= start_s < each.end_s)
        limit_kw = min((each.restriction.limit_kw for each in holding), default=math.inf)
        room_kw = max(0.0, limit_kw - max(0.0, base_load_kw))
        share_kw = room_kw / max(1, int(np.sum(departures_s > start_s)))
        rates_kw = np.where(room_kw < min_kw, 0.0, np.minimum(share_kw, max_kw))
        slowed = 1 - np.divide(rates_kw, max_kw, out=np.ones_like(max_kw), where=max_kw > 0)
        lost_s += slowed * (np.clip(departures_s, start_s, end_s) - start_s)
    return tuple(replace(v, lost_s=s) for v, s in zip(vehicles, lost_s.tolist(), strict=True))


def _spans(
    schedule: WeeklySchedule, effect: Effect, from_s: float, to_s: float
) -> list[RestrictedSpan]:
    return [each for each in schedule.spans(from_s, to_s) if each.restriction.effect is effect]
