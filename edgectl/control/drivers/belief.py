"""A vehicle's departure and energy, as two distributions."""

import numpy as np
from msgspec import Struct
from numpy.typing import ArrayLike

from edgectl.control.floats import Floats

STEP_S = 900.0

SHORT_KWH, SHORT_SHARE = 1.0, 0.1
"""A driver leaves short who lacks more than this energy, and more than this share of the need."""

_NEVER = 1e-12


def short_above_kwh(got_kwh: ArrayLike) -> Floats:
    """The need above which a driver who leaves with `got_kwh` is short."""
    got = np.asarray(got_kwh, float)
    return np.asarray(np.maximum(got + SHORT_KWH, got / (1 - SHORT_SHARE)))


class Belief(Struct, frozen=True, eq=False):
    """What was expected of a vehicle when it arrived.

    `staying[n]` is the chance that it stays more than n times `STEP_S`, and `wanting[n]` that it
    takes more than n times `step_kwh`. Both fall to nearly 0. The methods condition on what has
    been seen since: that it is still there, and still takes energy.
    """

    arrival_s: float
    staying: Floats
    step_kwh: float
    wanting: Floats

    def stays_until(self, times_s: ArrayLike, now_s: float) -> Floats:
        """The chance that it is still there at each time."""
        return np.minimum(1.0, self._staying_at(times_s) / self._staying_at(now_s))

    def wants_above(self, kwh: ArrayLike, taken_kwh: float) -> Floats:
        """The chance that it takes more than each energy in all."""
        return np.minimum(1.0, self._wanting_at(kwh) / self._wanting_at(taken_kwh))

    def takes_kwh(self, offered_kwh: ArrayLike, taken_kwh: float) -> Floats:
        """What it is expected to take of each further offer."""
        levels_kwh = self._levels_kwh
        means = (self.wanting[1:] + self.wanting[:-1]) / 2
        sums_kwh = np.r_[0.0, means.cumsum() * self.step_kwh]
        more_kwh = np.interp(taken_kwh + np.asarray(offered_kwh), levels_kwh, sums_kwh)
        more_kwh -= np.interp(taken_kwh, levels_kwh, sums_kwh)
        return np.asarray(np.minimum(offered_kwh, more_kwh / self._wanting_at(taken_kwh)))

    def departure_s(self, share: float, now_s: float) -> float:
        """The time by which it has left, with a chance of `share`."""
        steps = np.searchsorted(-self.staying, -(1 - share) * self._staying_at(now_s))
        return max(now_s, self.arrival_s + STEP_S * float(steps))

    def expected_kwh(self, taken_kwh: float) -> float:
        """What it is expected to take from here on, given all the time that it needs."""
        return float(self.takes_kwh(self.step_kwh * len(self.wanting), taken_kwh))

    @property
    def _levels_kwh(self) -> Floats:
        return self.step_kwh * np.arange(len(self.wanting), dtype=float)

    def _staying_at(self, times_s: ArrayLike) -> Floats:
        steps = (np.asarray(times_s) - self.arrival_s) / STEP_S
        return np.asarray(np.interp(steps, np.arange(len(self.staying)), self.staying) + _NEVER)

    def _wanting_at(self, kwh: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(kwh), self._levels_kwh, self.wanting) + _NEVER)
