"""One cycle of the guard: from what is wanted to what is safe to send now.

The invariant is that, under every limit, all that outlets may hold fits beside the base load,
the generation and what batteries are sure to give. Lowering is always safe. A raise waits until
it fits.
"""

import math
from collections.abc import Mapping, Sequence

from msgspec import Struct

from edgectl.control.limits import TINY, LimitKey, Room
from edgectl.control.pacing import MIN_RUN_S
from edgectl.control.sharing import Consumer, Sharing

WORTH_A_WRITE_S = 3.0
"""A running vehicle is raised once its old limit has cost it this long at full power."""
_NOTICEABLE_KW = 0.1
_ROUNDING_KW = 0.01


class OutletDemand(Struct, frozen=True, kw_only=True, gc=False):
    """What one outlet that takes orders asks of the guard.

    Of its power, `must_kw` cannot wait, `useful_kw` the vehicle would draw, and `wanted_kw` it may
    have if nobody else has a use for it. No order takes `floor_kw` out of what it holds. A charger
    that is slow to start gets up to `start_kw` before others get more than their minimum.
    `switched_for_s` is the time since it was last started or stopped.
    """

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
    priority: int = 0
    switched_for_s: float = math.inf


class Budget(Struct, frozen=True, kw_only=True):
    """What each limit has for outlets that take orders, beside the base load and generation.

    With the batteries at the discharge that limits may come to rest on, it is `backed`. With what
    they are sure to give now, it is `assured`. With what would be cheapest, it is `planned`.
    """

    backed: Mapping[LimitKey, float]
    assured: Mapping[LimitKey, float]
    planned: Mapping[LimitKey, float]


class Allocation(Struct, frozen=True):
    """The outlets' limits. `held_by` is what keeps a vehicle from the power that it could use.

    `worst_case_kw` is what each may draw on the way to its share, which the sources must allow
    for. `is_waiting` says that a raise does not fit yet.
    """

    limits_kw: list[float]
    held_by: list[LimitKey | None]
    worst_case_kw: list[float]
    is_waiting: bool


def allocate(claims: Sequence[OutletDemand], budget: Budget) -> Allocation:
    """The limits that are safe to send now. Claims come most urgent first."""
    classes = _classes(claims)
    targets_kw, held_by = _shares(claims, budget, classes)
    if len(classes) > 1 and (kept := _kept_running(claims, targets_kw)):
        targets_kw, held_by = _shares(claims, budget, classes, kept)
    limits_kw = _step_towards(claims, targets_kw, Room(budget.assured))
    worst_kw = [max(claim.worst_case_kw, kw) for claim, kw in zip(claims, targets_kw, strict=True)]
    is_waiting = any(
        kw < target_kw - TINY and _worth_a_write(claim, target_kw)
        for claim, kw, target_kw in zip(claims, limits_kw, targets_kw, strict=True)
    )
    return Allocation(limits_kw, held_by, worst_kw, is_waiting)


def _classes(claims: Sequence[OutletDemand]) -> Sequence[list[int] | None]:
    """The claims' indexes for each priority, the highest first. None stands for all claims."""
    priorities = sorted({claim.priority for claim in claims}, reverse=True)
    if len(priorities) <= 1:
        return [None]
    classes: dict[int, list[int]] = {priority: [] for priority in priorities}
    for index, claim in enumerate(claims):
        classes[claim.priority].append(index)
    return list(classes.values())


def _kept_running(claims: Sequence[OutletDemand], targets_kw: Sequence[float]) -> list[int]:
    """Who gets their minimum first, if the targets would stop a vehicle that has just started.

    It comes after those that the targets keep running, so that its run stops nobody.
    """
    running = [i for i, claim in enumerate(claims) if claim.ordered_kw and claim.useful_kw]
    cut_short = [i for i in running if not targets_kw[i] and claims[i].switched_for_s < MIN_RUN_S]
    cut_short.sort(key=lambda index: -claims[index].priority)
    return [index for index in running if targets_kw[index]] + cut_short if cut_short else []


def _shares(
    claims: Sequence[OutletDemand],
    budget: Budget,
    classes: Sequence[list[int] | None],
    kept_running: Sequence[int] = (),
) -> tuple[list[float], list[LimitKey | None]]:
    """Where the outlets' limits should be, and what keeps each from being higher.

    What cannot wait goes before what can, and within each a higher priority before a lower.
    """
    room = Room(budget.backed)
    sharing = Sharing([claim.consumer for claim in claims], room)
    shed = set()
    for index, claim in enumerate(claims):
        if claim.floor_kw:
            sharing.give(index, claim.floor_kw)
            # Its floor stays in the budget, but a stop still lowers what really flows.
            if room.fits_kw(claim.consumer.loads) < -_ROUNDING_KW:
                shed.add(index)
    for index in kept_running:
        sharing.start(index)

    def serve(*rounds_kw: Sequence[float]) -> None:
        for members in classes:
            for goals_kw in rounds_kw:
                sharing.serve(goals_kw, members)

    starts_kw = []
    if any(claim.start_kw for claim in claims):
        starts_kw.append([min(c.must_kw, c.useful_kw, c.consumer.min_kw) for c in claims])
        starts_kw.append([min(claim.start_kw, claim.useful_kw) for claim in claims])
    serve(*starts_kw, [min(claim.must_kw, claim.useful_kw) for claim in claims])
    serve([claim.useful_kw for claim in claims])
    for index in shed:
        sharing.rates_kw[index] = 0.0
    held_by = [
        room.tightest(claim.consumer.loads) if kw < claim.useful_kw - _NOTICEABLE_KW else None
        for claim, kw in zip(claims, sharing.rates_kw, strict=True)
    ]
    # Batteries do not back, or wait for, power that no vehicle would draw.
    for key, size in budget.backed.items():
        room.left[key] -= max(0.0, size - budget.planned[key])
    serve([claim.wanted_kw for claim in claims])
    rates_kw = zip(claims, sharing.rates_kw, strict=True)
    return [min(kw, claim.wanted_kw) for claim, kw in rates_kw], held_by


def _step_towards(
    claims: Sequence[OutletDemand], targets_kw: Sequence[float], room: Room[LimitKey]
) -> list[float]:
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


def _worth_a_write(claim: OutletDemand, kw: float) -> bool:
    lost_kws = (kw - claim.ordered_kw) * claim.ordered_for_s
    is_too_low = claim.ordered_kw < max(claim.consumer.min_kw - TINY, claim.start_kw, TINY)
    return is_too_low or lost_kws >= WORTH_A_WRITE_S * claim.max_kw
