"""A station's client of the director."""

from collections.abc import Callable, Iterable

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.network.bus import Bus
from edgectl.network.messages import (
    ASSIGNMENTS,
    MAX_OUTLETS,
    OFFER,
    STATUS_REQUEST,
    AssignmentList,
    Outlet,
    OutletAssignment,
    OutletOffer,
)
from edgectl.network.sequencing import ReplyTracker
from edgectl.tasks import Wake

OFFER_PERIOD_S = 60.0
"""An unchanged offer is repeated this often, to show that the station is there."""
RETRY_S = 5.0
"""An unanswered offer is repeated this often."""
_MAX_UNANSWERED = 4
"""After more offers without a reply, the director is told that assignments would not arrive."""


class DirectorClient:
    """Offers a station's outlets to the director, and holds the assignments that come back.

    `on_change` is called when the director has changed the assignments.
    """

    def __init__(
        self, bus: Bus, station_id: str, clock: Clock, alerts: Alerts, on_change: Callable[[], None]
    ) -> None:
        self._bus, self._id, self._clock, self._alerts = bus, station_id, clock, alerts
        self._on_change, self._replies, self._wake = on_change, ReplyTracker(clock), Wake()
        self._outlets: list[tuple[Outlet, ...]] = [(), (), ()]
        self._routing_score = 0.0
        self._assignments: tuple[OutletAssignment, ...] = ()
        self._arrived: set[str] = set()

    async def run(self) -> None:
        with (
            self._bus.listen(ASSIGNMENTS, self._id, self._receive, self._alerts),
            self._bus.listen(STATUS_REQUEST, self._id, lambda _: self._wake.set(), self._alerts),
            self._bus.on_connect(self._wake.set),
        ):
            while True:
                self._send()
                if not await self._wake.within(RETRY_S) and self._is_answered():
                    await self._wake.within(OFFER_PERIOD_S - RETRY_S)

    def resume(self, assignments: Iterable[OutletAssignment]) -> None:
        """Take up the assignments from before a restart. They stand until the director answers."""
        self._assignments = tuple(assignments)

    def offer(
        self,
        free: Iterable[Outlet],
        routing_score: float,
        absent: Iterable[Outlet] = (),
        refused: Iterable[Outlet] = (),
    ) -> None:
        """Tell the director which outlets it may assign. Only a change is sent.

        `free` is every outlet without a vehicle, assigned or not, best first. `OutletOffer`
        explains the other two.
        """
        outlets = [tuple(each)[:MAX_OUTLETS] for each in (free, absent, refused)]
        if (outlets, routing_score) != (self._outlets, self._routing_score):
            self._outlets, self._routing_score = outlets, float(routing_score)
            self._wake.set()

    def assignments(self) -> list[OutletAssignment]:
        """The assignments whose vehicle is still awaited."""
        now_s = self._clock.now()
        return [
            each
            for each in self._assignments
            if each.request not in self._arrived and now_s < each.until_s
        ]

    def arrived(self, request: str) -> None:
        """Tell the director that a request's vehicle has arrived."""
        if request not in self._arrived:
            self._arrived.add(request)
            self._wake.set()

    def _is_answered(self) -> bool:
        return self._replies.is_answered(self._replies.last_number)

    def _hears_no_replies(self) -> bool:
        return not self._replies.is_answered(self._replies.last_number - _MAX_UNANSWERED)

    def _send(self) -> None:
        free, absent, refused = self._outlets
        offer = OutletOffer(
            message_id=self._replies.next_id(),
            free=free,
            routing_score=self._routing_score,
            arrived=tuple(sorted(self._arrived)),
            awaited=tuple(self.assignments()),
            hears_no_replies=self._hears_no_replies(),
            absent=absent,
            refused=refused,
        )
        self._bus.send(OFFER, self._id, offer)

    def _receive(self, reply: AssignmentList) -> None:
        heard_no_replies = self._hears_no_replies()
        if self._replies.accept(reply) is None:
            return
        if heard_no_replies:
            self._wake.set()
        if self._is_answered() and not self._wake.is_set():
            self._arrived &= {each.request for each in reply.assignments}
        if reply.assignments != self._assignments:
            self._assignments = reply.assignments
            self._on_change()
