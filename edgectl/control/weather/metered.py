"""What a station's generators of one kind gave, hour by hour, and what is usual for each hour."""

from functools import cached_property

import numpy as np
from msgspec import Struct
from numpy.typing import ArrayLike, NDArray

from edgectl.control.floats import Floats
from edgectl.control.forecasts.records import ForecastKind
from edgectl.control.outlook import MEMORY_S, Outlook
from edgectl.control.records import Snapshot

HOUR_S = 3600
Hours = NDArray[np.intp]

LEADS_H = np.arange(49)
"""How far ahead a forecast is tested and used."""

ORIGIN_STEP_H = 3
"""Forecasts are tested as they stood at origins this far apart. It divides a day."""

CURTAILED_SHARE = 0.25
"""An hour that was held back for longer than this says too little of what was available."""

_SEASON_H = 14 * 24.0
"""The age at which an hour counts 1/e in what is usual and in a calibration."""


class Metered(Struct, frozen=True, eq=False, dict=True):
    """Mean power in the whole hours before the one that began at `hour_s`, oldest first.

    It is NaN where the generators were curtailed or the station was off. Hours are numbered from
    the present one, so those of the past are negative. They ignore summer time, as the sun does.
    """

    kind: ForecastKind
    hour_s: float
    past_kw: Floats

    @classmethod
    def of(cls, kind: ForecastKind, outlook: Outlook, hour_s: float) -> "Metered":
        slots_kw, shares = _slots(kind, outlook)
        kept = (outlook.past_time_s < hour_s) & (outlook.past_time_s >= hour_s - MEMORY_S)
        hours = ((outlook.past_time_s[kept] - hour_s) // HOUR_S).astype(np.intp)
        first = hours.min(initial=0)
        slots, sums_kw, curtailed = (
            np.bincount(hours - first, each, -first)
            for each in (None, slots_kw[kept].clip(0), shares[kept])
        )
        slots = np.where(curtailed > CURTAILED_SHARE * slots, 0, slots)
        return cls(kind, hour_s, ratio(sums_kw, slots, np.nan))

    @property
    def hours(self) -> Hours:
        return np.arange(-len(self.past_kw), 0)

    @cached_property
    def targets(self) -> Hours:
        """The hour foretold, with a row for each origin up to the present and one column a lead."""
        origins = np.arange(0, -len(self.past_kw) - 1, -ORIGIN_STEP_H)[::-1]
        hours: Hours = origins[:, None] + LEADS_H
        return hours

    @property
    def most_kw(self) -> float:
        return float(np.fmax.reduce(self.past_kw, initial=0.0))

    def at(self, hours: Hours) -> Floats:
        padded: Floats = np.r_[np.nan, self.past_kw, np.nan]
        return padded.take(hours + len(self.past_kw) + 1, mode="clip")


def present_kw(kind: ForecastKind, snapshot: Snapshot, outlook: Outlook) -> float | None:
    """What the generators could give now, or None if they were curtailed in the last slot."""
    if _slots(kind, outlook)[1][-1:].sum() > CURTAILED_SHARE:
        return None
    solar_kw = snapshot.generation.solar_kw
    return solar_kw if kind == "solar" else snapshot.generation.available_kw - solar_kw


def _slots(kind: ForecastKind, outlook: Outlook) -> tuple[Floats, Floats]:
    """Each past slot's power and curtailed share."""
    if kind == "solar":
        return outlook.past_solar_kw, outlook.past_solar_curtailed_share
    return outlook.past_generation_kw - outlook.past_solar_kw, outlook.past_wind_curtailed_share


def recency(hours: Hours, memory_h: float = _SEASON_H) -> Floats:
    return np.exp(hours / memory_h)


def daily_means(hours: Hours, values: Floats) -> Floats:
    """The recent mean for each hour of the day, counted from the present one.

    Hours that were never seen are bridged by lines.
    """
    is_seen = ~np.isnan(values)
    hours, weights = hours[is_seen], recency(hours[is_seen])
    sums, totals = (np.bincount(hours % 24, x, 24) for x in (weights * values[is_seen], weights))
    if not len(seen := np.flatnonzero(totals)):
        return np.zeros(24)
    return np.interp(np.arange(24), seen, sums[seen] / totals[seen], period=24)


def ratio(above: ArrayLike, below: ArrayLike, otherwise: float = 0.0) -> Floats:
    """Divide where `below` is positive."""
    result = np.full(np.broadcast(above, below).shape, otherwise, float)
    quotient: Floats = np.divide(above, below, out=result, where=np.greater(below, 0))
    return quotient
