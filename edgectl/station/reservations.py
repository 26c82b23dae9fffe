"""The director's assignments: holding an outlet, and knowing the vehicle when it comes."""

import asyncio
import logging
import math
from collections.abc import Sequence

from msgspec import Struct

from edgectl.chargers.charge_points import ChargePoints
from edgectl.chargers.outlet import OutletKey, OutletState
from edgectl.clock import Clock
from edgectl.network.director_client import DirectorClient
from edgectl.network.messages import OutletAssignment
from edgectl.station.charging_sessions import ChargingSessions
from edgectl.station.goals import ChargingGoal
from edgectl.station.status import Source
from edgectl.store.journal import Journal
from edgectl.tasks import Wake

log = logging.getLogger(__name__)

ABSENT_S = 300.0
"""A promise waits this long for its charger, which is time enough to reconnect or to reboot."""
REFUSED_S = 900.0
"""An outlet that refused a reservation is not offered for this long, or until it comes free."""
RETRY_S = 30.0

_AWAITED_KEY, _SENT_KEY = "station/assignments", "station/reservations"
_ANSWERED = "the charger answered "
_TAKEN = tuple(_ANSWERED + status for status in ("Occupied", "Faulted", "Unavailable"))


class _Outlet(Struct):
    """One outlet since its status last changed. The status is None while its charger is away."""

    status: str | None
    since_s: float
    answered: OutletAssignment | None = None
    refused_until_s: float = -math.inf


class Reservations:
    """Offers outlets to the director, and keeps the chargers' reservations equal to its promises.

    A charger that cannot reserve is left as it is: the director promises an outlet once.
    """

    def __init__(
        self,
        bookings: DirectorClient,
        charge_points: ChargePoints,
        sessions: ChargingSessions,
        journal: Journal,
        clock: Clock,
    ) -> None:
        self._bookings, self._charge_points, self._sessions = bookings, charge_points, sessions
        self._journal, self._clock, self._changed = journal, clock, Wake()
        self._outlets: dict[OutletKey, _Outlet] = {}
        self._awaited = self._stored(_AWAITED_KEY)
        self._sent = self._stored(_SENT_KEY)
        """The reservations that chargers may hold, until they have answered a cancellation."""
        bookings.resume(self._awaited.values())

    def follow(self, outlets: Sequence[OutletState], routing_score: float) -> bool:
        """Offer the free outlets and greet vehicles by their tags. True if one was recognised."""
        greeted = [each for each in self._bookings.assignments() if self._greet(each)]
        for each in greeted:
            self._bookings.arrived(each.request)
        if (
            awaited := {_key(each): each for each in self._bookings.assignments()}
        ) != self._awaited:
            self._awaited = awaited
            self._journal.memory.set(_AWAITED_KEY, list(awaited.values()))
            self._changed.set()
        self._offer(outlets, routing_score)
        return bool(greeted)

    async def run(self) -> None:
        while True:
            await self._changed.within(RETRY_S)
            await asyncio.gather(*map(self._settle, sorted({*self._sent, *self._awaited})))

    def _offer(self, outlets: Sequence[OutletState], routing_score: float) -> None:
        now_s, free, absent, refused = self._clock.monotonic(), [], [], []
        for outlet in outlets:
            key, status = outlet.key, outlet.status if outlet.online else None
            known = self._outlets.get(key)
            if known is None or known.status != status:
                until_s = known.refused_until_s if known and status != "Available" else -math.inf
                known = self._outlets[key] = _Outlet(status, now_s, refused_until_s=until_s)
                self._changed.set()
            if outlet.session:
                continue
            if now_s < known.refused_until_s:
                refused.append(key)
            elif status is None and now_s - known.since_s < ABSENT_S:
                absent.append(key)
            elif status == "Available" or (status == "Reserved" and self._is_ours(key)):
                free.append(key)
        self._bookings.offer(free, routing_score, absent, refused)

    def _is_ours(self, key: OutletKey) -> bool:
        """Any other reservation is the back end's."""
        return key in self._sent or key in self._awaited

    async def _settle(self, key: OutletKey) -> None:
        if key not in self._outlets:
            if self._outlets and key in self._sent:  # It has left the station file.
                self._note_sent(key, None)
            return
        if self._outlets[key].status is None:
            return
        if key in self._sent and self._sent[key] != self._awaited.get(key):
            if not _is_answer(await self._charge_points.cancel_reservation(key)):
                return
            self._note_sent(key, None)
        outlet, wanted = self._outlets[key], self._awaited.get(key)
        if wanted is None or (key in self._sent and outlet.answered == wanted):
            return
        # Available in spite of an earlier ReserveNow: that was lost, or the charger has rebooted.
        if outlet.status == "Available" or (outlet.status == "Reserved" and key not in self._sent):
            await self._reserve(key, wanted)

    async def _reserve(self, key: OutletKey, assignment: OutletAssignment) -> None:
        self._note_sent(key, assignment)
        await self._journal.commit()
        trouble = await self._charge_points.reserve(key, assignment.tag, assignment.until_s)
        outlet = self._outlets[key]
        if _is_answer(trouble):
            outlet.answered = assignment
        if trouble in _TAKEN:
            log.info("%s/%d: it cannot be promised: %s", *key, trouble)
            outlet.refused_until_s = self._clock.monotonic() + REFUSED_S

    def _note_sent(self, key: OutletKey, assignment: OutletAssignment | None) -> None:
        if assignment:
            self._sent[key] = assignment
        else:
            del self._sent[key]
        self._journal.memory.set(_SENT_KEY, list(self._sent.values()))

    def _stored(self, name: str) -> dict[OutletKey, OutletAssignment]:
        return {
            _key(each): each
            for each in self._journal.memory.get(name, list[OutletAssignment]) or ()
        }

    def _greet(self, assignment: OutletAssignment) -> bool:
        """Drivers may take another outlet than theirs, and may be there before their request."""
        for session in self._sessions:
            if session.notes.request == assignment.request:
                return True
        tag = assignment.tag.casefold()
        for session in self._sessions:
            if session.notes.request is None and (session.reported.tag or "").casefold() == tag:
                demand = ChargingGoal(
                    Source.ASSIGNMENT, assignment.energy_kwh, assignment.departure_s
                )
                stated = session.notes.stated or demand
                self._sessions.note(session, request=assignment.request, stated=stated)
                return True
        return False


def _is_answer(trouble: str | None) -> bool:
    return trouble is None or trouble.startswith(_ANSWERED)


def _key(assignment: OutletAssignment) -> OutletKey:
    return OutletKey(assignment.charger, assignment.outlet)
