"""One vehicle over time: no rapid start and stop, fair turns, and what it really draws.

Times here are monotonic.
"""

import math

from msgspec import Struct
from msgspec.structs import replace

MIN_RUN_S = 120.0
MIN_PAUSE_S = 60.0
TURN_S = 900.0
RAMP_S = 45.0
"""Vehicles may take this long to wake up and reach their limit."""

# A vehicle that is held back by its limit still draws up to a tenth less than it.
_SATED_SHARE = 0.85
_MARGIN = 1.25
_IDLE_SHARE = 0.02
"""Below this share of its limit, a vehicle draws only standby power."""
_UNLIMITED_SHARE = 0.98
"""A limit this near the outlet's maximum differs from it only by rounding."""
_OUTGROWN_FACTOR = 1.05
"""A vehicle that draws this much more than its observed maximum has disproved it."""


class VehiclePacing(Struct, frozen=True):
    """One vehicle's recent orders and draw, which decide when it may start and stop.

    `observed_max_kw` is what the vehicle drew when it was allowed clearly more, or the most.
    """

    arrived_s: float
    ordered_kw: float = 0.0
    ordered_s: float = -math.inf
    switched_s: float = -math.inf
    observed_max_kw: float | None = None
    tried: bool = False
    is_released: bool = False

    def after_order(self, kw: float, now_s: float) -> "VehiclePacing":
        if kw == self.ordered_kw:
            return self
        pace = replace(self, ordered_kw=kw, ordered_s=now_s)
        switched = (kw > 0) != (self.ordered_kw > 0)
        return replace(pace, switched_s=now_s, is_released=False) if switched else pace

    def after_reading(
        self, power_kw: float | None, limit_kw: float, max_kw: float, now_s: float
    ) -> "VehiclePacing":
        """Learn from a reading taken under the present limit, or from there being none."""
        age_s = now_s - self.switched_s
        if self.ordered_kw == 0:
            # Only another turn can show whether a vehicle that drew nothing has woken up.
            retry = self.observed_max_kw == 0 and age_s >= TURN_S
            return replace(self, observed_max_kw=None) if retry else self
        if power_kw is None or age_s < RAMP_S or limit_kw <= 0:
            return self if self.tried or age_s < 2 * MIN_RUN_S else replace(self, tried=True)
        observed_max_kw = self.observed_max_kw
        if power_kw < _IDLE_SHARE * limit_kw:
            observed_max_kw = 0.0
        elif power_kw < _SATED_SHARE * limit_kw or limit_kw >= _UNLIMITED_SHARE * max_kw:
            observed_max_kw = power_kw
        elif power_kw > _OUTGROWN_FACTOR * (observed_max_kw or 0.0):
            observed_max_kw = None
        if self.tried and observed_max_kw == self.observed_max_kw:
            return self
        return replace(self, observed_max_kw=observed_max_kw, tried=True)

    def released(self) -> "VehiclePacing":
        """A person's order is not kept waiting, however recent the last start or stop."""
        observed_max_kw = self.observed_max_kw or None
        return replace(self, ordered_s=-math.inf, observed_max_kw=observed_max_kw, is_released=True)

    def steady_kw(self, wanted_kw: float, min_kw: float, now_s: float) -> float:
        age_s = math.inf if self.is_released else now_s - self.switched_s
        if self.ordered_kw == 0 and age_s < MIN_PAUSE_S:
            return 0.0
        if wanted_kw > 0 or (self.ordered_kw > 0 and age_s < MIN_RUN_S):
            return max(wanted_kw, min_kw)
        return 0.0

    def useful_kw(self, wanted_kw: float, min_kw: float) -> float:
        if self.observed_max_kw is None:
            return wanted_kw
        if self.observed_max_kw == 0:
            return 0.0
        return min(wanted_kw, max(min_kw, _MARGIN * self.observed_max_kw))

    def rank(self, slack_s: float | None, now_s: float) -> float:
        """Lowest goes first. A turn is not cut short; after it, the least slack wins.

        Without a deadline, waiting costs slack and charging earns it.
        """
        age_s = now_s - max(self.switched_s, self.arrived_s)
        if self.ordered_kw > 0 and age_s < TURN_S:
            return -math.inf
        if slack_s is None:
            return age_s if self.ordered_kw > 0 else -age_s
        return slack_s
