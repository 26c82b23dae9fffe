"""What a charger's orderly stop leaves for its next start, so that this changes no limit.

Without it, as after a crash, each outlet counts at the worst that the journal allows.
"""

from collections.abc import Iterable

from msgspec import Struct

from edgectl.chargers.charger import Charger
from edgectl.chargers.context import ChargersContext
from edgectl.chargers.limits.leases import LimitLeases
from edgectl.chargers.limits.outlet_limit import AcceptedLimit
from edgectl.chargers.live_outlet import LiveOutlet

_KEY = "chargers-handover"
_SAME_BOOT_S = 2.0


class _OutletHandover(Struct):
    """One outlet's status and limits at an orderly stop."""

    status: str | None
    over_amps: float
    session_id: int | None = None
    leases: LimitLeases | None = None
    written: AcceptedLimit | None = None


class _ChargerHandover(Struct):
    """One charger's clock and outlets at an orderly stop."""

    synced_s: float
    clock_offset_s: float
    outlets: dict[int, _OutletHandover]


class _Handover(Struct):
    """What an orderly stop leaves for the next start.

    Its times are monotonic, so it holds only until the machine restarts.
    """

    booted_s: float
    written_s: float
    chargers: dict[str, _ChargerHandover]


def leave(chargers: Iterable[Charger], context: ChargersContext) -> None:
    now_s = context.clock.monotonic()
    states = {
        charger.settings.id: _ChargerHandover(
            charger.state.synced_s(now_s),
            charger.state.clock.offset_s,
            {number: _handover_of(outlet) for number, outlet in charger.outlets.items()},
        )
        for charger in chargers
    }
    context.journal.memory.set(_KEY, _Handover(context.clock.now() - now_s, now_s, states))


def take(chargers: Iterable[Charger], context: ChargersContext) -> None:
    """It must be off the disk, by a commit, before the first limit is written."""
    handover, now_s = context.journal.memory.get(_KEY, _Handover), context.clock.monotonic()
    context.journal.memory.delete(_KEY)
    if handover is None or now_s < handover.written_s:
        return
    if abs(context.clock.now() - now_s - handover.booted_s) > _SAME_BOOT_S:
        return
    for charger in chargers:
        if left := handover.chargers.get(charger.settings.id):
            charger.state.become_unready(left.synced_s)
            charger.state.clock.offset_s = left.clock_offset_s
            for number in charger.outlets.keys() & left.outlets.keys():
                _restore(charger.outlets[number], left.outlets[number])


def _handover_of(outlet: LiveOutlet) -> _OutletHandover:
    limit = outlet.limit
    leases = limit.leases if limit.leases.possible else None
    return _OutletHandover(
        outlet.status, limit.excess_amps, outlet.session_ids.transaction, leases, limit.written
    )


def _restore(outlet: LiveOutlet, left: _OutletHandover) -> None:
    outlet.status = left.status
    outlet.limit.measure(left.over_amps, 0.0)
    if left.leases and outlet.session_ids.transaction == left.session_id:
        outlet.limit.restore(left.leases, left.written)
        if (accepted := left.leases.accepted) and accepted.then_amps != outlet.fallback_amps:
            outlet.limit.rewrite()
