"""One cycle of the guard: from what is wanted to what is safe to send now.

The invariant is that, under every limit, all that outlets may hold fits beside the other load,
the wind and what the battery is sure to give. Lowering is always safe. A raise waits until it fits.
"""

from collections.abc import Iterable, Mapping, Sequence

from msgspec import Struct

from edgectl.control.sharing import TINY, Consumer, Room, Sharing

WORTH_A_WRITE_S = 3.0
"""A running vehicle is raised once its old limit has cost it this long at full power."""


class Limit(Struct, frozen=True):
    """A connection, fuse or bound on imbalance, in its own unit.

    `size` is what outlets may have of it. Each kW from wind or battery adds `relief_per_kw`.
    """

    size: float
    relief_per_kw: float = 0.0


class Claim(Struct, frozen=True, kw_only=True):
    """An outlet that takes orders. Of its power, `must_kw` cannot wait, `useful_kw` the vehicle
    would draw, and `wanted_kw` it may have if nobody else has a use for it. No order takes
    `floor_kw` out of what it holds. A charger that is slow to start gets up to `start_kw` before
    others get more than their minimum."""

    consumer: Consumer
    max_kw: float
    must_kw: float
    useful_kw: float
    wanted_kw: float
    ordered_kw: float
    ordered_for_s: float
    worst_case_kw: float
    floor_kw: float = 0.0
    start_kw: float = 0.0


class Supply(Struct, frozen=True, kw_only=True):
    """The station's own sources. `backing_kw` is the discharge that limits may come to rest on,
    `assured_kw` what they can rest on now, and `planned_kw` what would be cheapest."""

    wind_kw: float = 0.0
    backing_kw: float = 0.0
    assured_kw: float = 0.0
    planned_kw: float = 0.0


class Orders(Struct, frozen=True):
    """`held_by` names the limit that keeps a vehicle from what it could use. `needed_kw` is the
    least that wind and battery must give together; below 0, that much may charge the battery.
    `is_waiting` says that a raise does not fit yet."""

    limits_kw: list[float]
    held_by: list[str | None]
    needed_kw: float
    is_waiting: bool


def guard(claims: Sequence[Claim], limits: Mapping[str, Limit], supply: Supply) -> Orders:
    """Claims come most urgent first."""
    targets_kw, held_by = share(claims, limits, supply)
    room = room_under(limits, supply.wind_kw + supply.assured_kw)
    limits_kw = _step_towards(claims, targets_kw, room)
    worst_kw = (max(claim.worst_case_kw, kw) for claim, kw in zip(claims, targets_kw, strict=True))
    is_waiting = any(
        kw < target_kw - TINY and _worth_a_write(claim, target_kw)
        for claim, kw, target_kw in zip(claims, limits_kw, targets_kw, strict=True)
    )
    return Orders(limits_kw, held_by, _needed_kw(claims, worst_kw, limits), is_waiting)


def share(
    claims: Sequence[Claim], limits: Mapping[str, Limit], supply: Supply
) -> tuple[list[float], list[str | None]]:
    """Where the outlets' limits should be, and what keeps each from being higher."""
    room = room_under(limits, supply.wind_kw + supply.backing_kw)
    sharing = Sharing([claim.consumer for claim in claims], room)
    for index, claim in enumerate(claims):
        if claim.floor_kw:
            sharing.give(index, claim.floor_kw)
    if any(claim.start_kw for claim in claims):
        sharing.serve([min(c.must_kw, c.useful_kw, c.consumer.min_kw) for c in claims])
        sharing.serve([min(claim.start_kw, claim.useful_kw) for claim in claims])
    sharing.serve([min(claim.must_kw, claim.useful_kw) for claim in claims])
    sharing.serve([claim.useful_kw for claim in claims])
    held_by = [
        room.tightest(claim.consumer.loads) if kw < claim.useful_kw - 0.1 else None
        for claim, kw in zip(claims, sharing.rates_kw, strict=True)
    ]
    # The battery does not back, or wait for, power that no vehicle would draw.
    unplanned_kw = supply.backing_kw - min(supply.backing_kw, supply.planned_kw)
    for name, limit in limits.items():
        room.left[name] -= limit.relief_per_kw * unplanned_kw
    sharing.serve([claim.wanted_kw for claim in claims])
    rates_kw = zip(claims, sharing.rates_kw, strict=True)
    return [min(kw, claim.wanted_kw) for claim, kw in rates_kw], held_by


def room_under(limits: Mapping[str, Limit], supplied_kw: float) -> Room:
    return Room(
        {name: limit.size + limit.relief_per_kw * supplied_kw for name, limit in limits.items()}
    )


def _step_towards(claims: Sequence[Claim], targets_kw: Sequence[float], room: Room) -> list[float]:
    for claim in claims:
        room.take(claim.consumer.loads, claim.worst_case_kw)
    limits_kw = []
    for claim, target_kw in zip(claims, targets_kw, strict=True):
        # What an outlet may hold is no room for a raise while the limit has none left for it.
        kept_kw = min(claim.ordered_kw, claim.worst_case_kw)
        kw = min(target_kw, max(kept_kw, claim.worst_case_kw + room.fits_kw(claim.consumer.loads)))
        if target_kw < claim.consumer.min_kw - TINY:
            kw = 0.0
        elif kw < claim.consumer.min_kw - TINY:
            kw = kept_kw
        elif kw > claim.ordered_kw and not _worth_a_write(claim, kw):
            kw = claim.ordered_kw
        room.take(claim.consumer.loads, max(0.0, kw - claim.worst_case_kw))
        limits_kw.append(kw)
    return limits_kw


def _worth_a_write(claim: Claim, kw: float) -> bool:
    lost_kws = (kw - claim.ordered_kw) * claim.ordered_for_s
    is_too_low = claim.ordered_kw < max(claim.consumer.min_kw - TINY, claim.start_kw, TINY)
    return is_too_low or lost_kws >= WORTH_A_WRITE_S * claim.max_kw


def _needed_kw(
    claims: Sequence[Claim], draws_kw: Iterable[float], limits: Mapping[str, Limit]
) -> float:
    room = room_under(limits, 0.0)
    for claim, kw in zip(claims, draws_kw, strict=True):
        room.take(claim.consumer.loads, kw)
    return max(
        -room.left[name] / limit.relief_per_kw
        for name, limit in limits.items()
        if limit.relief_per_kw
    )
