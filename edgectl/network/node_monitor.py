"""Sets a node's headroom: learned slot by slot, and cut at once by a measured overload."""

import math
from collections.abc import Callable, Iterable, Sequence

from msgspec import Struct

from edgectl.control.headroom import make_headroom
from edgectl.control.load_forecast import MovingMean
from edgectl.network.budget import NOISE_KW
from edgectl.settings.feeder import NodeSettings
from edgectl.store.key_value import KeyValueStore

CUT_HOLD_S = 60.0
"""A cut stands this long after the last overload before it is eased."""
CUT_MARGIN = 0.02
"""A cut aims this share below the capacity, so that noise does not overload the node again."""
_DAY_S = 86_400
_KEPT_DAYS = 35
"""Five weeks, so that the forecast has seen each weekday several times after a restart."""


class NodeMeter(Struct, frozen=True):
    """A node's meter, and its load in earlier slots.

    `read` gives the node's meter in kW, or None while it is stale. `history` has the start and the
    other load of earlier slots, oldest first.
    """

    read: Callable[[], float | None]
    history: Sequence[tuple[float, float]] = ()


class NodeMonitor:
    """Follows one node's other load, and says in `allowed_kw` what its stations may draw."""

    def __init__(
        self,
        node: NodeSettings,
        slot_s: float,
        meter: NodeMeter | None,
        memory: KeyValueStore | None,
    ) -> None:
        self.node, self.meter, self._slot_s, self._memory = node, meter, slot_s, memory
        self.load_kw: float | None = None
        self._headroom = make_headroom(
            node.headroom, node.capacity_kw, node.epsilon, slot_s, node.firm_kw
        )
        self._prefix = f"load/{node.id}/{slot_s:g}/"
        self._slot_start_s = self._learned_s = -math.inf
        self._in_slot, self._since_cut = MovingMean(), MovingMean()
        self._offer_kw, self._cut_kw, self._cut_s = node.firm_kw, math.inf, 0.0
        if meter:
            for time_s, load_kw in meter.history or self._stored():
                self._learn(time_s, load_kw)

    @property
    def allowed_kw(self) -> float:
        return min(self.node.firm_kw if self.load_kw is None else self._offer_kw, self._cut_kw)

    @property
    def is_cut(self) -> bool:
        return self._cut_kw < math.inf

    def sample(self, stations_kw: float, time_s: float, monotonic_s: float) -> None:
        """Read the meter, while the stations below say that they draw `stations_kw`."""
        reading_kw = self.meter.read() if self.meter else None
        if reading_kw is None:
            self.load_kw = None
            return
        self.load_kw = reading_kw - (stations_kw if self.node.meter_sees_stations else 0.0)
        if (start_s := time_s - time_s % self._slot_s) != self._slot_start_s:
            self._begin_slot(start_s, self.load_kw)
        self._in_slot.add(self.load_kw)
        self._update_cut(self.load_kw, stations_kw, monotonic_s)

    def _begin_slot(self, start_s: float, load_kw: float) -> None:
        if self._in_slot.count:
            self._learn(self._slot_start_s, self._in_slot.value)
            self._store(self._slot_start_s, self._in_slot.value)
        if abs(start_s - self._slot_s - self._learned_s) >= self._slot_s:
            # After a gap, the first reading stands in for the slot before.
            self._learn(start_s - self._slot_s, load_kw)
        self._slot_start_s, self._in_slot = start_s, MovingMean()
        self._offer_kw = self._headroom.allowed_kw(start_s)

    def _update_cut(self, load_kw: float, stations_kw: float, monotonic_s: float) -> None:
        aim_kw = (1 - CUT_MARGIN) * self.node.capacity_kw
        self._since_cut.add(load_kw)
        if load_kw + stations_kw > self.node.capacity_kw + NOISE_KW:
            self._cut_kw = max(0.0, min(self._cut_kw, aim_kw - load_kw))
        elif self.is_cut and monotonic_s - self._cut_s >= CUT_HOLD_S:
            room_kw = max(0.0, aim_kw - max(self._since_cut.value, load_kw))
            self._cut_kw = room_kw if room_kw < self._offer_kw else math.inf
        else:
            return
        self._cut_s, self._since_cut = monotonic_s, MovingMean()

    def _learn(self, time_s: float, load_kw: float) -> None:
        self._headroom.observe(time_s, load_kw)
        self._learned_s = time_s

    def _stored(self) -> Iterable[tuple[float, float]]:
        for key in sorted(self._memory.keys(self._prefix)) if self._memory else ():
            yield from self._day(key)

    def _day(self, key: str) -> list[tuple[float, float]]:
        return (self._memory and self._memory.get(key, list[tuple[float, float]])) or []

    def _store(self, time_s: float, load_kw: float) -> None:
        """Store a slot's load, in one entry a day, so that a slot rewrites little."""
        if self._memory is None:
            return
        key = f"{self._prefix}{int(time_s // _DAY_S):06d}"
        day = [each for each in self._day(key) if each[0] < time_s]
        self._memory.set(key, [*day, (time_s, round(load_kw, 3))])
        if not day:
            for old in sorted(self._memory.keys(self._prefix))[:-_KEPT_DAYS]:
                self._memory.delete(old)
