"""A site's connection, fuses and bound on imbalance, as limits that outlets load."""

import math
from collections.abc import Iterator, Mapping, Sequence

from msgspec import Struct

from edgectl.control.guard import Limit
from edgectl.control.sharing import Loads

GRID = "the grid connection"
MAINS = tuple(f"the main fuse on L{n}" for n in (1, 2, 3))
OUT_OF_PHASE = tuple(f"{name}, by current out of phase" for name in MAINS)
IMBALANCES = tuple(f"the bound on imbalance on L{n}" for n in (1, 2, 3))

OUT_OF_PHASE_RELIEF = 0.7
"""A load between two lines is 30° out of phase with what wind and battery feed in. This share of
their current is sure to relieve a fuse, for as much of it as that fuse carries."""


class Circuit(Struct, frozen=True):
    fuse_a: float
    parent: str | None = None


class Wiring(Struct, frozen=True, kw_only=True):
    """Wind and battery feed in at the main busbar, evenly over the site's phases."""

    volts: float = 230.0
    phases: int = 3
    neutral: bool = True
    fuse_a: float | None = None
    imbalance_a: float | None = None
    circuits: Mapping[str, Circuit] = {}

    @property
    def line_amps_per_kw(self) -> float:
        return 1000 / (self.volts * self.phases)

    @property
    def fused_kw(self) -> float:
        """The most that an even load gets through the main fuses."""
        return (self.fuse_a or math.inf) / self.line_amps_per_kw

    def loads(
        self, circuit: str | None, lines: Sequence[int], amps_per_kw: float, known: bool
    ) -> Loads:
        """Until its `lines` are known, a vehicle may turn out to use the first one or two alone."""
        names = [_fuse(name, line) for name in self._above(circuit) for line in lines]
        if self.fuse_a is not None:
            names += [MAINS[line] for line in lines]
            names += [OUT_OF_PHASE[line] for line in lines if not self.neutral]
        if self.imbalance_a is not None and not (known and len(lines) == 3):
            names += [IMBALANCES[line] for line in lines[:2]]
        return ((GRID, 1.0), *((name, amps_per_kw) for name in names))

    def limits(
        self, grid_kw: float, other: Mapping[str, float], uneven_amps: Sequence[float]
    ) -> dict[str, Limit]:
        """`other` is the load that is not ours, by limit. `uneven_amps` is the least that one-
        and two-phase vehicles really draw on each line."""
        other_amps = [other.get(name, 0.0) for name in MAINS]
        limits = {GRID: Limit(grid_kw - other.get(GRID, 0.0), 1.0)}
        lightest_a = min(map(sum, zip(other_amps, uneven_amps, strict=True)))
        for line, amps in enumerate(other_amps):
            if self.fuse_a is not None and line < self.phases:
                limits[MAINS[line]] = Limit(self.fuse_a - amps, self.line_amps_per_kw)
            if self.fuse_a is not None and not self.neutral:
                relief_per_kw = OUT_OF_PHASE_RELIEF * self.line_amps_per_kw
                limits[OUT_OF_PHASE[line]] = Limit(self.fuse_a - amps, relief_per_kw)
            if self.imbalance_a is not None:
                limits[IMBALANCES[line]] = Limit(lightest_a + self.imbalance_a - amps)
            for name, circuit in self.circuits.items():
                limits[_fuse(name, line)] = Limit(circuit.fuse_a)
        return limits

    def blind_limits(self, grid_kw: float) -> dict[str, Limit]:
        """With the other load unknown: `grid_kw`, and on each main fuse an even part of it."""
        spare_a = max(0.0, (self.fuse_a or 0.0) - grid_kw * self.line_amps_per_kw)
        return self.limits(grid_kw, dict.fromkeys(MAINS, spare_a), (0, 0, 0))

    def _above(self, circuit: str | None) -> Iterator[str]:
        while circuit is not None:
            yield circuit
            circuit = self.circuits[circuit].parent


def _fuse(circuit: str, line: int) -> str:
    return f"the fuse of {circuit} on L{line + 1}"
