"""Splitting the power of a pool, of generators or of batteries, among its members."""

from collections.abc import Mapping, Sequence
from itertools import product
from statistics import fmean

from msgspec import Struct

from edgectl.control.limits import GRID, TINY, LimitKey, Room, with_total
from edgectl.control.records import Battery
from edgectl.control.wiring import Placement


class PoolMember(Struct, frozen=True):
    """A generator or battery. It gives and takes in proportion to its weights.

    `firm_kw` is the part of its output that limits may rest on.
    """

    placement: Placement
    most_out_kw: float = 0.0
    out_weight: float = 0.0
    firm_kw: float = 0.0
    most_in_kw: float = 0.0
    in_weight: float = 0.0


def split(
    members: Sequence[PoolMember],
    total_kw: float,
    inwards: Mapping[LimitKey, float],
    outwards: Mapping[LimitKey, float],
) -> list[float]:
    """Each member's power, positive where it feeds in.

    `inwards` and `outwards` are what the limits have left with all members at rest. Where one
    has less than nothing inwards, the members below it make that up, whatever `total_kw` says.
    """
    if not members:
        return []
    room, export_room = Room(inwards), with_total(outwards, 0.0)
    powers_kw = [0.0] * len(members)

    def relieve(key: LimitKey, amount: float, most_kw: Sequence[float]) -> None:
        # The amount is one more limit, under the key None, that only those below `key` load.
        export_room.left[None] = amount
        per_kw = [dict(each.placement.relieves).get(key, 0.0) for each in members]
        more_kw = export_room.fill(
            [((None, n), *each.placement.feeds) for each, n in zip(members, per_kw, strict=True)],
            [each.out_weight * bool(n) for each, n in zip(members, per_kw, strict=True)],
            [most - kw for most, kw in zip(most_kw, powers_kw, strict=True)],
        )
        for index, kw in enumerate(more_kw):
            powers_kw[index] += kw
            room.take(members[index].placement.relieves, -kw)

    firm_kw, all_kw = [m.firm_kw for m in members], [m.most_out_kw for m in members]
    for most_kw, key in product((firm_kw, all_kw), _fewest_helpers_first(members)):
        if room.left[key] < -TINY:
            relieve(key, -room.left[key], most_kw)
    if total_kw >= 0:
        relieve(GRID, total_kw - sum(powers_kw), all_kw)
        return powers_kw

    room.left[GRID] = min(room.left[GRID], -total_kw)
    charges_kw = room.fill(
        [each.placement.draws for each in members],
        [each.in_weight * (kw == 0) for each, kw in zip(members, powers_kw, strict=True)],
        [each.most_in_kw for each in members],
    )
    return [kw - charge_kw for kw, charge_kw in zip(powers_kw, charges_kw, strict=True)]


def pooled(batteries: Sequence[Battery]) -> Battery | None:
    """Several batteries as the one that policies see. Losses and wear are weighted by size."""
    if len(batteries) < 2:
        return batteries[0] if batteries else None
    sizes_kwh = [each.capacity_kwh for each in batteries]
    return Battery(
        capacity_kwh=sum(sizes_kwh),
        stored_kwh=sum(each.stored_kwh for each in batteries),
        max_kw=sum(each.max_kw for each in batteries),
        charge_efficiency=fmean([each.charge_efficiency for each in batteries], sizes_kwh),
        discharge_efficiency=fmean([each.discharge_efficiency for each in batteries], sizes_kwh),
        charge_from_grid=any(each.charge_from_grid for each in batteries),
        wear_per_mwh=fmean([each.wear_per_mwh for each in batteries], sizes_kwh),
    )


def with_sources(
    sizes: Mapping[LimitKey, float], placements: Sequence[Placement], powers_kw: Sequence[float]
) -> dict[LimitKey, float]:
    """The limits' sizes beside generators or batteries that give these powers."""
    room = Room(sizes)
    for placement, kw in zip(placements, powers_kw, strict=True):
        loads = placement.relieves if kw > 0 else placement.draws
        room.take(loads, -kw)
    return room.left


def _fewest_helpers_first(members: Sequence[PoolMember]) -> list[LimitKey]:
    """What a member gives for its own circuit also relieves every limit above that."""
    helpers: dict[LimitKey, int] = {}
    for each in members:
        for key, _ in each.placement.relieves:
            helpers[key] = helpers.get(key, 0) + 1
    return sorted(helpers, key=helpers.__getitem__)
