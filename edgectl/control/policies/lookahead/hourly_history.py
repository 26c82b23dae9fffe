"""A station's history by local hour, and which of its days resemble a day to come."""

from typing import TypeVar

import numpy as np

from edgectl.control.floats import Floats, quantile
from edgectl.control.outlook import Outlook
from edgectl.control.policies.lookahead.horizon import DAY_S, HOUR_S, slot_start_s, step_means
from edgectl.control.policies.lookahead.program import Indices
from edgectl.control.records import Snapshot
from edgectl.control.wall_clock import local_s, utc_offset_s

_SEEN_SHARE = 0.75
"""A day of which the station missed more than the rest is no example of a day."""

_MOST_DAYS = 36


_Days = TypeVar("_Days", int, Indices)


def is_weekend(day: _Days) -> _Days:
    """Whether each day, counted from Thursday 1 January 1970, is a Saturday or Sunday."""
    return (day + 3) % 7 // 5


_KINDS_OF_HOUR = np.tile(np.arange(24), 7) + 24 * is_weekend(np.arange(7)).repeat(24)
"""For each hour of a week, a number that it shares with like hours of like days."""


def bent_to(present: float, paths: Floats, memory_h: float) -> Floats:
    """Hourly paths, moved to start at `present`. The move fades in about `memory_h`."""
    bent: Floats = paths + (present - paths[:, :1]) * np.exp(np.arange(paths.shape[1]) / -memory_h)
    return bent


class HourlyHistory:
    """Hourly series that start at local hour `first_hour` and end with the present one, `hour`.

    Only `price_per_mwh` runs on, as far as prices are published. Gaps are bridged by lines.
    """

    def __init__(self, snapshot: Snapshot, outlook: Outlook) -> None:
        self.utc_offset_s = utc_offset_s(snapshot.time_s, outlook.zone)
        self.hour = int((snapshot.time_s + self.utc_offset_s) // HOUR_S)
        self.today = self.hour // 24
        hours = local_s(outlook.past_time_s, outlook.zone).astype(np.intp) // HOUR_S
        is_usable = (hours <= self.hour) & (hours > self.hour - 24 * _MOST_DAYS)
        self._usable = slice(None) if is_usable.all() else is_usable
        hours = hours[self._usable]
        self.first_hour = int(hours.min(initial=self.hour))
        self._bins = hours - self.first_hour
        self._counts = np.bincount(self._bins, minlength=self.hour - self.first_hour + 1)
        first_day, slots = self.first_hour // 24, np.bincount(hours // 24 - self.first_hour // 24)
        days = first_day + np.flatnonzero(slots * outlook.slot_s >= _SEEN_SHARE * DAY_S)
        self.days = days[days < self.today]
        self._counts[-1] += 1
        self._seen = self._counts.nonzero()[0]

        generation = snapshot.generation
        wind_kw = generation.available_kw - generation.solar_kw
        self.wind_kw = self._hourly(outlook.past_generation_kw - outlook.past_solar_kw, wind_kw)
        self.wind_kw[-1] = wind_kw
        self.solar_kw = self._hourly(outlook.past_solar_kw, generation.solar_kw)
        self.base_load_kw = self._hourly(outlook.past_base_load_kw, snapshot.base_load_kw)
        grants_kw = np.minimum(outlook.past_grant_kw, snapshot.grid_limit_kw)
        self.grant_kw = self._hourly(grants_kw, _last(grants_kw, snapshot.grid_limit_kw))
        prices = self._hourly(outlook.past_price_per_mwh, snapshot.price_per_mwh)
        self.price_per_mwh = np.concatenate([prices, self._published_per_mwh(snapshot, outlook)])
        self.typical_per_mwh = max(1.0, quantile(np.abs(self.price_per_mwh[-7 * 24 :]), 0.5))
        multipliers = np.minimum(outlook.past_multiplier, self.typical_per_mwh)
        self.multiplier = self._hourly(multipliers, _last(multipliers, 0.0))

    def start_s(self, hour: int) -> float:
        return hour * HOUR_S - self.utc_offset_s

    def day_of(self, times_s: Floats) -> Indices:
        return (times_s + self.utc_offset_s).astype(np.intp) // DAY_S

    def at(self, series: Floats, hours: Indices) -> Floats:
        return series.take(hours - self.first_hour, mode="clip")

    def unusual(self, series: Floats) -> Floats:
        """How far each hour lies above the mean for its time of day and side of the weekend."""
        first = self.first_hour % len(_KINDS_OF_HOUR)
        kinds = _KINDS_OF_HOUR.take(np.arange(first, first + len(series)), mode="wrap")
        unusual: Floats = series - np.bincount(kinds, series)[kinds] / np.bincount(kinds)[kinds]
        return unusual

    def latest_like(self, day: int) -> list[int]:
        """Days on the same side of the weekend, the latest first; else any; else yesterday."""
        days, side = self.days[::-1].tolist(), is_weekend(day)
        return [each for each in days if is_weekend(each) == side] or days or [self.today - 1]

    def _hourly(self, slots: Floats, present: float) -> Floats:
        counts, seen = self._counts, self._seen
        sums = np.zeros(len(counts))
        sums[-1] = present
        if slots.any():
            sums += np.bincount(self._bins, slots[self._usable], len(counts))
        if len(seen) == len(counts):
            return sums / counts
        return np.interp(np.arange(len(counts)), seen, sums[seen] / counts[seen])

    def _published_per_mwh(self, snapshot: Snapshot, outlook: Outlook) -> Floats:
        start_s = slot_start_s(snapshot, outlook)
        end_s = start_s + outlook.slot_s * len(outlook.published_per_mwh)
        edges_s = np.arange(self.start_s(self.hour + 1), end_s + 1, HOUR_S)
        return step_means(outlook.published_per_mwh, start_s, outlook.slot_s, edges_s)


def repeated(days: list[int], count: int) -> list[int]:
    """The first `count` days. They repeat where there are too few."""
    return (days * count)[:count]


def _last(values: Floats, otherwise: float) -> float:
    return float(values[-1]) if len(values) else otherwise
