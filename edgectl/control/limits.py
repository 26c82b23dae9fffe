"""The keys of a site's limits, and the room that is left under them."""

import math
from collections.abc import Hashable, Mapping, Sequence
from enum import Enum, auto
from functools import cache
from typing import Generic, TypeVar

from msgspec import Struct

TINY = 1e-6

Key = TypeVar("Key", bound=Hashable)


class LimitKind(Enum):
    CONNECTION = auto()
    """In kW, as are the grid operator's three."""
    CONSUMPTION = auto()
    """The grid operator's cap on all that outlets and batteries draw."""
    NET_CONSUMPTION = auto()
    """The same cap on the site's import. It is enough to keep one of the two."""
    FEED_IN = auto()
    """The grid operator's cap on export."""
    FUSE = auto()
    """In A, as are all below."""
    FUSE_OUT_OF_PHASE = auto()
    """The same fuse on a site with no neutral, where generation relieves it less."""
    IMBALANCE = auto()


class LimitKey(Struct, frozen=True, cache_hash=True):
    """`circuit` is None at the main busbar, and `line` counts from 0 for L1."""

    kind: LimitKind
    circuit: str | None = None
    line: int | None = None


GRID = LimitKey(LimitKind.CONNECTION)
CONSUMPTION = LimitKey(LimitKind.CONSUMPTION)
NET_CONSUMPTION = LimitKey(LimitKind.NET_CONSUMPTION)
FEED_IN = LimitKey(LimitKind.FEED_IN)
OPERATOR_KEYS = (CONSUMPTION, NET_CONSUMPTION, FEED_IN)

UNCAPPED_KW = 1e8
"""The size of such a limit while it is not in force. Sizes are subtracted, so it is finite."""

Loads = tuple[tuple[LimitKey, float], ...]
"""The limits that a device loads, each with how much of it one kW takes."""


@cache
def limit_key(kind: LimitKind, circuit: str | None, line: int) -> LimitKey:
    """The one object for a key, which dictionaries find faster than an equal one."""
    return LimitKey(kind, circuit, line)


class Room(Generic[Key]):
    """What is left of each limit."""

    def __init__(self, sizes: Mapping[Key, float]) -> None:
        self.left = dict(sizes)

    def fits_kw(self, loads: Sequence[tuple[Key, float]]) -> float:
        least_kw = math.inf
        for key, per_kw in loads:
            if (kw := self.left[key] / per_kw) < least_kw:
                least_kw = kw
        return least_kw

    def tightest(self, loads: Sequence[tuple[Key, float]]) -> Key:
        return min(loads, key=lambda load: self.left[load[0]] / load[1])[0]

    def take(self, loads: Sequence[tuple[Key, float]], kw: float) -> None:
        for key, per_kw in loads:
            self.left[key] -= kw * per_kw

    def fill(
        self,
        loads: Sequence[Sequence[tuple[Key, float]]],
        weights: Sequence[float],
        most_kw: Sequence[float],
    ) -> list[float]:
        """Take power for several devices at once, in proportion to their weights.

        Each stops at its `most_kw`, or at the first of its limits that is full.
        """
        given_kw = [0.0] * len(loads)
        rising = [n for n, kw in enumerate(most_kw) if kw > TINY and weights[n] > 0]
        while rising:
            slopes: dict[Key, float] = {}
            for n in rising:
                for key, per_kw in loads[n]:
                    slopes[key] = slopes.get(key, 0.0) + per_kw * weights[n]
            rise = max(0.0, min(self.left[key] / slope for key, slope in slopes.items()))
            for n in rising:
                kw = min(most_kw[n] - given_kw[n], rise * weights[n])
                given_kw[n] += kw
                self.take(loads[n], kw)
            rising = [
                n
                for n in rising
                if given_kw[n] < most_kw[n] - TINY and self.fits_kw(loads[n]) > TINY
            ]
        return given_kw


def with_total(sizes: Mapping[LimitKey, float], total: float) -> Room[LimitKey | None]:
    """The room under these limits and one more, whose key is None."""
    return Room(dict([(None, total), *sizes.items()]))
