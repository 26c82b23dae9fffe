"""A site's connection, fuses and bound on imbalance, and how each device loads them."""

import math
from collections.abc import Iterator, Mapping, Sequence

from msgspec import Struct

from edgectl.control.limits import (
    CONSUMPTION,
    FEED_IN,
    GRID,
    NET_CONSUMPTION,
    OPERATOR_KEYS,
    UNCAPPED_KW,
    LimitKey,
    LimitKind,
    Loads,
    limit_key,
)

LINES = (0, 1, 2)
NO_AMPS = (0.0, 0.0, 0.0)

OUT_OF_PHASE_RELIEF = 0.7
"""A load between two lines is 30° out of phase with a three-phase source. This share of the
source's current is sure to relieve a fuse, for as much of it as that fuse carries."""


class Circuit(Struct, frozen=True):
    """`reserved_a` is kept for its base load while that is not measured."""

    fuse_a: float
    parent: str | None = None
    reserved_a: float = 0.0


class BaseLoad(Struct, frozen=True):
    """Load that takes no orders, at and below one node of the site."""

    kw: float = 0.0
    amps: tuple[float, ...] = NO_AMPS

    def __add__(self, other: "BaseLoad") -> "BaseLoad":
        amps = tuple(a + b for a, b in zip(self.amps, other.amps, strict=True))
        return BaseLoad(self.kw + other.kw, amps)


class Placement(Struct, frozen=True):
    """Where a generator or battery is wired. It loads `draws` and relieves `relieves`, and what
    it feeds in must fit `feeds` outwards."""

    nodes: tuple[str | None, ...]
    lines: tuple[int, ...]
    amps_per_kw: float
    draws: Loads
    relieves: Loads
    feeds: Loads


class Wiring(Struct, frozen=True, kw_only=True):
    """A tree whose nodes are the circuits, by id, and the main busbar, which is None.

    Only a site that is `restrictable` has the grid operator's limits.
    """

    volts: float = 230.0
    phases: int = 3
    neutral: bool = True
    fuse_a: float | None = None
    imbalance_a: float | None = None
    circuits: Mapping[str, Circuit] = {}
    restrictable: bool = False

    @property
    def line_amps_per_kw(self) -> float:
        return 1000 / (self.volts * self.phases)

    @property
    def fused_kw(self) -> float:
        """The most that an even load gets through the main fuses."""
        return (self.fuse_a or math.inf) / self.line_amps_per_kw

    def fuse_at(self, node: str | None) -> float | None:
        return self.fuse_a if node is None else self.circuits[node].fuse_a

    def nodes_above(self, node: str | None) -> Iterator[str | None]:
        """The node, its parent, and so on to the main busbar."""
        while node is not None:
            yield node
            node = self.circuits[node].parent
        yield None

    def loads(
        self, circuit: str | None, lines: Sequence[int], amps_per_kw: float, known: bool
    ) -> Loads:
        """Until its `lines` are known, a vehicle may turn out to use the first one or two alone."""
        keys = [key for node in self.nodes_above(circuit) for key in self._fuses(node, lines)]
        if self.imbalance_a is not None and not (known and len(lines) == 3):
            keys += [limit_key(LimitKind.IMBALANCE, None, line) for line in lines[:2]]
        totals = (GRID, CONSUMPTION, NET_CONSUMPTION) if self.restrictable else (GRID,)
        return (*((key, 1.0) for key in totals), *((key, amps_per_kw) for key in keys))

    def placement(self, circuit: str | None, lines: tuple[int, ...]) -> Placement:
        between_lines = not self.neutral and len(lines) < 3
        amps_per_kw = 1000 / (self.volts * (math.sqrt(3) if between_lines else len(lines)))
        draws = self.loads(circuit, lines, amps_per_kw, known=True)
        shares = {LimitKind.CONNECTION: 1.0, LimitKind.NET_CONSUMPTION: 1.0}
        if not between_lines:
            shares |= {LimitKind.FUSE: 1.0, LimitKind.FUSE_OUT_OF_PHASE: OUT_OF_PHASE_RELIEF}
        feeds = tuple((key, per_kw) for key, per_kw in draws if key.line is not None)
        return Placement(
            nodes=tuple(self.nodes_above(circuit)),
            lines=lines,
            amps_per_kw=amps_per_kw,
            draws=draws,
            relieves=tuple(
                (key, shares[key.kind] * per_kw) for key, per_kw in draws if key.kind in shares
            ),
            feeds=(*feeds, (FEED_IN, 1.0)) if self.restrictable else feeds,
        )

    def even_load(self, amps: float) -> BaseLoad:
        on_lines = tuple(amps * (line < self.phases) for line in LINES)
        return BaseLoad(amps / self.line_amps_per_kw, on_lines)

    def reserved_loads(self) -> dict[str | None, BaseLoad]:
        """What circuits keep for their base load while nothing is measured."""
        circuits = self.circuits.items()
        return {name: self.even_load(each.reserved_a) for name, each in circuits if each.reserved_a}

    def base_loads(self, known: Mapping[str | None, BaseLoad]) -> dict[str | None, BaseLoad]:
        """For every node: its `known` base load, or else the sum of those below it."""
        loads = dict.fromkeys([None, *self.circuits], BaseLoad()) | dict(known)
        for node, load in known.items():
            for above in list(self.nodes_above(node))[1:]:
                if above in known:
                    break
                loads[above] += load
        return loads

    def sizes(
        self,
        grid_kw: float,
        known: Mapping[str | None, BaseLoad],
        lightest_a: Sequence[float] = NO_AMPS,
    ) -> dict[LimitKey, float]:
        """What each limit has for the station's own devices, beside the `known` base loads.

        `lightest_a` gives, for each line, the current that its imbalance is counted from.
        """
        base = self.base_loads(known)
        sizes = {GRID: grid_kw - base[None].kw}
        if self.restrictable:
            sizes |= dict.fromkeys(OPERATOR_KEYS, UNCAPPED_KW)
        for node, load in base.items():
            for line in range(self.phases):
                room_a = (self.fuse_at(node) or 0.0) - load.amps[line]
                sizes |= dict.fromkeys(self._fuses(node, (line,)), room_a)
        if self.imbalance_a is not None:
            for line, amps in enumerate(base[None].amps):
                key = limit_key(LimitKind.IMBALANCE, None, line)
                sizes[key] = lightest_a[line] + self.imbalance_a - amps
        return sizes

    def _fuses(self, node: str | None, lines: Sequence[int]) -> list[LimitKey]:
        if self.fuse_at(node) is None:
            return []
        kinds = [LimitKind.FUSE] if self.neutral else [LimitKind.FUSE, LimitKind.FUSE_OUT_OF_PHASE]
        return [limit_key(kind, node, line) for kind in kinds for line in lines]
