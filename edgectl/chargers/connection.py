"""A charger while it is connected: its conversation, and the tasks that run beside it."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from edgectl.chargers.back_end import BackEndHandler
from edgectl.chargers.charger import Charger
from edgectl.chargers.configuration import Configuration
from edgectl.chargers.dialects.v16 import Dialect16
from edgectl.chargers.dialects.v201 import Dialect201
from edgectl.chargers.limit_writers.default_profile import DefaultProfileWriter
from edgectl.chargers.limit_writers.writer import LimitWriter, most_urgent
from edgectl.chargers.live_outlet import LiveOutlet
from edgectl.chargers.remote_start import RemoteStarts
from edgectl.chargers.reports import ChargerEventHandler
from edgectl.chargers.wire.admission import Admitted
from edgectl.chargers.wire.link import Answer, Call, CallFailed, Link
from edgectl.chargers.wire.websocket import WebSocket
from edgectl.tasks import TIMER_MARGIN_S, Job, Wake, supervised

log = logging.getLogger(__name__)

BOOT_GRACE_S = 5.0
"""A charger that has restarted must hear nothing before its boot is answered."""
DETACH_S = 2.0
"""Calls that are under way get this long to finish before a line changes hands."""
MAX_UNANSWERED = 4
_SILENT_HEARTBEATS = 1.5
"""A charger is probed once it has been silent for this many heartbeat intervals."""


class ChargerParts(NamedTuple):
    """All of one charger that outlives a connection."""

    charger: Charger
    reports: ChargerEventHandler
    starts: RemoteStarts
    back_end: BackEndHandler


class AdmittedSocket(NamedTuple):
    """A charger's socket, and the conversation on it if that has begun."""

    admitted: Admitted
    socket: WebSocket
    quiet_until_s: float
    """The end of its `BOOT_GRACE_S`, unless it has been spoken to."""
    link: Link | None = None


