"""Compute each outlet's fallback: what it may draw with no controller, within every limit."""

import math
from collections.abc import Mapping, Sequence

from msgspec import Struct
from msgspec.structs import replace

from edgectl.control.limits import GRID, LimitKey, LimitKind, Room
from edgectl.control.sharing import Consumer, Sharing
from edgectl.control.wiring import BaseLoad, Wiring
from edgectl.settings.chargers import ChargerSettings
from edgectl.settings.grid import name_of
from edgectl.settings.values import Invalid

_ROUNDING = 1e-3


class Fallbacks(Struct, frozen=True):
    """Each outlet's fallback, by charger and number, and what the limits have `spare` beside."""

    outlets_kw: dict[tuple[str, int], float]
    spare: Mapping[LimitKey, float]


def share_fallback(
    chargers: Sequence[ChargerSettings], wiring: Wiring, station_kw: float, *, metered: bool
) -> Fallbacks:
    """Divide the station's fallback among its outlets.

    Stated fallbacks stand. The other outlets share the rest evenly; under a limit that has no room
    for every minimum, as many as fit get the minimum, in the order of the file.
    On a `metered` site, `station_kw` already leaves room for all base load.
    """
    phased = replace(wiring, fuse_a=min(station_kw, wiring.fused_kw) * wiring.line_amps_per_kw)
    reserved = wiring.reserved_loads() | ({None: BaseLoad()} if metered else {})
    sizes = phased.sizes(station_kw, reserved)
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
        if full.isdisjoint(key for key, _ in consumers[index].loads):
            goals_kw[index] = outlets[index][0].max_kw
    sharing.serve(goals_kw)
    rates_kw = zip(outlets, sharing.rates_kw, strict=True)
    outlets_kw = {(charger.id, number): round(kw, 9) for (charger, number), kw in rates_kw}
    return Fallbacks(outlets_kw, room.left)


def _consumer(charger: ChargerSettings, wiring: Wiring) -> Consumer:
    lines, balanced = charger.lines(neutral=wiring.neutral), charger.current == "dc"
    loads = wiring.loads(charger.circuit, lines, charger.amps_per_kw, known=balanced)
    return Consumer(loads, lines, charger.min_kw)


def _fault(
    charger: ChargerSettings,
    consumer: Consumer,
    room: Room[LimitKey],
    sizes: Mapping[LimitKey, float],
    wiring: Wiring,
) -> tuple[str, str] | None:
    if (charger.stated_fallback_kw or 0) < charger.min_kw - _ROUNDING:
        return "it is below the minimum current", f"Set it to 0, or to at least {charger.min_kw:g}"
    if room.fits_kw(consumer.loads) > -_ROUNDING:
        return None
    key = GRID if room.left[GRID] < -_ROUNDING else room.tightest(consumer.loads)
    size, total = sizes[key], sizes[key] - room.left[key]
    remedy = "Lower the chargers' fallbacks, or leave them out to have them worked out"
    if charger.reserve_max_kw:
        remedy = "Raise grid.fallback_kw, or lower the charger's own maximum and its max_kw"
    is_main_fuse = key.circuit is None and key.kind is not LimitKind.IMBALANCE
    if key.line is None:
        excess = f"{total:g} kW, more than the station's fallback of {size:g} kW"
    elif is_main_fuse and size < (wiring.fuse_a or math.inf) - _ROUNDING:
        line = f"L{key.line + 1}"
        excess = (
            f"{total:.1f} A on {line}, more than the station's fallback of {size:.1f} A a phase"
        )
        remedy += ". Check grid.phases and each charger's rotation too"
    else:
        excess = f"{total:.1f} A, more than the {size:g} A of {name_of(key)}"
    return f"up to this charger, the outlets' fallbacks add up to {excess}", remedy
