"""A node's other load one slot ahead, learned as it comes."""

import math
from collections import deque
from operator import mul

import numpy as np

_DAY_S = 86_400
_FEATURES = 7
_REFIT_EVERY = 24
_RIDGE = 10
"""In rows: about how many it takes to trust a feature."""


class LoadForecast:
    """Regresses the load's next change on its last changes and on its daily and weekly shape.

    `load_kw` is the forecast and `spread_kw` the likely size of its error. Inside, power is a share
    of `scale_kw`, so that the same floors suit a line and a substation.
    """

    def __init__(self, slot_s: float, scale_kw: float) -> None:
        self._slot_s, self._scale_kw = slot_s, scale_kw
        per_day = max(1, round(_DAY_S / slot_s))
        self._daily, self._weekly = (
            _PeriodicProfile(_DAY_S, per_day),
            _PeriodicProfile(7 * _DAY_S, 7 * per_day),
        )
        self._usual_miss = _PeriodicProfile(_DAY_S, per_day)
        self._recent_miss, self._mean_miss = MovingMean(6), MovingMean(7 * per_day)
        self._level = MovingMean(per_day)
        self._loads: deque[float] = deque(maxlen=3)
        self._next_s = math.nan
        self._features: list[float] = []
        self._change = self.load_kw = self.spread_kw = 0.0
        self._rows: list[list[float]] = []
        self._keep = (1 - 1 / max(500, 28 * per_day)) ** _REFIT_EVERY
        self._moments = np.zeros((_FEATURES + 1, _FEATURES + 1))
        self._weights = [0.0] * _FEATURES

    def is_for(self, time_s: float) -> bool:
        """Whether this slot follows the last one observed."""
        return abs(time_s - self._next_s) <= self._slot_s / 2

    def observe(self, time_s: float, load_kw: float) -> None:
        load = load_kw / self._scale_kw
        if self.is_for(time_s):
            self._learn(time_s, load - self._loads[-1])
        else:
            self._loads.extend([load] * 3)
        self._daily.add(time_s, load)
        self._weekly.add(time_s, load)
        self._level.add(load)
        self._loads.append(load)
        self._look_ahead(time_s)

    def _look_ahead(self, last_s: float) -> None:
        self._next_s = next_s = last_s + self._slot_s
        older, old, last = self._loads
        day_last, week_last = self._daily.at(last_s, last), self._weekly.at(last_s, last)
        self._features = [
            last - old,
            old - older,
            last - self._level.value,
            last - day_last,
            self._daily.at(next_s, day_last) - day_last,
            day_last - self._daily.at(last_s - self._slot_s, day_last),
            self._weekly.at(next_s, week_last) - week_last,
        ]
        self._change = sum(map(mul, self._weights, self._features))
        mean = self._mean_miss.value
        usual = self._usual_miss.at(next_s, mean)
        spread = max(1e-4, 0.6 * usual + 0.25 * self._recent_miss.value + 0.15 * mean)
        self.load_kw = (last + self._change) * self._scale_kw
        self.spread_kw = spread * self._scale_kw

    def _learn(self, time_s: float, change: float) -> None:
        miss = abs(change - self._change)
        self._usual_miss.add(time_s, miss)
        self._recent_miss.add(miss)
        self._mean_miss.add(miss)
        self._rows.append([*self._features, change])
        if len(self._rows) == _REFIT_EVERY:
            rows, self._rows = np.array(self._rows), []
            self._moments = moments = self._keep * self._moments + rows.T @ rows
            ridge = (1e-9 + _RIDGE * self._mean_miss.value**2) * np.eye(_FEATURES)
            self._weights = np.linalg.solve(moments[:-1, :-1] + ridge, moments[:-1, -1]).tolist()


class MovingMean:
    """The mean of about the last `span` values."""

    __slots__ = ("_span", "count", "value")

    def __init__(self, span: float = math.inf) -> None:
        self._span, self.count, self.value = span, 0, 0.0

    def add(self, value: float) -> None:
        self.count += 1
        self.value += (value - self.value) / min(self._span, self.count)


class _PeriodicProfile:
    """A mean for each part of a period that repeats."""

    def __init__(self, period_s: float, parts: int) -> None:
        self._part_s, self._parts = period_s / parts, parts
        self._means: dict[int, MovingMean] = {}

    def add(self, time_s: float, value: float) -> None:
        self._means.setdefault(self._part(time_s), MovingMean(8)).add(value)

    def at(self, time_s: float, unknown: float) -> float:
        mean = self._means.get(self._part(time_s))
        return mean.value if mean else unknown

    def _part(self, time_s: float) -> int:
        return int(time_s // self._part_s) % self._parts
