"""A charger while it is connected: its conversation, and the jobs that run beside it."""

import asyncio
import logging
import math
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

from edgectl.chargers.back_end import BackEnd
from edgectl.chargers.charger import Charger
from edgectl.chargers.defaults import DefaultWriter
from edgectl.chargers.dialects.v16 import Dialect16
from edgectl.chargers.dialects.v201 import Dialect201
from edgectl.chargers.limits import LimitWriter
from edgectl.chargers.live_outlet import LiveOutlet
from edgectl.chargers.setup import Setup
from edgectl.chargers.wire.admission import Admitted
from edgectl.chargers.wire.link import CallFailed, Link
from edgectl.chargers.wire.websocket import WebSocket
from edgectl.tasks import Wake

log = logging.getLogger(__name__)

BOOT_GRACE_S = 5.0
"""A charger that has restarted must hear nothing before its boot is answered."""
MAX_UNANSWERED = 4


class Connection:
    def __init__(
        self,
        charger: Charger,
        back_end: BackEnd,
        admitted: Admitted,
        socket: WebSocket,
        on_closed: Callable[["Connection"], None],
    ) -> None:
        self.charger, self._back_end, self._on_closed = charger, back_end, on_closed
        self._contact, self._around = charger.contact, charger.around
        self._now_s = asyncio.get_running_loop().time
        dialect = (Dialect16 if admitted.protocol == "1.6" else Dialect201)(charger, back_end)
        self.requests = dialect.requests
        reply_s = self._around.ocpp.reply_seconds
        tap = self._around.traces.tap(charger.settings.id, "ocpp")
        self.link = Link(
            socket, admitted.protocol, reply_s, dialect.handle, self._contact.deviates, tap
        )
        self.jobs: set[asyncio.Task[None]] = set()
        self._limits: LimitWriter | None = None
        self._wake = Wake()

        socket.on_message, socket.on_close = self._receive, self.close
        charger.arrived(admitted.protocol, self._wake.set, self._restart)
        back_end.connected(self.link, admitted.password)
        self._start(self._steer(BOOT_GRACE_S))

    def order_changed(self, outlet: LiveOutlet, now_s: float) -> None:
        if self._limits and self._limits.due_s(outlet, now_s) <= now_s:
            self._wake.set()

    def close(self, reason: str) -> None:
        if not self.link.is_open:
            return
        log.info("%s: disconnected: %s", self.charger.settings.id, reason)
        self.link.close(reason)
        self._halt()
        self.charger.left()
        self._back_end.connected(None)
        self._on_closed(self)

    def _receive(self, data: bytes) -> None:
        if self.link.is_open:
            self._contact.heard_s = self._now_s()
            self.link.receive(data)
            if self._contact.clock.wants_setting:
                self._wake.set()

    def _restart(self, accepted: bool) -> None:
        """A boot abandons whatever we were asking."""
        self._halt()
        if self.link.is_open:
            self._start(self._steer(0.0 if accepted else self._around.ocpp.silence_s))

    def _halt(self) -> None:
        self._limits = None
        for job in self.jobs:
            job.cancel()
        self.charger.out_of_reach()

    def _start(self, job: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(job)
        self.jobs.add(task)
        task.add_done_callback(self._ended)

    def _ended(self, task: asyncio.Task[None]) -> None:
        self.jobs.discard(task)
        if not task.cancelled() and (error := task.exception()):
            log.error("%s: cannot be steered", self.charger.settings.id, exc_info=error)
            self.close("the controller met an error")

    async def _steer(self, grace_s: float) -> None:
        await asyncio.sleep(grace_s)
        setup = Setup(self.charger, self.link, self.requests, self._back_end.tags)
        guess = await setup.discover()
        defaults = DefaultWriter(self.charger, self.link, self.requests, guess)
        await defaults.install()
        self._limits = limits = LimitWriter(self.charger, self.link, self.requests, guess)
        self._contact.become_ready(self._now_s())
        self._start(setup.configure())
        while self._is_listening():
            limit_s, outlet = limits.most_urgent(now_s := self._now_s())
            default_s = defaults.retry_s if defaults.is_due else math.inf
            if limit_s <= now_s:
                await limits.write(outlet)
            elif default_s <= now_s:
                await defaults.install()
            elif self._probe_s() <= now_s:
                await self._probe()
            else:
                await self._wake.within(min(limit_s, default_s, self._probe_s()) - now_s + 0.001)

    def _is_listening(self) -> bool:
        deaf = self.link.unanswered > 0
        if deaf != self._contact.deaf:
            self._contact.deaf = deaf
            self._around.on_change()
        if self.link.unanswered >= MAX_UNANSWERED:
            self._contact.deviates("leaves our calls unanswered")
            self.close("it leaves our calls unanswered")
        return self.link.is_open

    def _probe_s(self) -> float:
        if self.link.unanswered or self._contact.clock.wants_setting:
            return 0.0
        return self._contact.heard_s + 1.5 * self._around.ocpp.heartbeat_s

    async def _probe(self) -> None:
        """Any answer shows that it is there, and the Heartbeat that it sends sets its clock.

        Pings would not do: some firmware never answers one, and some answers nothing else.
        """
        with suppress(CallFailed):
            await self.link.call(self.requests.ask_heartbeat())
        self._contact.clock.tell()
