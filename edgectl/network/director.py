"""The director: requests for a charge in, assignments to stations out, by Algorithm 1.

An outlet stays promised until its request ends, and a promise is on the disk before anyone hears
of it. What another director promised is learned from the stations, and left standing. So no outlet
is promised twice, whatever is lost or restarted.
"""

import asyncio
import math
from collections.abc import Collection, Sequence
from contextlib import ExitStack
from functools import partial

from msgspec.structs import replace

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.control.directing import Vacancy, Wish, direct, in_turn
from edgectl.network.bus import Bus
from edgectl.network.director_client import OFFER_S
from edgectl.network.election import LeaderElection
from edgectl.network.errors import Conflict, InvalidRequest, Unavailable
from edgectl.network.messages import (
    ASSIGNMENTS,
    OFFER,
    STATUS_REQUEST,
    AssignmentList,
    Outlet,
    OutletAssignment,
    OutletOffer,
    StatusRequest,
)
from edgectl.network.requests import (
    MAX_OPEN,
    ChargeRequest,
    RequestRecord,
    RequestState,
    RequestStore,
)
from edgectl.network.sequencing import MessageIds
from edgectl.settings.feeder import FeederSettings
from edgectl.store.journal import Journal
from edgectl.tasks import Wake, run_supervised
from edgectl.text import listed, quoted

GATHER_S = 0.05
"""Requests that arrive this close together are directed in one round, largest first."""
SILENT_S = 1.5 * OFFER_S
MAX_STAY_S = 31 * 86_400


