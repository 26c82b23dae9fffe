"""Compute each outlet's fallback: what it may draw with no controller, within every limit."""

import math
from collections.abc import Sequence

from msgspec.structs import replace

from edgectl.control.sharing import Consumer, Room, Sharing
from edgectl.control.wiring import GRID, MAINS, Wiring
from edgectl.settings.chargers import ChargerSettings
from edgectl.settings.values import Invalid

_ROUNDING = 1e-3


def outlet_fallbacks_kw(
    chargers: Sequence[ChargerSettings], wiring: Wiring, station_kw: float
) -> dict[tuple[str, int], float]:
    """Divide the station's fallback among its outlets.

    Stated fallbacks stand. The other outlets share the rest evenly; under a limit that has no room
    for every minimum, as many as fit get the minimum, in the order of the file.
    """
    phased = replace(wiring, fuse_a=min(station_kw, wiring.fused_kw) * wiring.line_amps_per_kw)
    sizes = {name: limit.size for name, limit in phased.limits(station_kw, {}, (0, 0, 0)).items()}
    room = Room(sizes)
    outlets = [(each, number) for each in chargers for number in range(1, each.outlets + 1)]
    consumers = [_consumer(charger, phased) for charger, _ in outlets]
    sharing = Sharing(consumers, room)
    for index, (charger, _) in enumerate(outlets):
        if charger.stated_fallback_kw:
            sharing.give(index, charger.stated_fallback_kw)
            if fault := _fault(charger, consumers[index], room, sizes, wiring):
                key = "reserve_max_kw" if charger.reserve_max_kw else "fallback_kw"
                raise Invalid(f"chargers[{chargers.index(charger)}].{key}", *fault)

    unstated = [
        index for index, (charger, _) in enumerate(outlets) if charger.stated_fallback_kw is None
    ]
    full = {room.tightest(consumers[index].loads) for index in unstated if not sharing.start(index)}
    goals_kw = [0.0] * len(outlets)
    for index in unstated:
        if full.isdisjoint(name for name, _ in consumers[index].loads):
            goals_kw[index] = outlets[index][0].max_kw
    sharing.serve(goals_kw)
    rates_kw = zip(outlets, sharing.rates_kw, strict=True)
    return {(charger.id, number): round(kw, 9) for (charger, number), kw in rates_kw}


def _consumer(charger: ChargerSettings, wiring: Wiring) -> Consumer:
    lines, balanced = charger.lines(neutral=wiring.neutral), charger.current == "dc"
    loads = wiring.loads(charger.circuit, lines, charger.amps_per_kw, known=balanced)
    return Consumer(loads, lines, charger.min_kw)


def _fault(
    charger: ChargerSettings,
    consumer: Consumer,
    room: Room,
    sizes: dict[str, float],
    wiring: Wiring,
) -> tuple[str, str] | None:
    if (charger.stated_fallback_kw or 0) < charger.min_kw - _ROUNDING:
        return "it is below the minimum current", f"Set it to 0, or to at least {charger.min_kw:g}"
    if room.fits_kw(consumer.loads) > -_ROUNDING:
        return None
    name = GRID if room.left[GRID] < -_ROUNDING else room.tightest(consumer.loads)
    size, total = sizes[name], sizes[name] - room.left[name]
    remedy = "Lower the chargers' fallbacks, or leave them out to have them worked out"
    if charger.reserve_max_kw:
        remedy = "Raise grid.fallback_kw, or lower the charger's own maximum and its max_kw"
    if name == GRID:
        excess = f"{total:g} kW, more than the station's fallback of {size:g} kW"
    elif name in MAINS and size < (wiring.fuse_a or math.inf) - _ROUNDING:
        line = f"L{MAINS.index(name) + 1}"
        excess = (
            f"{total:.1f} A on {line}, more than the station's fallback of {size:.1f} A a phase"
        )
        remedy += ". Check grid.phases and each charger's rotation too"
    else:
        excess = f"{total:.1f} A, more than the {size:g} A of {name}"
    return f"up to this charger, the outlets' fallbacks add up to {excess}", remedy
