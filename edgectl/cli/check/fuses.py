"""Warnings about fuses that a valid station file leaves at risk once the controller has stopped."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from edgectl.control.limits import LimitKey, LimitKind
from edgectl.control.wiring import Wiring
from edgectl.settings.grid import name_of
from edgectl.settings.plant import AssetSettings
from edgectl.settings.station import StationSettings

_ROUNDING_A = 1e-6


def fuse_warnings(station: StationSettings) -> Iterator[str]:
    for circuit in station.circuits:
        if circuit.meter and circuit.fallback_a is None:
            yield (
                f"circuit {circuit.id} has a meter but no fallback_a. With no controller or no "
                f"reading, its chargers may take all {circuit.fuse_a:g} A beside its base load. "
                "Set fallback_a to fuse_a less the most that the base load ever draws."
            )
    yield from _feed_in_warnings(station)


def _feed_in_warnings(station: StationSettings) -> Iterator[str]:
    wiring = station.wiring()
    generated = _amps(wiring, ((each, each.rated_kw) for each in station.all_generators))
    discharged = _amps(wiring, ((each, each.max_kw) for each in station.all_batteries))
    for node in (None, *wiring.circuits):
        keys = [LimitKey(LimitKind.FUSE, node, line) for line in range(wiring.phases)]
        key = max(keys, key=lambda key: generated[key] + discharged[key])
        total_a, fuse_a = generated[key] + discharged[key], wiring.fuse_at(node)
        if fuse_a is None or total_a <= fuse_a + _ROUNDING_A:
            continue
        if not discharged[key]:
            sources, risk = "generators", "Only the controller curtails them"
        elif not generated[key]:
            sources, risk = "batteries", "A discharge may outlast the controller and its load"
        else:
            sources = "generators and batteries"
            risk = "Generation may rise after the controller has stopped in mid-discharge"
        yield (
            f"{sources} can feed {total_a:.1f} A through {name_of(key)}, which has {fuse_a:g} A. "
            f"{risk}. Limit their power in the devices themselves, and state those ratings here."
        )


def _amps(
    wiring: Wiring, ratings_kw: Iterable[tuple[AssetSettings, float]]
) -> Mapping[LimitKey, float]:
    amps: dict[LimitKey, float] = defaultdict(float)
    for asset, kw in ratings_kw:
        for key, per_kw in wiring.placement(asset.circuit, asset.lines(wiring)).feeds:
            amps[key] += kw * per_kw
    return amps
