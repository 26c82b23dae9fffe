"""Compute what each outlet and battery may draw with no controller, within every limit."""

import math
from collections.abc import Mapping, Sequence

from msgspec import Struct
from msgspec.structs import replace

from edgectl.control.limits import GRID, LimitKey, LimitKind, Loads, Room
from edgectl.control.sharing import Consumer, Sharing
from edgectl.control.wiring import BaseLoad, Wiring
from edgectl.settings.chargers import ChargerSettings
from edgectl.settings.grid import name_of
from edgectl.settings.plant import BatterySettings
from edgectl.settings.values import Invalid

_ROUNDING = 1e-3
_HYBRIDS_SHARE = 0.5
"""Of the station's fallback: the most that hybrids get together without stating their own."""


class Fallbacks(Struct, frozen=True):
    """Fallbacks of outlets, by charger and number, and of batteries, by id.

    `spare` is what the limits have left beside them all.
    """

    outlets_kw: dict[tuple[str, int], float]
    batteries_kw: dict[str, float]
    spare: Mapping[LimitKey, float]


def share_fallback(
    chargers: Sequence[ChargerSettings],
    batteries: Mapping[str, BatterySettings],
    wiring: Wiring,
    station_kw: float,
    *,
    metered: bool,
    horizon_s: float,
) -> Fallbacks:
    """Divide the station's fallback among its outlets and its `batteries`, by place in the file.

    Stated fallbacks stand. Next come hybrids whose charge outlasts `horizon_s`, which could not
    store their own sun otherwise. The other outlets share the rest evenly; under a limit that has
    no room for every minimum, as many as fit get the minimum, in the order of the file.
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

    draws = {
        each.id: phased.placement(each.circuit, each.lines(wiring)).draws
        for each in batteries.values()
    }
    batteries_kw = _stated_kw(batteries, draws, room)
    hybrids = [
        each
        for each in batteries.values()
        if each.fallback_kw is None and each.is_hybrid and each.outlasts(horizon_s)
    ]
    batteries_kw |= _hybrids_kw(hybrids, draws, room, sizes)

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
    return Fallbacks(outlets_kw, batteries_kw, room.left)


def _stated_kw(
    batteries: Mapping[str, BatterySettings], draws: Mapping[str, Loads], room: Room[LimitKey]
) -> dict[str, float]:
    """Take the batteries' stated fallbacks out of the room."""
    for place, each in batteries.items():
        loads, kw = draws[each.id], each.fallback_kw or 0.0
        if kw > (fits_kw := max(0.0, room.fits_kw(loads))) + _ROUNDING:
            key = room.tightest(loads)
            limit = "the station's fallback" if _is_of_station(key) else name_of(key)
            most_kw = math.floor((fits_kw + _ROUNDING) * 100) / 100
            cause = f"{limit} has only {most_kw:g} kW for it, beside the other stated fallbacks"
            raise Invalid(f"{place}.fallback_kw", cause, "Lower it, or lower those")
        room.take(loads, kw)
    return {each.id: each.fallback_kw or 0.0 for each in batteries.values()}


def _hybrids_kw(
    hybrids: Sequence[BatterySettings],
    draws: Mapping[str, Loads],
    room: Room[LimitKey],
    sizes: Mapping[LimitKey, float],
) -> dict[str, float]:
    """Take their share out of the room, as far as it fits, in proportion to their ratings."""
    share = Room(room.left)
    for key in filter(_is_of_station, sizes):
        share.left[key] = min(room.left[key], _HYBRIDS_SHARE * sizes[key])
    ratings_kw = [each.max_kw for each in hybrids]
    given_kw = share.fill([draws[each.id] for each in hybrids], ratings_kw, ratings_kw)
    for each, kw in zip(hybrids, given_kw, strict=True):
        room.take(draws[each.id], kw)
    return {each.id: round(kw, 9) for each, kw in zip(hybrids, given_kw, strict=True)}


def _is_of_station(key: LimitKey) -> bool:
    """Whether a limit stands for the station's fallback, in all or on one phase."""
    return key.circuit is None and key.kind is not LimitKind.IMBALANCE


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
    if key.line is None:
        excess = f"{total:g} kW, more than the station's fallback of {size:g} kW"
    elif _is_of_station(key) and size < (wiring.fuse_a or math.inf) - _ROUNDING:
        line = f"L{key.line + 1}"
        excess = (
            f"{total:.1f} A on {line}, more than the station's fallback of {size:.1f} A a phase"
        )
        remedy += ". Check grid.phases and each charger's rotation too"
    else:
        excess = f"{total:.1f} A, more than the {size:g} A of {name_of(key)}"
    return f"up to this charger, the outlets' fallbacks add up to {excess}", remedy
