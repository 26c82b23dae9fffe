"""The station file's [grid] and [[circuits]]: the connection, and the fuses below it."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Literal

from msgspec import Meta

from edgectl.control.limits import OPERATOR_KEYS, LimitKey, LimitKind
from edgectl.control.wiring import Circuit, Wiring
from edgectl.settings.chargers import ChargerSettings
from edgectl.settings.plant import AssetSettings, GeneratorSettings, MeterSettings
from edgectl.settings.values import Identifier, Invalid, NonNegative, Positive, Table
from edgectl.text import listed, nearest, quoted

OPERATOR_LIMIT = "the grid operator's limit"
VOLTS_TOLERANCE = 0.2
_RATING_TOLERANCE = 0.02


class GridSettings(Table):
    """`[grid]`: the connection's limits, phases and meter."""

    limit_kw: Annotated[float, Meta(gt=0, le=1e6)]
    fallback_kw: NonNegative | None = None
    phases: Literal[1, 3] = 3
    volts: Annotated[float, Meta(ge=90, le=700)] = 230.0
    neutral: bool = True
    fuse_a: Positive | None = None
    imbalance_a: Positive | None = None
    meter: MeterSettings | None = None

    def __post_init__(self) -> None:
        if self.fallback_kw is not None and self.fallback_kw > self.limit_kw:
            raise Invalid("fallback_kw", "it is more than limit_kw", "Lower it")
        if self.fallback_kw is None and self.meter:
            remedy = "Set it to limit_kw less the most that the base load ever draws"
            raise Invalid("fallback_kw", "a site with a grid meter needs this key", remedy)
        if not self.neutral and self.phases == 1:
            raise Invalid("neutral", "the site has only one phase, and so one fuse", "Remove it")
        if self.imbalance_a and self.phases == 1:
            raise Invalid("imbalance_a", "the site has only one phase", "Remove it")


class CircuitSettings(Table):
    """One of `[[circuits]]`: a fuse below the main busbar or another circuit, perhaps metered."""

    id: Identifier
    fuse_a: Positive
    parent: Identifier | None = None
    meter: MeterSettings | None = None
    fallback_a: NonNegative | None = None
    """What its base load leaves of the fuse at the worst. By default, all of it."""

    def __post_init__(self) -> None:
        if self.fallback_a is not None and self.meter is None:
            remedy = "Add [circuits.meter], or take the base load off fuse_a"
            raise Invalid("fallback_a", "this is for a circuit with a meter", remedy)
        if (self.fallback_a or 0.0) > self.fuse_a:
            raise Invalid("fallback_a", "it is more than fuse_a", "Lower it")

    @property
    def meter_name(self) -> str:
        return f"{self.id} meter"

    def circuit(self) -> Circuit:
        reserved_a = 0.0 if self.fallback_a is None else self.fuse_a - self.fallback_a
        return Circuit(self.fuse_a, self.parent, reserved_a)


def name_of(key: LimitKey) -> str:
    """A limit in words for people."""
    if key in OPERATOR_KEYS:
        return OPERATOR_LIMIT
    if key.line is None:
        return "the grid connection"
    if key.kind is LimitKind.IMBALANCE:
        return f"the bound on imbalance on L{key.line + 1}"
    fuse = "the main fuse" if key.circuit is None else f"the fuse of {key.circuit}"
    cause = ", by current out of phase" if key.kind is LimitKind.FUSE_OUT_OF_PHASE else ""
    return f"{fuse} on L{key.line + 1}{cause}"


def wiring_of(grid: GridSettings, circuits: Sequence[CircuitSettings]) -> Wiring:
    return Wiring(
        volts=grid.volts,
        phases=grid.phases,
        neutral=grid.neutral,
        fuse_a=grid.fuse_a,
        imbalance_a=grid.imbalance_a,
        circuits={circuit.id: circuit.circuit() for circuit in circuits},
    )


