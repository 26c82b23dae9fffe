"""The director's assignments: holding an outlet, and knowing the vehicle when it comes."""

import asyncio
from collections.abc import Iterable

from edgectl.chargers.charge_points import ChargePoints
from edgectl.chargers.outlet import OutletKey, OutletState
from edgectl.network.bookings import Bookings
from edgectl.network.messages import Assignment
from edgectl.station.status import Source
from edgectl.station.visits import Demand, Visits

_FREE = ("Available", "Reserved")


class Reservations:
    def __init__(self, bookings: Bookings, charge_points: ChargePoints, visits: Visits) -> None:
        self._bookings, self._charge_points, self._visits = bookings, charge_points, visits
        self._awaited: dict[str, Assignment] = {}
        self._changed = asyncio.Event()

    def follow(self, outlets: Iterable[OutletState], appeal: float) -> bool:
        """Offer the free outlets and greet vehicles by their tags. True if one was recognised."""
        free = [o.key for o in outlets if o.online and o.status in _FREE and not o.session]
        self._bookings.offer(free, appeal)
        awaited = {each.request: each for each in self._bookings.assignments()}
        greeted = [request for request, each in awaited.items() if self._greet(each)]
        for request in greeted:
            self._bookings.arrived(awaited.pop(request).request)
        if awaited != self._awaited:
            self._awaited = awaited
            self._changed.set()
        return bool(greeted)

    async def run(self) -> None:
        """A charger that cannot reserve is left as it is: the director promises an outlet once."""
        held: dict[str, Assignment] = {}
        while True:
            await self._changed.wait()
            self._changed.clear()
            before, held = held, self._awaited
            gone = [each for request, each in before.items() if held.get(request) != each]
            await asyncio.gather(
                *(self._charge_points.cancel_reservation(_key(each)) for each in gone)
            )
            new = [each for request, each in held.items() if before.get(request) != each]
            await asyncio.gather(
                *(self._charge_points.reserve(_key(e), e.tag, e.until_s) for e in new)
            )

    def _greet(self, assignment: Assignment) -> bool:
        """Drivers may take another outlet than theirs, and may be there before their request."""
        for visit in self._visits:
            if visit.notes.request == assignment.request:
                return True
        tag = assignment.tag.casefold()
        for visit in self._visits:
            if visit.notes.request is None and (visit.session.tag or "").casefold() == tag:
                demand = Demand(Source.ASSIGNMENT, assignment.energy_kwh, assignment.departure_s)
                stated = visit.notes.stated or demand
                self._visits.note(visit, request=assignment.request, stated=stated)
                return True
        return False


def _key(assignment: Assignment) -> OutletKey:
    return OutletKey(assignment.charger, assignment.outlet)
