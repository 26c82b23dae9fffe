"""Follows a surplus within a slot: smooths its readings, and bridges its short dips.

Times here are monotonic.
"""

import math
from collections.abc import Collection

from msgspec.structs import astuple, replace

from edgectl.control.records import Decision, Generation, Rate, Reason, Snapshot, Values

SMOOTHING_S = 20.0
"""Long enough to pass over a gust or a kettle, and short enough to follow a step in a minute."""

STOP_DELAY_S = 180.0
"""A vehicle that runs on surplus keeps its minimum rate for this long after the surplus ends."""


class SmoothedSurplus:
    """Exponential moving means of generation and base load. They start at the first reading."""

    def __init__(self) -> None:
        self.generation, self.base_load_kw = Generation(), 0.0
        self._time_s = -math.inf

    def observe(self, generation: Generation, base_load_kw: float, now_s: float) -> None:
        kept, self._time_s = math.exp((self._time_s - now_s) / SMOOTHING_S), now_s
        pairs = zip(astuple(self.generation), astuple(generation), strict=True)
        self.generation = Generation(*(new + kept * (old - new) for old, new in pairs))
        self.base_load_kw = base_load_kw + kept * (self.base_load_kw - base_load_kw)


class StopDelay:
    """Remembers which vehicles have run on surplus within the last `STOP_DELAY_S`."""

    def __init__(self) -> None:
        self._until_s: dict[str, float] = {}

    def after(self, on_surplus: Collection[str], now_s: float) -> Collection[str]:
        """Note the vehicles that run on surplus now, and return all whose stop is delayed."""
        earlier = {key: until_s for key, until_s in self._until_s.items() if until_s > now_s}
        self._until_s = earlier | dict.fromkeys(on_surplus, now_s + STOP_DELAY_S)
        return self._until_s.keys()


def with_minimum_rates(
    decision: Decision, snapshot: Snapshot, values: Values, delayed: Collection[str]
) -> Decision:
    """Keep waiting vehicles whose stop is delayed at their minimum, short of a new monthly peak."""
    most_kw = snapshot.peak.free_kw(values.peak_kw) if snapshot.peak else math.inf
    rates, grid_kw = dict(decision.rates), decision.grid_kw
    for vehicle in snapshot.vehicles:
        is_stopping = vehicle.id in delayed and rates[vehicle.id].reason is Reason.WAITING
        if is_stopping and grid_kw + vehicle.min_kw <= most_kw:
            rates[vehicle.id] = Rate(vehicle.min_kw, 0.0, Reason.GENERATION)
            grid_kw += vehicle.min_kw
    return replace(decision, rates=rates, grid_kw=grid_kw)
