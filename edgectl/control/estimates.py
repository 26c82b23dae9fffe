"""Careful figures from readings that flicker, and that were not taken at the same moment.

Times here are monotonic.
"""

import math
from collections import deque

_NEGLIGIBLE_EXCESS_SHARE = 0.002
"""A site that runs at its limit reads this much above it without being in debt."""
_OVERLOAD_FACTOR = 1.005
"""A reading must pass its limit by more than a meter's noise to count as an overload."""


class Highest:
    """The highest value of the last `span_s`. A rise shows at once, a fall once it has lasted.

    `before` is taken to have held until the first value.
    """

    def __init__(self, span_s: float, before: float | None = None) -> None:
        self._span_s = span_s
        self._falling: deque[tuple[float, float]] = deque()
        self._latest = before

    def after(self, value: float, now_s: float) -> float:
        # A value counts as having held until the next one came.
        if self._latest is not None:
            while self._falling and self._falling[-1][1] <= self._latest:
                self._falling.pop()
            self._falling.append((now_s, self._latest))
        self._latest = value
        while self._falling and self._falling[0][0] <= now_s - self._span_s:
            self._falling.popleft()
        return max(value, self._falling[0][1]) if self._falling else value


class Lowest:
    """The lowest value of the last `span_s`. A fall shows at once, a rise once it has lasted."""

    def __init__(self, span_s: float, before: float | None = None) -> None:
        self._negated = Highest(span_s, None if before is None else -before)

    def after(self, value: float, now_s: float) -> float:
        return -self._negated.after(-value, now_s)


class Overdraft:
    """Energy drawn above a limit before the guard could act, which is then left undrawn.

    So the means over slots and quarters of an hour keep to the limit too.
    """

    SHARE = 0.05
    LONGEST_S = 300.0

    def __init__(self) -> None:
        self._owed_kws = self._excess_kw = self._seen_s = 0.0

    def allowed_kw(self, limit_kw: float, drawn_kw: float | None, now_s: float) -> float:
        owed_kws = self._owed_kws + self._excess_kw * (now_s - self._seen_s)
        self._owed_kws = min(max(0.0, owed_kws), self.SHARE * limit_kw * self.LONGEST_S)
        excess_kw = (drawn_kw or 0.0) - limit_kw
        self._excess_kw = 0.0 if 0 < excess_kw < _NEGLIGIBLE_EXCESS_SHARE * limit_kw else excess_kw
        self._seen_s = now_s
        return limit_kw * (1 - self.SHARE) if self._owed_kws else limit_kw


class BaseLoadEstimator:
    """Estimates the base load: what a meter shows beyond the station's own devices.

    Their sum is known only within bounds, as outlets report seldom and the meter lags by up to
    `lag_s`. The estimate moves only when the meter can be explained in no other way, so that the
    station's own changes are never taken for someone else's.
    """

    def __init__(self, lag_s: float) -> None:
        self._least, self._most = Lowest(lag_s), Highest(lag_s)
        self._estimate = 0.0

    def after(self, metered: float, own_least: float, own_most: float, now_s: float) -> float:
        least, most = self._least.after(own_least, now_s), self._most.after(own_most, now_s)
        self._estimate = min(max(self._estimate, metered - most), metered - least)
        return self._estimate


class OverloadEscalation:
    """How far to stop believing that an excess is our own outlets' doing, and about to end.

    It is 0 while vehicles may still be following their limits, and then grows to 1. Only a reading
    that was taken later shows that the excess has lasted.
    """

    PATIENCE_S = 4.0
    GROWTH_S = 4.0

    def __init__(self) -> None:
        self._since_s: float | None = None

    def after(self, metered: float, limit: float, now_s: float, age_s: float = 0.0) -> float:
        if metered <= _OVERLOAD_FACTOR * limit:
            self._since_s = None
            return 0.0
        if self._since_s is None:
            self._since_s = now_s
        lasted_s = now_s - age_s - self._since_s
        return min(1.0, max(0.0, lasted_s - self.PATIENCE_S) / self.GROWTH_S)


class StuckMeterDetector:
    """Notices a meter that stays exactly the same although the station's own power has changed.

    Outlets may report a change up to `settle_s` after the meter, and the meter `lag_s` after them.
    A battery or a curtailed generator that follows the base load does hold a meter still. So while
    the meter's other values move, as mains readings do, only a change faster than a drift counts.
    """

    NOTICEABLE_KW = 1.0
    DRIFT_KW_PER_S = 0.05

    _above_kw: float
    _below_kw: float
    _belied_s: float
    _live_s: float

    def __init__(self, settle_s: float, lag_s: float) -> None:
        self._settle_s, self._lag_s = settle_s, lag_s
        self._restart(None, 0.0)

    def after(self, reading: object, own_least_kw: float, own_most_kw: float, now_s: float) -> bool:
        if reading != self._reading:
            self._restart(reading, now_s)
        if now_s - self._since_s >= self._settle_s:
            self._above_kw = max(self._above_kw, own_least_kw)
            self._below_kw = min(self._below_kw, own_most_kw)
            if self._above_kw - self._below_kw > self.NOTICEABLE_KW:
                self._belied_s = min(self._belied_s, now_s)
        return now_s - self._belied_s >= self._lag_s

    def note_life(self, now_s: float) -> None:
        """Some value of the meter has changed, so it has been measuring since the last one did."""
        drift_kw, self._live_s = self.DRIFT_KW_PER_S * (now_s - self._live_s), now_s
        self._above_kw -= drift_kw
        self._below_kw += drift_kw

    def _restart(self, reading: object, now_s: float) -> None:
        self._reading, self._since_s, self._belied_s = reading, now_s, math.inf
        self._above_kw, self._below_kw = -math.inf, math.inf
        self._live_s = now_s
