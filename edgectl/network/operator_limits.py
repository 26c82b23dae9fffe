"""A grid operator's limits: the most that a station, or all stations below a node, may draw."""

import math
from collections.abc import Mapping
from datetime import datetime
from typing import Annotated

from msgspec import Meta, Struct

from edgectl.clock import CALENDAR_CHECK_S, Clock
from edgectl.network.errors import Conflict, InvalidRequest
from edgectl.network.messages import Id
from edgectl.settings.feeder import Kilowatts
from edgectl.store.key_value import KeyValueStore
from edgectl.text import quoted

LEAD_S = 30.0
"""Lowering begins this long before a limit's start, so that the devices are down by then."""
MAX_LIMITS = 1000
_PREFIX = "limit/"


class OperatorLimit(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The most that a node or a station, the `target`, may draw in a period.

    Of limits that overlap, the lowest counts.
    """

    target: Id
    limit_kw: Kilowatts
    start: Annotated[datetime, Meta(tz=True)]
    end: Annotated[datetime, Meta(tz=True)]


class OperatorLimits:
    """The grid operator's limits by id, kept across restarts.

    `fallbacks_kw` has the targets that this process coordinates.
    """

    def __init__(
        self, fallbacks_kw: Mapping[str, float], memory: KeyValueStore | None, clock: Clock
    ) -> None:
        self._fallbacks_kw, self._memory, self._clock = fallbacks_kw, memory, clock
        self._limits: dict[str, OperatorLimit] = {}
        for key in memory.keys(_PREFIX) if memory else ():
            if memory and (limit := memory.get(key, OperatorLimit)):
                self._limits[key.removeprefix(_PREFIX)] = limit

    def all(self) -> dict[str, OperatorLimit]:
        """The limits that have not ended."""
        now_s = self._clock.now()
        return {key: each for key, each in self._limits.items() if each.end.timestamp() > now_s}

    def put(self, key: str, limit: OperatorLimit) -> None:
        self._check(limit)
        for ended in self._limits.keys() - self.all().keys():
            self.remove(ended)
        if key not in self._limits and len(self._limits) >= MAX_LIMITS:
            raise Conflict(f"There are {MAX_LIMITS} limits already. Remove some.")
        self._limits[key] = limit
        if self._memory:
            self._memory.set(_PREFIX + key, limit)

    def remove(self, key: str) -> None:
        self._limits.pop(key, None)
        if self._memory:
            self._memory.delete(_PREFIX + key)

    def in_force_kw(self) -> dict[str, float]:
        """The lowest limit on each target that is in force, or will be within `LEAD_S`."""
        now_s = self._clock.now()
        lowest_kw: dict[str, float] = {}
        for limit in self.all().values():
            if limit.start.timestamp() - LEAD_S <= now_s:
                lowest_kw[limit.target] = min(limit.limit_kw, lowest_kw.get(limit.target, math.inf))
        return lowest_kw

    def next_change_in_s(self) -> float:
        now_s = self._clock.now()
        edges_s = (
            edge_s
            for limit in self._limits.values()
            for edge_s in (limit.start.timestamp() - LEAD_S, limit.end.timestamp())
        )
        waits_s = (edge_s - now_s if edge_s > now_s else math.inf for edge_s in edges_s)
        return min(CALENDAR_CHECK_S, *waits_s) if self._limits else math.inf

    def _check(self, limit: OperatorLimit) -> None:
        name = quoted(limit.target)
        if (fallback_kw := self._fallbacks_kw.get(limit.target)) is None:
            raise InvalidRequest(f"This coordinator has no node or station {name}.")
        if limit.limit_kw < fallback_kw:
            raise InvalidRequest(
                f"{name} may draw its fallback of {fallback_kw:g} kW without any grant, so a lower"
                " limit cannot be kept. Give at least that, or lower fallback_kw."
            )
        if limit.end.timestamp() <= max(limit.start.timestamp(), self._clock.now()):
            raise InvalidRequest("The end must lie after the start, and in the future.")
