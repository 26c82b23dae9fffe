"""How large the synthetic buildings of `edgectl simulate` are."""

from collections import Counter
from collections.abc import Iterator

from edgectl.settings.station import StationSettings

_UNSTATED_FALLBACK_SHARE = 0.5
"""Without `fallback_a` a file leaves a building no room, but a meter with none shows nothing."""


def building_sizes_kw(settings: StationSettings) -> dict[str | None, float]:
    """The most that the building on each metered circuit draws, the grid meter's under None.

    The buildings below a meter together stay within what the fallback leaves of its limit.
    """
    grid, circuits = settings.grid, {each.id: each for each in settings.circuits}
    spare_kw: dict[str | None, float] = {}
    if grid.meter:
        spare_kw[None] = grid.limit_kw - settings.fallback_kw
    for each in settings.circuits:
        if each.meter:
            unstated_a = _UNSTATED_FALLBACK_SHARE * each.fuse_a
            fallback_a = unstated_a if each.fallback_a is None else each.fallback_a
            spare_kw[each.id] = (each.fuse_a - fallback_a) * grid.volts * grid.phases / 1000

    def meters_above(circuit: str | None) -> Iterator[str | None]:
        if circuit in spare_kw:
            yield circuit
        if circuit is not None:
            yield from meters_above(circuits[circuit].parent)

    # The main busbar's building takes half of the grid's spare power; circuits share the rest.
    sharing = Counter(above for name in spare_kw if name for above in meters_above(name))
    return {
        name: min(spare_kw[above] / (sharing[above] if name else 1) for above in meters_above(name))
        / 2
        for name in spare_kw
    }
