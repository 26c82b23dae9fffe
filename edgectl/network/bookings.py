"""A station's end of the director."""

from collections.abc import Callable, Iterable

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.network.bus import Bus
from edgectl.network.dialogue import Dialogue
from edgectl.network.messages import (
    ASSIGNMENTS,
    HAIL,
    MAX_OUTLETS,
    OFFER,
    Assignment,
    Assignments,
    Offer,
    Outlet,
)
from edgectl.tasks import Wake

OFFER_S = 60.0
RETRY_S = 5.0
_UNANSWERED_WHEN_DEAF = 4


class Bookings:
    """`on_change` is called when the director has changed the assignments."""

    def __init__(
        self, bus: Bus, station_id: str, clock: Clock, alerts: Alerts, on_change: Callable[[], None]
    ) -> None:
        self._bus, self._id, self._clock, self._alerts = bus, station_id, clock, alerts
        self._on_change, self._dialogue, self._wake = on_change, Dialogue(clock), Wake()
        self._outlets: list[tuple[Outlet, ...]] = [(), (), ()]
        self._appeal = 0.0
        self._assignments: tuple[Assignment, ...] = ()
        self._arrived: set[str] = set()

    async def run(self) -> None:
        with (
            self._bus.listen(ASSIGNMENTS, self._id, self._receive, self._alerts),
            self._bus.listen(HAIL, self._id, lambda _: self._wake.set(), self._alerts),
            self._bus.on_connect(self._wake.set),
        ):
            while True:
                self._send()
                if not await self._wake.within(RETRY_S) and self._is_answered():
                    await self._wake.within(OFFER_S - RETRY_S)

    def resume(self, assignments: Iterable[Assignment]) -> None:
        """Take up the assignments from before a restart. They stand until the director answers."""
        self._assignments = tuple(assignments)

    def offer(
        self,
        free: Iterable[Outlet],
        appeal: float,
        absent: Iterable[Outlet] = (),
        refused: Iterable[Outlet] = (),
    ) -> None:
        """`free` is every outlet without a vehicle, promised or not, best first. `Offer` explains
        the other two. Only a change is sent."""
        outlets = [tuple(each)[:MAX_OUTLETS] for each in (free, absent, refused)]
        if (outlets, appeal) != (self._outlets, self._appeal):
            self._outlets, self._appeal = outlets, float(appeal)
            self._wake.set()

    def assignments(self) -> list[Assignment]:
        """Those whose vehicle is still awaited."""
        now_s = self._clock.now()
        return [
            each
            for each in self._assignments
            if each.request not in self._arrived and now_s < each.until_s
        ]

    def arrived(self, request: str) -> None:
        if request not in self._arrived:
            self._arrived.add(request)
            self._wake.set()

    def _is_answered(self) -> bool:
        return self._dialogue.is_answered(self._dialogue.asked)

    def _is_deaf(self) -> bool:
        return not self._dialogue.is_answered(self._dialogue.asked - _UNANSWERED_WHEN_DEAF)

    def _send(self) -> None:
        free, absent, refused = self._outlets
        offer = Offer(
            stamp=self._dialogue.ask(),
            free=free,
            appeal=self._appeal,
            arrived=tuple(sorted(self._arrived)),
            awaited=tuple(self.assignments()),
            deaf=self._is_deaf(),
            absent=absent,
            refused=refused,
        )
        self._bus.send(OFFER, self._id, offer)

    def _receive(self, answer: Assignments) -> None:
        was_deaf = self._is_deaf()
        if self._dialogue.accept(answer) is None:
            return
        if was_deaf:
            self._wake.set()
        if self._is_answered() and not self._wake.is_set():
            self._arrived &= {each.request for each in answer.assignments}
        if answer.assignments != self._assignments:
            self._assignments = answer.assignments
            self._on_change()
