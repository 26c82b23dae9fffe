"""What a station's past weeks say about stored energy: how much of it found a use, and when."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from edgectl.control import wall_clock
from edgectl.control.floats import Floats
from edgectl.control.outlook import Outlook
from edgectl.control.policies.lyapunov.scale import DAY_S
from edgectl.control.records import Snapshot

BURST_MARGIN = 1.2
"""The next burst of arrivals may be this much larger than those seen."""

PEAK_SHARE = 0.9
"""Of the peak that past weeks needed. A month's peak can be raised later, but never lowered."""

# How much a past hour counts falls with its distance in hours of the day, and in deviations of
# generation's square root. What is assumed without a past counts as one such hour.
_HOURS_WIDTH = 2.0
_GENERATION_WIDTH = 0.6
_OTHER_GENERATION_WEIGHT = 0.03
_OTHER_DAY_WEIGHT = 0.3
_FIRST_RISK = 0.3


class LevelOdds(Struct, frozen=True):
    """Two probabilities for the kWh at one level of the battery.

    `used`: it is used before generation could have replaced it. `needed`: vehicles go short without
    it.
    """

    used: float
    needed: float


class UsageStatistics:
    """How the battery's levels would have been used over the station's past weeks.

    Energy is counted as it would leave the battery. Vehicles count as having charged evenly.

    `peak_kw` is the grid draw that the month will reach anyway, where there is a charge on it.
    """

    def __init__(self, snapshot: Snapshot, outlook: Outlook) -> None:
        battery, limit_kw, hours = snapshot.battery, snapshot.grid_limit_kw, outlook.slot_s / 3600
        self._usable_kwh = battery.capacity_kwh * battery.discharge_efficiency if battery else 0.0
        # Without a past, a burst is an hour of what two outlets take beyond the connection.
        self._first_burst_kwh = min(snapshot.outlets, 2) * snapshot.outlet_kw - limit_kw
        net_kw = _demand_kw(outlook) + outlook.past_base_load_kw - outlook.past_generation_kw
        self.peak_kw = 0.0
        if snapshot.peak:
            self.peak_kw = PEAK_SHARE * _lowest_peak_kw(net_kw, hours, self._usable_kwh, limit_kw)
            limit_kw = min(limit_kw, max(self.peak_kw, snapshot.peak.paid_kw))
        lack_kwh = (net_kw - np.minimum(outlook.past_grant_kw, limit_kw)) * hours
        max_kw = battery.max_kw if battery else 0.0
        hourly = slice(None, None, max(1, round(1 / hours)))
        self._levels_kwh = np.array(
            [
                _used_kwh(net_kw.clip(-max_kw, max_kw) * hours, self._usable_kwh)[hourly],
                BURST_MARGIN * _needed_kwh(lack_kwh)[hourly],
            ]
        )
        self._local_s = wall_clock.local_s(outlook.past_time_s[hourly], outlook.zone)
        self._root_generation = np.sqrt(outlook.past_generation_kw[hourly].clip(0))
        deviation = float(self._root_generation.std()) if len(self._root_generation) else 0.0
        self._generation_width = _GENERATION_WIDTH * deviation or 1.0
        self._hour, self._hour_weights = -1.0, np.empty(0)

    def odds(
        self, local_s: float, generation_kw: float, levels_kwh: Sequence[float]
    ) -> list[LevelOdds]:
        """Each level's odds in past hours of about this time of day and this much generation."""
        off_generation = (
            self._root_generation - max(0.0, generation_kw) ** 0.5
        ) / self._generation_width
        weights = self._by_time(local_s) * (
            _OTHER_GENERATION_WEIGHT + np.exp(-0.5 * off_generation**2)
        )
        reached = self._levels_kwh > np.array(levels_kwh)[:, None, None]
        total = float(weights.sum()) + 1
        return [
            LevelOdds(
                (used + 1 - 0.5 * level_kwh / (self._usable_kwh or 1.0)) / total,
                (needed + _FIRST_RISK * (level_kwh < self._first_burst_kwh)) / total,
            )
            for level_kwh, (used, needed) in zip(
                levels_kwh, (reached @ weights).tolist(), strict=True
            )
        ]

    def _by_time(self, local_s: float) -> Floats:
        if self._hour != local_s // 3600:
            off_s = (self._local_s - local_s + DAY_S / 2) % DAY_S - DAY_S / 2
            same_kind = _is_weekend(self._local_s - off_s) == _is_weekend(np.array(local_s))
            by_hour = np.exp(-0.5 * (off_s / 3600 / _HOURS_WIDTH) ** 2)
            self._hour = local_s // 3600
            self._hour_weights = by_hour * np.where(same_kind, 1, _OTHER_DAY_WEIGHT)
        return self._hour_weights


def _is_weekend(local_s: Floats) -> NDArray[np.bool_]:
    """Whether each local time lies in a weekend.

    An evening belongs to the day that it prepares for. 1 January 1970 was a Thursday.
    """
    return ((local_s + 6 * 3600) // DAY_S + 3) % 7 >= 5


def _demand_kw(outlook: Outlook) -> Floats:
    arrival_s, departure_s, energy_kwh, _ = outlook.arrivals.T
    stay_s, slots = np.maximum(departure_s - arrival_s, outlook.slot_s), len(outlook.past_time_s)
    even_kw = energy_kwh * 3600 / stay_s
    starting_kw, ending_kw = (
        np.bincount(np.searchsorted(outlook.past_time_s, at_s), even_kw, slots + 1)
        for at_s in (arrival_s, arrival_s + stay_s)
    )
    return np.cumsum(starting_kw - ending_kw, dtype=float)[:slots]


def _used_kwh(net_kwh: Floats, usable_kwh: float) -> Floats:
    """For each slot, the level below which the battery ran empty before a surplus filled it."""
    levels_kwh, level_kwh = [], usable_kwh / 2
    for kwh in net_kwh[::-1].tolist():
        level_kwh += kwh
        if level_kwh < 0:
            level_kwh = 0.0
        elif level_kwh > usable_kwh:
            level_kwh = usable_kwh
        levels_kwh.append(level_kwh)
    return np.array(levels_kwh[::-1])


def _needed_kwh(lack_kwh: Floats) -> Floats:
    """At each slot's start, what had to be in store to make up for all lacks from then on."""
    lacked_kwh = np.concatenate([[0.0], np.cumsum(lack_kwh)])
    needed_kwh: Floats = (np.maximum.accumulate(lacked_kwh[::-1])[::-1] - lacked_kwh)[:-1]
    return needed_kwh


def _lowest_peak_kw(net_kw: Floats, hours: float, usable_kwh: float, limit_kw: float) -> float:
    low_kw, high_kw = 0.0, limit_kw
    for _ in range(12):
        middle_kw = (low_kw + high_kw) / 2
        if _needed_kwh((net_kw - middle_kw) * hours).max(initial=0) > usable_kwh:
            low_kw = middle_kw
        else:
            high_kw = middle_kw
    return low_kw
