"""A station's history by local hour, and which of its days resemble a day to come."""

import numpy as np

from edgectl.control.floats import Floats
from edgectl.control.outlook import Outlook
from edgectl.control.policies.lookahead.horizon import DAY_S, HOUR_S, slot_start_s, step_means
from edgectl.control.policies.lookahead.program import Indices
from edgectl.control.records import Snapshot
from edgectl.control.wall_clock import local_s, utc_offset_s

_SEEN_SHARE = 0.75
"""A day of which the station missed more than the rest is no example of a day."""

_MOST_DAYS = 36


def is_weekend(day: Indices | int) -> Indices:
    """Whether each day, counted from Thursday 1 January 1970, is a Saturday or Sunday."""
    return np.asarray((day + 3) % 7 // 5)


class HourlyHistory:
    """Hourly series that start at local hour `first_hour` and end with the present one, `hour`.

    Only `price_per_mwh` runs on, as far as prices are published. Gaps are bridged by lines.
    """

    def __init__(self, snapshot: Snapshot, outlook: Outlook) -> None:
        self.utc_offset_s = utc_offset_s(snapshot.time_s, outlook.zone)
        self.hour = int((snapshot.time_s + self.utc_offset_s) // HOUR_S)
        self.today = self.hour // 24
        hours = (local_s(outlook.past_time_s, outlook.zone) // HOUR_S).astype(np.intp)
        self._usable = (hours <= self.hour) & (hours > self.hour - 24 * _MOST_DAYS)
        hours = hours[self._usable]
        self.first_hour = int(hours.min(initial=self.hour))
        self._bins = np.r_[hours, self.hour] - self.first_hour

        generation = snapshot.generation
        wind_kw = generation.available_kw - generation.solar_kw
        self.wind_kw = self._hourly(outlook.past_generation_kw - outlook.past_solar_kw, wind_kw)
        self.wind_kw[-1] = wind_kw
        self.solar_kw = self._hourly(outlook.past_solar_kw, generation.solar_kw)
        self.base_load_kw = self._hourly(outlook.past_base_load_kw, snapshot.base_load_kw)
        grants_kw = np.minimum(outlook.past_grant_kw, snapshot.grid_limit_kw)
        self.grant_kw = self._hourly(grants_kw, _last(grants_kw, snapshot.grid_limit_kw))
        prices = self._hourly(outlook.past_price_per_mwh, snapshot.price_per_mwh)
        self.price_per_mwh = np.r_[prices, self._published_per_mwh(snapshot, outlook)]
        self.typical_per_mwh = max(1.0, float(np.median(np.abs(self.price_per_mwh[-7 * 24 :]))))
        multipliers = np.minimum(outlook.past_multiplier, self.typical_per_mwh)
        self.multiplier = self._hourly(multipliers, _last(multipliers, 0.0))

        days, slots = np.unique(hours // 24, return_counts=True)
        self.days = days[(slots * outlook.slot_s >= _SEEN_SHARE * DAY_S) & (days < self.today)]

    def start_s(self, hour: int) -> float:
        return hour * HOUR_S - self.utc_offset_s

    def day_of(self, times_s: Floats) -> Floats:
        return (times_s + self.utc_offset_s) // DAY_S

    def at(self, series: Floats, hours: Indices) -> Floats:
        return series[np.clip(hours - self.first_hour, 0, len(series) - 1)]

    def latest_like(self, day: int) -> Indices:
        """Days on the same side of the weekend, the latest first; else any; else yesterday."""
        alike = self.days[is_weekend(self.days) == is_weekend(day)]
        choices = alike, self.days, np.array([self.today - 1])
        return next(days[::-1] for days in choices if len(days))

    def _hourly(self, slots: Floats, present: float) -> Floats:
        counts = np.bincount(self._bins)
        seen = np.flatnonzero(counts)
        sums = np.bincount(self._bins, np.r_[slots[self._usable], present])
        return np.interp(np.arange(len(counts)), seen, sums[seen] / counts[seen])

    def _published_per_mwh(self, snapshot: Snapshot, outlook: Outlook) -> Floats:
        start_s = slot_start_s(snapshot, outlook)
        end_s = start_s + outlook.slot_s * len(outlook.published_per_mwh)
        edges_s = np.arange(self.start_s(self.hour + 1), end_s + 1, HOUR_S)
        return step_means(outlook.published_per_mwh, start_s, outlook.slot_s, edges_s)


def _last(values: Floats, otherwise: float) -> float:
    return float(values[-1]) if len(values) else otherwise