def check_wiring(
    grid: GridSettings, circuits: Sequence[CircuitSettings], chargers: Sequence[ChargerSettings]
) -> None:
    parents: dict[str, str | None] = {}
    for index, circuit in enumerate(circuits):
        if circuit.id in parents:
            cause = f"{quoted(circuit.id)} is used twice"
            raise Invalid(f"circuits[{index}].id", cause, "Give each its own")
        parents[circuit.id] = circuit.parent
    for index, circuit in enumerate(circuits):
        _check_known(f"circuits[{index}].parent", circuit.parent, parents)
    for index, circuit in enumerate(circuits):
        above, steps = circuit.parent, 0
        while above is not None:
            above, steps = parents[above], steps + 1
            if steps > len(parents):
                remedy = "Let one of them hang on the main busbar, with no parent"
                raise Invalid(f"circuits[{index}].parent", "circuits form a ring", remedy)
    for index, charger in enumerate(chargers):
        _check_known(f"chargers[{index}].circuit", charger.circuit, parents)
        if max(charger.lines()) >= grid.phases:
            remedy = "Give the charger phases = 1 and no rotation, or correct grid.phases"
            raise Invalid(f"chargers[{index}].phases", "the site has only L1", remedy)
        if not grid.neutral:
            _check_volts(f"chargers[{index}].volts", charger, grid)


def check_assets(
    grid: GridSettings, circuits: Sequence[CircuitSettings], assets: Mapping[str, AssetSettings]
) -> None:
    """Check the circuit and phases of generators and batteries, keyed by place in the file."""
    wiring, parents = wiring_of(grid, circuits), {each.id: each.parent for each in circuits}
    for place, asset in assets.items():
        _check_known(f"{place}.circuit", asset.circuit, parents)
        if max(asset.lines(wiring)) >= grid.phases:
            remedy = "Leave out its phases and rotation, or correct grid.phases"
            raise Invalid(f"{place}.phases", "the site has only L1", remedy)


def check_generation(wiring: Wiring, generators: Mapping[str, GeneratorSettings]) -> None:
    """Generators run freely when the controller is down, so each circuit must carry them all."""
    totals_a: dict[LimitKey, float] = {}
    for place, generator in generators.items():
        for key, per_kw in wiring.placement(generator.circuit, generator.lines(wiring)).feeds:
            totals_a[key] = total_a = totals_a.get(key, 0.0) + generator.rated_kw * per_kw
            fuse_a = wiring.circuits[key.circuit].fuse_a if key.circuit else math.inf
            if total_a > (1 + _RATING_TOLERANCE) * fuse_a:
                cause = f"generators can feed {total_a:.1f} A through {name_of(key)}"
                remedy = "Check rated_kw, which is the inverter's AC rating, and phases and fuse_a"
                raise Invalid(f"{place}.rated_kw", f"{cause}, which has {fuse_a:g} A", remedy)


def _check_volts(key: str, charger: ChargerSettings, grid: GridSettings) -> None:
    """Catch a mix-up of line and phase voltage, which differ by √3, on a site with no neutral."""
    if charger.phases == 1:
        expected, which = math.sqrt(3) * grid.volts, "between two lines"
    else:
        expected, which = grid.volts, "from a line to the star point"
    if charger.phases != 2 and abs(charger.volts / expected - 1) > VOLTS_TOLERANCE:
        cause = f"with grid.volts = {grid.volts:g}, this charger has {expected:.0f} V {which}"
        remedy = "For 230 V between lines, write volts = 133 for the grid and three-phase chargers"
        raise Invalid(key, cause, remedy)


def _check_known(key: str, name: str | None, circuits: dict[str, str | None]) -> None:
    if name is None or name in circuits:
        return
    remedy = "Add it under [[circuits]]"
    if similar := nearest(name, circuits):
        remedy = f"Did you mean {similar!r}? Correct it, or add it under [[circuits]]"
    elif circuits:
        remedy += f", or use one of {listed(circuits)}"
    raise Invalid(key, f"there is no circuit {quoted(name)}", remedy)