class Director:
    def __init__(
        self,
        feeder: FeederSettings,
        bus: Bus,
        clock: Clock,
        alerts: Alerts,
        *,
        server_buses: Sequence[Bus] = (),
        journal: Journal | None = None,
    ) -> None:
        self._bus, self._clock, self._alerts, self._journal = bus, clock, alerts, journal
        self._hold_s = feeder.director.hold_seconds
        self._stations = {station.id for station in feeder.stations}
        self._book = RequestStore(journal.memory if journal else None)
        self._offers: dict[str, tuple[OutletOffer, float]] = {}
        self._told = self._standing()
        self._ends_by_s: dict[str, float] = {}
        self._unanswered: set[str] = set()
        self._ids, self._wake, self._round_done = MessageIds(), Wake(), asyncio.Event()
        self.election = LeaderElection(
            server_buses, "director", ["director"], clock, alerts, self._begin_term
        )

    async def run(self) -> None:
        jobs = {"director": self._keep_directing, "director election": self.election.run}
        await run_supervised(jobs, self._alerts)

    async def ask(self, key: str, request: ChargeRequest, owner: str = "") -> RequestRecord:
        """Asking again under the same key gives that request as it now stands."""
        if known := self._book.get(key):
            if (known.request, known.owner) != (request, owner):
                raise Conflict(f"The id {quoted(key)} belongs to a different request.")
        else:
            self._check(request)
            number = self._book.last_number + 1
            self._book.put(RequestRecord(id=key, owner=owner, request=request, number=number))
        return await self._settled(key)

    def look_up(self, key: str) -> RequestRecord | None:
        return self._book.get(key)

    async def cancel(self, key: str) -> RequestRecord:
        """A request that has ended stays as it is."""
        if entry := self._book.open.get(key):
            self._book.put(replace(entry, state=RequestState.CANCELLED))
        return await self._settled(key)

    def place_in_queue(self, key: str) -> int | None:
        """1 is next, among those who compete for one of its stations."""
        ahead, ours = 0, self._book.open.get(key)
        if ours is None or ours.state is not RequestState.QUEUED:
            return None
        stations = set(ours.request.stations)
        for wish in in_turn(self._wishes()):
            ahead += not (stations and wish.stations and stations.isdisjoint(wish.stations))
            if wish.id == key:
                break
        return ahead

    async def _keep_directing(self) -> None:
        with ExitStack() as stack:
            for station in sorted(self._stations):
                hear = partial(self._hear, station)
                stack.enter_context(self._bus.listen(OFFER, station, hear, self._alerts))
            while True:
                if await self._wake.within(self._next_round_in_s()):
                    await asyncio.sleep(GATHER_S)
                    self._wake.clear()
                done, self._round_done = self._round_done, asyncio.Event()
                try:
                    await self._round()
                finally:
                    done.set()

    def _check(self, request: ChargeRequest) -> None:
        if self.election.has_rival:
            raise Unavailable("Another director is acting. Ask that one.")
        if unknown := {*request.stations, *request.detour_cost} - self._stations:
            raise InvalidRequest(f"This feeder has no station {listed(sorted(unknown), 5)}.")
        if not 0 < request.departure.timestamp() - self._clock.now() <= MAX_STAY_S:
            raise InvalidRequest("The departure must lie within the next 31 days.")
        if request.tag.casefold() in self._book.by_tag:
            raise Conflict("This tag has an open request already. Cancel that first.")
        if len(self._book.open) >= MAX_OPEN:
            raise Unavailable(f"{MAX_OPEN} requests are open. Try again later.")

    async def _settled(self, key: str) -> RequestRecord:
        self._wake.set()
        await self._round_done.wait()
        entry = self._book.get(key)
        assert entry
        return entry

    def _begin_term(self) -> None:
        self._ids = MessageIds()
        self._offers = {name: (offer, -math.inf) for name, (offer, _) in self._offers.items()}
        for station in sorted(self._stations):
            self._bus.send(STATUS_REQUEST, station, StatusRequest())
        self._wake.set()

    def _hear(self, station: str, offer: OutletOffer) -> None:
        before, heard_s = self._offers.get(station, (None, -math.inf))
        if not offer.message_id.follows(before.message_id if before else None):
            return
        now_s = self._clock.monotonic()
        self._offers[station] = offer, now_s
        for entry in filter(None, map(self._book.get, offer.arrived)):
            # A station that was out of reach knows better than our timer did.
            if entry.station == station and entry.state in (
                RequestState.ASSIGNED,
                RequestState.NO_SHOW,
            ):
                self._book.put(replace(entry, state=RequestState.ARRIVED))
        same = before and _vacancy_of(before) == _vacancy_of(offer)
        unchanged = same and now_s - heard_s < SILENT_S
        if unchanged and not offer.arrived and station not in self._unanswered:
            self._send(station)
        else:
            self._unanswered.add(station)
            self._wake.set()

    async def _round(self) -> None:
        self._end_overdue()
        if self.election.is_leader and self._book.open:
            self._assign()
        standing, unanswered, self._unanswered = self._standing(), self._unanswered, set()
        if self._journal and self._book.has_changed:
            self._book.has_changed = False
            await self._journal.commit()
        told, self._told = self._told, standing
        changed = {name for name in {*told, *standing} if told.get(name) != standing.get(name)}
        for station in sorted((changed | unanswered) & self._offers.keys()):
            self._send(station)

    def _end_overdue(self) -> None:
        now_s, monotonic_s = self._clock.now(), self._clock.monotonic()
        # A hold that lasts too long by the calendar, which has jumped back, is timed without it.
        self._ends_by_s = {
            key: self._ends_by_s.get(key, monotonic_s + self._hold_s)
            for key, each in self._book.open.items()
            if each.until_s and each.until_s - now_s > self._hold_s
        }
        for entry in list(self._book.open.values()):
            if _ends_s(entry) > now_s and self._ends_by_s.get(entry.id, math.inf) > monotonic_s:
                continue
            state = (
                RequestState.EXPIRED if entry.state is RequestState.QUEUED else RequestState.NO_SHOW
            )
            self._book.put(replace(entry, state=state))

    def _assign(self) -> None:
        vacancies = self._vacancies()
        for key, (station, outlet) in direct(self._wishes(), vacancies).items():
            entry = self._book.open[key]
            until_s = min(self._clock.now() + self._hold_s, entry.request.departure.timestamp())
            self._book.put(
                replace(
                    entry,
                    state=RequestState.ASSIGNED,
                    station=station,
                    outlet=outlet,
                    until_s=until_s,
                )
            )

    def _vacancies(self) -> dict[str, Vacancy[Outlet]]:
        """Free outlets that nobody was promised. Whoever's outlet was taken gets one first."""
        held: dict[str | None, list[RequestRecord]] = {}
        for entry in self._book.open.values():
            held.setdefault(entry.station, []).append(entry)
        vacancies, now_s = {}, self._clock.monotonic()
        for station, (offer, heard_s) in self._offers.items():
            if now_s - heard_s < SILENT_S and not offer.deaf:
                taken = {(each.charger, each.outlet) for each in self._inherited(offer)}
                free = dict.fromkeys(outlet for outlet in offer.free if outlet not in taken)
                left = self._unpromised(free, held.get(station, []), offer)
                vacancies[station] = Vacancy(offer.routing_score, left)
        return vacancies

    def _unpromised(
        self, free: Collection[Outlet], held: Sequence[RequestRecord], offer: OutletOffer
    ) -> list[Outlet]:
        promised = {entry.outlet for entry in held}
        left = [outlet for outlet in free if outlet not in promised]
        for entry in held:
            if entry.outlet in free or entry.outlet in offer.absent:
                continue
            if left:
                self._book.put(replace(entry, outlet=left.pop(0)))
            elif entry.outlet in offer.refused:
                self._book.put(
                    replace(
                        entry, state=RequestState.QUEUED, station=None, outlet=None, until_s=None
                    )
                )
        return left

    def _inherited(self, offer: OutletOffer) -> tuple[OutletAssignment, ...]:
        now_s, is_ours = self._clock.now(), self._book.get
        return tuple(
            each for each in offer.awaited if now_s < each.until_s and not is_ours(each.request)
        )

    def _wishes(self) -> list[Wish]:
        return [
            Wish(key, each.request.energy_kwh, each.request.stations, each.request.detour_cost)
            for key, each in self._book.open.items()
            if each.state is RequestState.QUEUED
        ]

    def _standing(self) -> dict[str, tuple[OutletAssignment, ...]]:
        standing: dict[str, list[OutletAssignment]] = {}
        for entry in self._book.open.values():
            if entry.station and entry.outlet:
                standing.setdefault(entry.station, []).append(_assignment(entry, entry.outlet))
        return {station: tuple(each) for station, each in standing.items()}

    def _send(self, station: str) -> None:
        if self.election.is_leader:
            offer, _ = self._offers[station]
            answer = AssignmentList(
                message_id=self._ids.next(),
                in_reply_to=offer.message_id,
                assignments=self._told.get(station, ()) + self._inherited(offer),
            )
            self._bus.send(ASSIGNMENTS, station, answer)

    def _next_round_in_s(self) -> float:
        first_s = min(map(_ends_s, self._book.open.values()), default=math.inf)
        return min(OFFER_S, max(0.0, first_s - self._clock.now()) + 0.001)


def _vacancy_of(offer: OutletOffer) -> tuple[object, ...]:
    return offer.free, offer.absent, offer.refused, offer.deaf


def _ends_s(entry: RequestRecord) -> float:
    return entry.until_s or entry.request.departure.timestamp()


def _assignment(entry: RequestRecord, outlet: Outlet) -> OutletAssignment:
    return OutletAssignment(
        request=entry.id,
        tag=entry.request.tag,
        energy_kwh=entry.request.energy_kwh,
        departure_s=entry.request.departure.timestamp(),
        charger=outlet[0],
        outlet=outlet[1],
        until_s=_ends_s(entry),
    )
