"""The director, which assigns requests for a charge to stations' outlets, by Algorithm 1.

An outlet stays assigned until its request ends, and an assignment is on the disk before anyone
hears of it. What another director assigned is learned from the stations, and left standing. So no
outlet is assigned twice, whatever is lost or restarted.
"""

import asyncio
import math
from collections.abc import Collection, Sequence
from contextlib import ExitStack
from functools import partial

from msgspec.structs import replace

from edgectl.alerts import Alerts
from edgectl.clock import JUST_AFTER_S, Clock
from edgectl.control.directing import FreeOutlets, OutletRequest, direct, largest_first
from edgectl.network.bus import Bus
from edgectl.network.director_client import OFFER_PERIOD_S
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

BATCH_S = 0.05
"""Requests that arrive this close together are directed in one round, largest first."""
OFFER_TIMEOUT_S = 1.5 * OFFER_PERIOD_S
"""A station that has missed an offer gets no new assignments."""
MAX_STAY_S = 31 * 86_400


class Director:
    """Takes requests for a charge, and gives each an outlet or a place in the queue."""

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
        self._store = RequestStore(journal.memory if journal else None)
        self._offers: dict[str, tuple[OutletOffer, float]] = {}
        self._committed = self._assignments_by_station()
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
        """Submit a request. Asking again under the same key gives it as it now stands."""
        if known := self._store.get(key):
            if (known.request, known.owner) != (request, owner):
                raise Conflict(f"The id {quoted(key)} belongs to a different request.")
        else:
            self._check(request)
            number = self._store.last_number + 1
            self._store.put(RequestRecord(id=key, owner=owner, request=request, number=number))
        return await self._after_next_round(key)

    def look_up(self, key: str) -> RequestRecord | None:
        return self._store.get(key)

    async def cancel(self, key: str) -> RequestRecord:
        """Cancel a request. One that has ended stays as it is."""
        if record := self._store.open.get(key):
            self._store.put(replace(record, state=RequestState.CANCELLED))
        return await self._after_next_round(key)

    def place_in_queue(self, key: str) -> int | None:
        """A queued request's place among those that compete for its stations. 1 is next."""
        ahead, ours = 0, self._store.open.get(key)
        if ours is None or ours.state is not RequestState.QUEUED:
            return None
        stations = set(ours.request.stations)
        for wish in largest_first(self._wishes()):
            ahead += not (stations and wish.stations and stations.isdisjoint(wish.stations))
            if wish.id == key:
                break
        return ahead

    async def _keep_directing(self) -> None:
        with ExitStack() as stack:
            for station in sorted(self._stations):
                receive = partial(self._receive, station)
                stack.enter_context(self._bus.listen(OFFER, station, receive, self._alerts))
            while True:
                if await self._wake.within(self._next_round_in_s()):
                    await asyncio.sleep(BATCH_S)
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
        if request.tag.casefold() in self._store.by_tag:
            raise Conflict("This tag has an open request already. Cancel that first.")
        if len(self._store.open) >= MAX_OPEN:
            raise Unavailable(f"{MAX_OPEN} requests are open. Try again later.")

    async def _after_next_round(self, key: str) -> RequestRecord:
        self._wake.set()
        await self._round_done.wait()
        record = self._store.get(key)
        assert record
        return record

    def _begin_term(self) -> None:
        self._ids = MessageIds()
        self._offers = {name: (offer, -math.inf) for name, (offer, _) in self._offers.items()}
        for station in sorted(self._stations):
            self._bus.send(STATUS_REQUEST, station, StatusRequest())
        self._wake.set()

    def _receive(self, station: str, offer: OutletOffer) -> None:
        before, heard_s = self._offers.get(station, (None, -math.inf))
        if not offer.message_id.follows(before.message_id if before else None):
            return
        now_s = self._clock.monotonic()
        self._offers[station] = offer, now_s
        for record in filter(None, map(self._store.get, offer.arrived)):
            # A station that was out of reach knows better than our timer did.
            if record.station == station and record.state in (
                RequestState.ASSIGNED,
                RequestState.NO_SHOW,
            ):
                self._store.put(replace(record, state=RequestState.ARRIVED))
        same = before and _vacancy_of(before) == _vacancy_of(offer)
        unchanged = same and now_s - heard_s < OFFER_TIMEOUT_S
        if unchanged and not offer.arrived and station not in self._unanswered:
            self._send(station)
        else:
            self._unanswered.add(station)
            self._wake.set()

    async def _round(self) -> None:
        self._end_overdue()
        if self.election.is_leader and self._store.open:
            self._assign()
        standing, unanswered, self._unanswered = (
            self._assignments_by_station(),
            self._unanswered,
            set(),
        )
        if self._journal and self._store.has_changed:
            self._store.has_changed = False
            await self._journal.commit()
        before, self._committed = self._committed, standing
        changed = {name for name in {*before, *standing} if before.get(name) != standing.get(name)}
        for station in sorted((changed | unanswered) & self._offers.keys()):
            self._send(station)

    def _end_overdue(self) -> None:
        now_s, monotonic_s = self._clock.now(), self._clock.monotonic()
        # A hold that lasts too long by the calendar, which has jumped back, is timed without it.
        self._ends_by_s = {
            key: self._ends_by_s.get(key, monotonic_s + self._hold_s)
            for key, each in self._store.open.items()
            if each.until_s and each.until_s - now_s > self._hold_s
        }
        for record in list(self._store.open.values()):
            if _ends_s(record) > now_s and self._ends_by_s.get(record.id, math.inf) > monotonic_s:
                continue
            state = (
                RequestState.EXPIRED
                if record.state is RequestState.QUEUED
                else RequestState.NO_SHOW
            )
            self._store.put(replace(record, state=state))

    def _assign(self) -> None:
        vacancies = self._vacancies()
        for key, (station, outlet) in direct(self._wishes(), vacancies).items():
            record = self._store.open[key]
            until_s = min(self._clock.now() + self._hold_s, record.request.departure.timestamp())
            self._store.put(
                replace(
                    record,
                    state=RequestState.ASSIGNED,
                    station=station,
                    outlet=outlet,
                    until_s=until_s,
                )
            )

    def _vacancies(self) -> dict[str, FreeOutlets[Outlet]]:
        """The unassigned free outlets. A request that lost its outlet is served first."""
        held: dict[str | None, list[RequestRecord]] = {}
        for record in self._store.open.values():
            held.setdefault(record.station, []).append(record)
        vacancies, now_s = {}, self._clock.monotonic()
        for station, (offer, heard_s) in self._offers.items():
            if now_s - heard_s < OFFER_TIMEOUT_S and not offer.hears_no_replies:
                taken = {(each.charger, each.outlet) for each in self._inherited(offer)}
                free = dict.fromkeys(outlet for outlet in offer.free if outlet not in taken)
                left = self._reassign(free, held.get(station, []), offer)
                vacancies[station] = FreeOutlets(offer.routing_score, left)
        return vacancies

    def _reassign(
        self, free: Collection[Outlet], held: Sequence[RequestRecord], offer: OutletOffer
    ) -> list[Outlet]:
        """Move assignments off outlets that are no longer free, and return the outlets left."""
        assigned = {record.outlet for record in held}
        left = [outlet for outlet in free if outlet not in assigned]
        for record in held:
            if record.outlet in free or record.outlet in offer.absent:
                continue
            if left:
                self._store.put(replace(record, outlet=left.pop(0)))
            elif record.outlet in offer.refused:
                self._store.put(
                    replace(
                        record, state=RequestState.QUEUED, station=None, outlet=None, until_s=None
                    )
                )
        return left

    def _inherited(self, offer: OutletOffer) -> tuple[OutletAssignment, ...]:
        """The assignments in an offer that another director made."""
        now_s, is_ours = self._clock.now(), self._store.get
        return tuple(
            each for each in offer.awaited if now_s < each.until_s and not is_ours(each.request)
        )

    def _wishes(self) -> list[OutletRequest]:
        return [
            OutletRequest(
                key, each.request.energy_kwh, each.request.stations, each.request.detour_cost
            )
            for key, each in self._store.open.items()
            if each.state is RequestState.QUEUED
        ]

    def _assignments_by_station(self) -> dict[str, tuple[OutletAssignment, ...]]:
        standing: dict[str, list[OutletAssignment]] = {}
        for record in self._store.open.values():
            if record.station and record.outlet:
                standing.setdefault(record.station, []).append(_assignment(record, record.outlet))
        return {station: tuple(each) for station, each in standing.items()}

    def _send(self, station: str) -> None:
        if self.election.is_leader:
            offer, _ = self._offers[station]
            answer = AssignmentList(
                message_id=self._ids.next(),
                in_reply_to=offer.message_id,
                assignments=self._committed.get(station, ()) + self._inherited(offer),
            )
            self._bus.send(ASSIGNMENTS, station, answer)

    def _next_round_in_s(self) -> float:
        first_s = min(map(_ends_s, self._store.open.values()), default=math.inf)
        return min(OFFER_PERIOD_S, max(0.0, first_s - self._clock.now()) + JUST_AFTER_S)


def _vacancy_of(offer: OutletOffer) -> tuple[object, ...]:
    return offer.free, offer.absent, offer.refused, offer.hears_no_replies


def _ends_s(record: RequestRecord) -> float:
    return record.until_s or record.request.departure.timestamp()


def _assignment(record: RequestRecord, outlet: Outlet) -> OutletAssignment:
    return OutletAssignment(
        request=record.id,
        tag=record.request.tag,
        energy_kwh=record.request.energy_kwh,
        departure_s=record.request.departure.timestamp(),
        charger=outlet[0],
        outlet=outlet[1],
        until_s=_ends_s(record),
    )
