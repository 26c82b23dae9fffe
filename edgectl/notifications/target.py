"""One target's backlog, and the task that sends it within the rate limit."""

import asyncio
import hashlib
import logging
import math
from collections.abc import Callable, Iterable

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.notifications.delivery import DeliveryError, deliver
from edgectl.notifications.events import Backlog, Event
from edgectl.settings.notifications import NotificationSettings
from edgectl.tasks import Wake

log = logging.getLogger(__name__)

MAX_WAITING = 100
BURST, INTERVAL_S = 10, 600.0
"""So many messages at once, and then one in each interval: 154 a day, of ntfy.sh's 250."""
FIRST_RETRY_S, LONGEST_RETRY_S = 5.0, 900.0
LONGEST_PAUSE_S = 86_400.0
"""The most of a Retry-After that is honoured."""
UNDELIVERED = "undelivered"


def identity(settings: NotificationSettings) -> str:
    """Names a target's address without showing it."""
    return hashlib.sha256(f"{settings.kind} {settings.url.reveal()}".encode()).hexdigest()[:32]


class NotificationTarget:
    """Sends all the events that wait for one target as one message, until it has taken them.

    `name` is its place in the station file, and the source of its alert, which it is never sent.
    `on_sent` is called when the backlog has shrunk.
    """

    def __init__(
        self,
        name: str,
        settings: NotificationSettings,
        station: str,
        backlog: Backlog,
        clock: Clock,
        alerts: Alerts,
        on_sent: Callable[[], None],
    ) -> None:
        self.name, self.settings, self.station, self.backlog = name, settings, station, backlog
        self._clock, self._alerts, self._on_sent = clock, alerts, on_sent
        self._waiting, self._try_again = asyncio.Event(), Wake()
        self._spent_until_s = -math.inf

    def add(self, events: Iterable[Event]) -> None:
        wanted = (
            each
            for each in events
            if each.event in self.settings.events and each.source != self.name
        )
        waiting = (*self.backlog.events, *wanted)
        dropped = max(0, len(waiting) - MAX_WAITING)
        self.backlog = Backlog(waiting[dropped:], self.backlog.omitted + dropped)
        self._waiting.set()

    def try_again(self) -> None:
        """Cut a wait after a failure short, as its cause may have been put right."""
        self._try_again.set()

    async def test(self, event: Event) -> str | None:
        """Send one event past the backlog, and return why that has failed, if it has."""
        try:
            await deliver(self.settings, self.station, Backlog((event,)), self._clock.now())
        except DeliveryError as error:
            return str(error)
        self.try_again()
        return None

    async def run(self) -> None:
        while True:
            while not self.backlog.events:
                self._waiting.clear()
                await self._waiting.wait()
            now_s = self._clock.monotonic()
            await asyncio.sleep(self._spent_until_s - (BURST - 1) * INTERVAL_S - now_s)
            await self._send_until_taken()
            self._spent_until_s = max(self._spent_until_s, self._clock.monotonic()) + INTERVAL_S

    async def _send_until_taken(self) -> None:
        retry_s = FIRST_RETRY_S
        while True:
            self._try_again.clear()
            try:
                await deliver(self.settings, self.station, sent := self.backlog, self._clock.now())
            except DeliveryError as error:
                words = f"the {self.settings.kind} target gets no messages: {error}"
                self._alerts.report(self.name, UNDELIVERED, words)
                await self._try_again.within(max(retry_s, min(error.wait_s, LONGEST_PAUSE_S)))
                retry_s = min(2 * retry_s, LONGEST_RETRY_S)
            else:
                break
        log.debug("%s: has taken %d events", self.name, len(sent.events))
        self._alerts.clear(self.name, UNDELIVERED)
        # Events may have come, and pushed others out, while these were on their way.
        left = self.backlog.omitted - sent.omitted - len(sent.events)
        self.backlog = Backlog(self.backlog.events[max(0, -left) :], max(0, left))
        self._on_sent()