class Connection:
    """Serves one connected charger: answers its calls, configures it and writes its limits.

    Its socket is new, or one that an earlier connection has left.
    """

    def __init__(
        self, point: ChargerParts, line: AdmittedSocket, on_closed: Callable[["Connection"], None]
    ) -> None:
        self.charger, reports, self._starts, self._back_end = point
        self._state, self._context = self.charger.state, self.charger.context
        self._name, self._on_closed = self.charger.settings.id, on_closed
        self._now_s = asyncio.get_running_loop().time
        admitted, socket = line.admitted, line.socket
        kind = Dialect16 if admitted.protocol == "1.6" else Dialect201
        self._dialect = kind(self.charger, reports, self._back_end)
        self.requests, self._activity = self._dialect.requests, self._context.activity
        handling = self._context.ocpp.reply_seconds, self._handle, self._state.deviates
        tap, failed = self._context.traces.tap(self._name, "ocpp"), self._context.failures.report
        self.link = line.link or Link(socket, admitted.protocol, *handling, tap, failed)
        self.line = line._replace(link=self.link)
        self.tasks: set[asyncio.Task[None]] = set()
        self._configuring: asyncio.Task[None] | None = None
        self._wake = Wake()

        socket.on_message, socket.on_close = self._receive, self.close
        self.charger.connect(admitted.protocol, self._wake.set, self.restart)
        self._back_end.connected(self.link, admitted.password)
        self._start(self._name, partial(self._steer, line.quiet_until_s))
        self.link.resume(*handling)
        socket.hold_back(False)

    def close(self, reason: str) -> None:
        if not self.link.is_open:
            return
        log.info("%s: disconnected: %s", self._name, reason)
        self.link.close(reason)
        self._leave()

    async def detach(self) -> None:
        """Stop serving, and leave the line open. The charger's calls wait for its next owner."""
        with suppress(TimeoutError):
            async with asyncio.timeout(DETACH_S):
                await self.link.pause()
        if self.link.is_open:
            socket = self.line.socket
            socket.on_message, socket.on_close = self.link.receive, self.link.close
            self._leave()

    def configure(self) -> None:
        """Bring the charger's configuration and local list up to date, without a new set-up."""
        if self._state.ready:
            self._configure(Configuration(self.charger, self.link, self.requests))

    def restart(self, at_once: bool) -> None:
        """Abandon whatever is being asked, and set the charger up anew."""
        self._halt()
        if self.link.is_open and self._context.is_open:
            wait_s = 0.0 if at_once else self._context.ocpp.silence_s
            self._start(self._name, partial(self._steer, self._now_s() + wait_s))

    def _receive(self, data: bytes) -> None:
        if self.link.is_open:
            self._state.heard_s = self._now_s()
            self._activity.note()
            self.link.receive(data)
            if self._state.clock.wants_setting:
                self._wake.set()

    def _handle(self, call: Call) -> Answer:
        self._activity.note()  # A call may have waited for its turn since it was received.
        answer = self._dialect.handle(call)
        return answer if isinstance(answer, dict) else self._activity.run(answer)

    def _leave(self) -> None:
        self._halt()
        self.charger.disconnect()
        self._back_end.connected(None)
        self._on_closed(self)

    def _configure(self, configuration: Configuration) -> None:
        if self._configuring:
            self._configuring.cancel()
        self._configuring = self._start(f"{self._name} configuration", configuration.apply)

    def _halt(self) -> None:
        for task in self.tasks:
            task.cancel()
        self.charger.become_unready()

    def _start(self, name: str, job: Job) -> asyncio.Task[None]:
        alerts = self._context.alerts
        task = asyncio.create_task(supervised(name, lambda: self._activity.run(job()), alerts))
        self.tasks.add(task)
        task.add_done_callback(self.tasks.discard)
        return task

    async def _steer(self, from_s: float) -> None:
        await asyncio.sleep(from_s - self._now_s())
        self.line = self.line._replace(quiet_until_s=0.0)
        try:
            await self._serve(await self._set_up())
        except Exception:
            self.charger.become_unready()
            raise

    async def _set_up(self) -> DefaultProfileWriter:
        """What the charger may have lost in a boot is renewed before anything is asked of it."""
        configuration = Configuration(self.charger, self.link, self.requests)
        if self._state.learned.advertised_form is None:
            await configuration.read()
        for outlet in list(self.charger.outlets.values()):
            if outlet.limit.due_s(now_s := self._now_s()) <= now_s:
                await self._write_limit(outlet)
        defaults = DefaultProfileWriter(self.charger, self.link, self.requests)
        await defaults.install()
        self._state.become_ready(self._now_s())
        self._configure(configuration)
        return defaults

    async def _serve(self, defaults: DefaultProfileWriter) -> None:
        """Do what is due, the most urgent first."""
        while self._is_listening():
            limit_s, limited = most_urgent(self.charger, now_s := self._now_s())
            start_s, waiting = self._starts.most_urgent(now_s)
            default_s, probe_s = defaults.due_s, self._probe_s()
            if limit_s <= now_s:
                await self._write_limit(limited)
            elif default_s <= now_s:
                await defaults.install()
            elif start_s <= now_s:
                await self._starts.start(waiting, self.link, self.requests)
            elif probe_s <= now_s:
                await self._probe()
            else:
                due_s = min(limit_s, default_s, start_s, probe_s)
                with self._activity.resting():
                    await self._wake.within(due_s - now_s + TIMER_MARGIN_S)

    async def _write_limit(self, outlet: LiveOutlet) -> None:
        await LimitWriter(self.charger, outlet, self.link, self.requests).write()

    def _is_listening(self) -> bool:
        deaf = self.link.unanswered > 0
        if deaf != self._state.deaf:
            self._state.deaf = deaf
            self._context.on_change()
        if self.link.unanswered >= MAX_UNANSWERED:
            self._state.deviates("leaves our calls unanswered")
            self.close("it leaves our calls unanswered")
        return self.link.is_open

    def _probe_s(self) -> float:
        if self.link.unanswered or self._state.clock.wants_setting:
            return 0.0
        return self._state.heard_s + _SILENT_HEARTBEATS * self._context.ocpp.heartbeat_s

    async def _probe(self) -> None:
        """Any answer shows that it is there, and the Heartbeat that it sends sets its clock.

        Pings would not do: some firmware never answers one, and some answers nothing else.
        """
        with suppress(CallFailed):
            await self.link.call(self.requests.ask_heartbeat())
        self._state.clock.tell()
