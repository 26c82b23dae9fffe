"""A node's other load one slot ahead, learned as it comes."""

from collections import deque

import numpy as np

from edgectl.control.outlook import Floats

_DAY_S = 86_400
_FEATURES = 7
_REFITS_PER_DAY = 24


class LoadForecast:
    """Regresses the load's next change on its last changes and on its daily and weekly shape.

    Power is held as a share of `scale_kw`, so that one ridge suits a line and a substation.
    """

    def __init__(self, slot_s: float, scale_kw: float) -> None:
        self._slot_s, self._scale_kw = slot_s, scale_kw
        per_day = max(1, round(_DAY_S / slot_s))
        self._daily, self._weekly = _Shape(_DAY_S, per_day), _Shape(7 * _DAY_S, 7 * per_day)
        self._usual_miss = _Shape(_DAY_S, per_day)
        self._recent_miss, self._mean_miss = _Mean(6), _Mean(7 * per_day)
        self._level = _Mean(per_day)
        self._loads: deque[float] = deque(maxlen=3)
        self._last_s = 0.0
        self._count, self._refit_every = 0, max(1, per_day // _REFITS_PER_DAY)
        self._keep = 1 - 1 / max(500, 28 * per_day)
        self._moments = np.zeros((_FEATURES + 1, _FEATURES + 1))
        self._weights = np.zeros(_FEATURES)

    def expect(self, time_s: float) -> tuple[float, float] | None:
        """The load and the likely size of the error, or None unless the slot before is known."""
        if not self._follows(time_s):
            return None
        load = self._loads[-1] + float(self._weights @ self._features(time_s))
        usual = self._usual_miss.at(time_s, self._mean_miss.value)
        spread = 0.6 * usual + 0.25 * self._recent_miss.value + 0.15 * self._mean_miss.value
        return load * self._scale_kw, max(spread, 1e-4) * self._scale_kw

    def observe(self, time_s: float, load_kw: float) -> None:
        load = load_kw / self._scale_kw
        if self._follows(time_s):
            self._learn(time_s, load - self._loads[-1])
        else:
            self._loads.extend([load] * 3)
        self._daily.add(time_s, load)
        self._weekly.add(time_s, load)
        self._level.add(load)
        self._loads.append(load)
        self._last_s = time_s

    def _follows(self, time_s: float) -> bool:
        return bool(self._loads) and 0 < time_s - self._last_s < 1.5 * self._slot_s

    def _features(self, time_s: float) -> Floats:
        older, old, last = self._loads
        day_now, day_last, day_old = (
            self._daily.at(time_s - back * self._slot_s, np.nan) for back in range(3)
        )
        week_now, week_last = (
            self._weekly.at(time_s - back * self._slot_s, np.nan) for back in range(2)
        )
        return np.array(
            [
                0.0 if value != value else value
                for value in (
                    last - old,
                    old - older,
                    last - self._level.value,
                    last - day_last,
                    day_now - day_last,
                    day_last - day_old,
                    week_now - week_last,
                )
            ]
        )

    def _learn(self, time_s: float, change: float) -> None:
        row = np.append(self._features(time_s), change)
        miss = abs(change - float(self._weights @ row[:-1]))
        self._usual_miss.add(time_s, miss)
        self._recent_miss.add(miss)
        self._mean_miss.add(miss)
        self._moments = self._keep * self._moments + np.outer(row, row)
        self._count += 1
        if self._count % self._refit_every == 0:
            ridge = (1e-9 + 10 * self._mean_miss.value**2) * np.eye(_FEATURES)
            self._weights = np.linalg.solve(self._moments[:-1, :-1] + ridge, self._moments[:-1, -1])


class _Mean:
    """The mean of about the last `span` values."""

    def __init__(self, span: int) -> None:
        self._span, self._count, self.value = span, 0, 0.0

    def add(self, value: float) -> None:
        self._count = min(self._span, self._count + 1)
        self.value += (value - self.value) / self._count


class _Shape:
    """A mean for each part of a period that repeats."""

    def __init__(self, period_s: float, parts: int) -> None:
        self._part_s, self._parts = period_s / parts, parts
        self._means: dict[int, _Mean] = {}

    def add(self, time_s: float, value: float) -> None:
        self._means.setdefault(self._part(time_s), _Mean(8)).add(value)

    def at(self, time_s: float, unknown: float) -> float:
        mean = self._means.get(self._part(time_s))
        return mean.value if mean else unknown

    def _part(self, time_s: float) -> int:
        return int(time_s // self._part_s) % self._parts
