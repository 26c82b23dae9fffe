"""A vehicle's departure and energy, as two distributions."""

from collections.abc import Sequence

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
    takes more than n times `step_kwh`. Both fall from 1 to 0.
    """

    arrival_s: float
    staying: Floats
    step_kwh: float
    wanting: Floats

    @property
    def median_departure_s(self) -> float:
        return self.arrival_s + STEP_S * int(np.sum(self.staying > 0.5))

    def expected_kwh(self, taken_kwh: float = 0.0) -> float:
        """About what it will take from here on, given all the time that it needs."""
        beyond = self.wanting[min(int(taken_kwh / self.step_kwh), len(self.wanting) - 1) :] + _NEVER
        return self.step_kwh * (float(beyond.sum() / beyond[0]) - 0.5)


class UpdatedBeliefs:
    """Beliefs about several vehicles, given that each is still there and still takes energy.

    Arguments and results have a row for each vehicle.
    """

    def __init__(self, beliefs: Sequence[Belief], taken_kwh: Floats, now_s: float) -> None:
        self._arrivals_s, self._steps_kwh = np.array(
            [(each.arrival_s, each.step_kwh) for each in beliefs]
        ).T[..., None]
        self._taken_kwh = taken_kwh[:, None]
        self._staying = np.array([each.staying for each in beliefs]) + _NEVER
        self._staying /= self._at(self._staying, (now_s - self._arrivals_s) / STEP_S)
        self._wanting = np.array([each.wanting for each in beliefs]) + _NEVER
        self._wanting /= self._at(self._wanting, self._taken_kwh / self._steps_kwh)
        means = (self._wanting[:, 1:] + self._wanting[:, :-1]) / 2
        # Summed from the top, where the chances are smallest, to keep their precision.
        self._beyond_kwh = np.zeros_like(self._wanting)
        self._beyond_kwh[:, :-1] = means[:, ::-1].cumsum(axis=1)[:, ::-1] * self._steps_kwh

    def stays_until(self, times_s: Floats) -> Floats:
        """The chance that it is still there at each time from now on."""
        return self._at(self._staying, (times_s - self._arrivals_s) / STEP_S)

    def takes_kwh(self, offered_kwh: Floats) -> Floats:
        """What it is expected to take of each further offer."""
        now_kwh, then_kwh = (
            self._at(self._beyond_kwh, (self._taken_kwh + kwh) / self._steps_kwh)
            for kwh in (0.0, offered_kwh)
        )
        return np.asarray(np.minimum(offered_kwh, now_kwh - then_kwh))

    def is_short(self, offered_kwh: Floats) -> Floats:
        """The chance that it would be short after each further offer, had it time for any need."""
        need_kwh = short_above_kwh(self._taken_kwh + offered_kwh)
        return self._at(self._wanting, need_kwh / self._steps_kwh)

    @staticmethod
    def _at(table: Floats, positions: Floats) -> Floats:
        """Each row of a table at that row's positions, which may lie between its columns."""
        rows, columns = table.shape
        positions = positions.clip(0, columns - 1)
        left = np.minimum(positions.astype(np.intp), columns - 2)
        at, flat = left + columns * np.arange(rows)[:, None], table.ravel()
        values: Floats = flat[at] + (flat[at + 1] - flat[at]) * (positions - left)
        return values
