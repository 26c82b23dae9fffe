"""Warnings about fuses that a valid station file leaves at risk once the controller has stopped."""

import math
from collections.abc import Iterable, Iterator

from edgectl.settings.plant import AssetSettings
from edgectl.settings.station import StationSettings

_ROUNDING_A = 1e-6

_Amps = dict[str | None, list[float]]
"""The current on each line, by circuit. None stands for the main fuses."""


def fuse_warnings(station: StationSettings) -> Iterator[str]:
    for circuit in station.circuits:
        if circuit.meter and circuit.fallback_a is None:
            yield (
                f"circuit {circuit.id} has a meter but no fallback_a. With no controller or no "
                f"reading, its chargers may take all {circuit.fuse_a:g} A beside its other load. "
                "Set fallback_a to fuse_a less the most that the other load ever draws."
            )
    yield from _feed_in_warnings(station)


def _feed_in_warnings(station: StationSettings) -> Iterator[str]:
    generated = _amps(station, ((each, each.rated_kw) for each in station.all_generators))
    discharged = _amps(station, ((each, each.max_kw) for each in station.all_batteries))
    fuses = {None: station.grid.fuse_a} | {each.id: each.fuse_a for each in station.circuits}
    for circuit, fuse_a in fuses.items():
        totals_a = [a + b for a, b in zip(generated[circuit], discharged[circuit], strict=True)]
        line = totals_a.index(max(totals_a))
        if fuse_a is None or totals_a[line] <= fuse_a + _ROUNDING_A:
            continue
        if not discharged[circuit][line]:
            sources, risk = "generators", "Only the controller curtails them"
        elif not generated[circuit][line]:
            sources, risk = "batteries", "A discharge may outlast the controller and its load"
        else:
            sources = "generators and batteries"
            risk = "Generation may rise after the controller has stopped in mid-discharge"
        fuse = f"the fuse of {circuit}" if circuit else "the main fuse"
        yield (
            f"{sources} can feed {totals_a[line]:.1f} A into L{line + 1}, but {fuse} carries "
            f"{fuse_a:g} A. {risk}. Limit their power in the devices themselves, and state those "
            "ratings here."
        )


def _amps(station: StationSettings, ratings_kw: Iterable[tuple[AssetSettings, float]]) -> _Amps:
    wiring = station.wiring()
    amps: _Amps = {name: [0.0, 0.0, 0.0] for name in (None, *wiring.circuits)}
    for asset, kw in ratings_kw:
        lines = asset.lines(wiring)
        is_between_lines = len(lines) == 2 and not wiring.neutral
        line_a = 1000 * kw / wiring.volts / (math.sqrt(3) if is_between_lines else len(lines))
        for name in (*(each.id for each in station.circuits_above(asset.circuit)), None):
            for line in lines:
                amps[name][line] += line_a
    return amps
