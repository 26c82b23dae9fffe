"""What an orderly stop leaves for the next start, so that a reload changes no limit.

Without it, as after a crash, each outlet counts at the worst that the journal allows.
"""

from collections.abc import Iterable

from msgspec import Struct

from edgectl.chargers.charger import Charger
from edgectl.chargers.leases import Leases
from edgectl.chargers.live_outlet import LiveOutlet
from edgectl.chargers.profiles import Form
from edgectl.chargers.surroundings import Surroundings

_KEY = "chargers-handover"
_SAME_BOOT_S = 2.0


class _Outlet(Struct):
    status: str | None
    over_amps: float
    session_id: int | None = None
    leases: Leases | None = None
    written_as: tuple[Form, int] | None = None


class _Charger(Struct):
    synced_s: float
    clock_offset_s: float
    outlets: dict[int, _Outlet]


class _Handover(Struct):
    """Its times are monotonic, so it holds only until the machine restarts."""

    booted_s: float
    written_s: float
    chargers: dict[str, _Charger]


def leave(chargers: Iterable[Charger], around: Surroundings) -> None:
    now_s = around.clock.monotonic()
    states = {
        charger.settings.id: _Charger(
            charger.contact.synced_s(now_s),
            charger.contact.clock.offset_s,
            {number: _state_of(outlet) for number, outlet in charger.outlets.items()},
        )
        for charger in chargers
    }
    around.journal.memory.set(_KEY, _Handover(around.clock.now() - now_s, now_s, states))


def take(chargers: Iterable[Charger], around: Surroundings) -> None:
    """It must be off the disk, by a commit, before the first limit is written."""
    handover, now_s = around.journal.memory.get(_KEY, _Handover), around.clock.monotonic()
    around.journal.memory.delete(_KEY)
    if handover is None or now_s < handover.written_s:
        return
    if abs(around.clock.now() - now_s - handover.booted_s) > _SAME_BOOT_S:
        return
    for charger in chargers:
        if state := handover.chargers.get(charger.settings.id):
            charger.contact.lose_touch(state.synced_s)
            charger.contact.clock.offset_s = state.clock_offset_s
            for number in charger.outlets.keys() & state.outlets.keys():
                _restore(charger.outlets[number], state.outlets[number])


def _state_of(outlet: LiveOutlet) -> _Outlet:
    if (running := outlet.transaction) is None:
        return _Outlet(outlet.status, outlet.over_amps)
    return _Outlet(
        outlet.status, outlet.over_amps, running.record.id, running.leases, running.written_as
    )


def _restore(outlet: LiveOutlet, state: _Outlet) -> None:
    outlet.status, outlet.over_amps = state.status, state.over_amps
    running = outlet.transaction
    if running and state.leases and running.record.id == state.session_id:
        running.leases.possible, running.leases.accepted = (
            state.leases.possible,
            state.leases.accepted,
        )
        running.written_as = state.written_as
        accepted = state.leases.accepted
        running.write_again = accepted is not None and accepted.then_amps != outlet.fallback_amps
