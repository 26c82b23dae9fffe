"""A charger's end of OCPP-J: it dials, boots, takes requests, and dials again."""

import asyncio
from collections import Counter, deque
from random import Random
from typing import Protocol

import msgspec

from simulators.chargers.configuration import ConfigurationKeys
from simulators.chargers.outbox import CallQueue, Payload, QueuedCall
from simulators.chargers.socket import ChargerSocket, Dialer
from simulators.faults import ActiveFaults
from simulators.specs import ChargerSpec
from simulators.timeline import INSTANT_S, SiteTimeline, Timer

_FIRST_RETRY_S, _LONGEST_RETRY_S = 1.0, 10.0
_SLOW_BOOT_S, _SECOND_SOCKET_AFTER_S = 2.0, 60.0
_KEPT_VIOLATIONS, _LONGEST_VIOLATION = 100, 300
_CHARGER_ERRORS = ("NotImplemented", "InternalError")


class ConnectionHandler(Protocol):
    """What the client needs of the version of OCPP that it speaks."""

    def identity(self) -> Payload: ...
    def booted(self, answer: Payload | None) -> None: ...
    def heartbeat(self) -> None: ...
    def announce_online(self, booted: bool) -> None: ...
    def corrupt(self, action: str, frame: bytes) -> bytes: ...
    async def route_message(self, raw_msg: bytes) -> None: ...


class ChargerClient:
    """A charger's connection to its controller, with its queue of calls."""

    def __init__(
        self,
        spec: ChargerSpec,
        timeline: SiteTimeline,
        faults: ActiveFaults,
        config: ConfigurationKeys,
    ) -> None:
        self.online = asyncio.Event()
        self.violations: deque[str] = deque(maxlen=_KEPT_VIOLATIONS)
        self.requests: Counter[str] = Counter()
        self.last_error: str | None = None
        self.must_boot = True
        self.request_bytes = 0
        self.outbox = CallQueue(
            spec.version,
            timeline,
            faults,
            may_send=self._may_send,
            write=self._write,
            give_up=self._give_up,
            on_violation=self._record_violation,
        )
        self._spec, self._timeline, self._faults, self._config = spec, timeline, faults, config
        self._dialer = Dialer(spec, timeline, faults)
        self._socket: ChargerSocket | None = None
        # An action of None says that its socket has ended.
        self._inbox: asyncio.Queue[tuple[ChargerSocket, str | None, bytes]] = asyncio.Queue()
        self._answering: str | None = None
        self._idle = Timer(timeline, self.keep_alive)

    def post(self, message: QueuedCall) -> None:
        if message.lasting or self.online.is_set():
            self.outbox.put(message)
        else:
            message.settle(None)

    async def send(self, frame: str) -> None:
        """Send an answer of the `ocpp` library."""
        if frame.startswith("[4,") and msgspec.json.decode(frame)[2] not in _CHARGER_ERRORS:
            self._record_violation(f"{self._answering}: {frame}")
        self._write(self._answering or "", frame.encode())

    def hang_up(self) -> None:
        self._dialer.abort()

    def keep_alive(self) -> None:
        """Send a heartbeat if no other call has gone out for a whole interval."""
        if not self.online.is_set() or not (interval_s := self._config.number("HeartbeatInterval")):
            return
        wait_s = self.outbox.sent_s + interval_s - self._timeline.elapsed_s
        if wait_s < INSTANT_S and not self.outbox.queue:
            self._handler.heartbeat()
        self._idle.set(wait_s if wait_s >= INSTANT_S else interval_s)

    def plan_pings(self) -> None:
        if self._socket:
            self._socket.ping_every(self._config.number("WebSocketPingInterval"))

    async def run(self, url: str, handler: ConnectionHandler, can_talk: asyncio.Event) -> None:
        self._handler = handler
        rng, retry_s = Random(self._spec.id), _FIRST_RETRY_S
        try:
            while await can_talk.wait():
                try:
                    socket = await self._dialer.dial(url, self._receive)
                except OSError as error:
                    self.last_error = str(error) or type(error).__name__
                    retry_s = min(2 * retry_s, _LONGEST_RETRY_S)
                else:
                    self.last_error, retry_s = None, _FIRST_RETRY_S
                    await self._serve(socket)
                await asyncio.sleep(retry_s * rng.uniform(0.5, 1))
        finally:
            self.hang_up()

    async def _serve(self, socket: ChargerSocket) -> None:
        self._socket = socket
        self.plan_pings()
        if self.must_boot or "boots-on-reconnect" in self._spec.quirks:
            if "deaf-until-booted" in self._spec.quirks:
                self.outbox.pause(_SLOW_BOOT_S)
            self._boot()
        else:
            self._go_online(booted=False)
        while True:
            source, self._answering, frame = await self._inbox.get()
            if source is socket and self._answering is None:
                self._leave(socket)
                return
            if source is self._socket:
                self.request_bytes = len(frame)
                await self._handler.route_message(frame)
            self._answering = None
            self.outbox.send_next()

    def _boot(self) -> None:
        self.outbox.queue.appendleft(
            QueuedCall("BootNotification", self._handler.identity(), self._booted)
        )
        self.outbox.send_next()

    def _booted(self, answer: Payload | None) -> None:
        self._handler.booted(answer)
        if answer and answer["status"] == "Accepted":
            self.must_boot = False
            self._go_online(booted=True)
        elif self._socket:
            self.outbox.pause(max(1, answer["interval"]) if answer else _LONGEST_RETRY_S)
            self._boot()

    def _go_online(self, booted: bool) -> None:
        self.online.set()
        self._handler.announce_online(booted)
        self.keep_alive()
        if booted and "second-socket" in self._spec.quirks:
            self._timeline.later(_SECOND_SOCKET_AFTER_S, self._receive, self._socket, None)

    def _leave(self, socket: ChargerSocket) -> None:
        if socket is self._socket:
            self._socket = None
            self.online.clear()
            self.outbox.disconnect()

    def _give_up(self) -> None:
        if self._socket:
            self._socket.abandon()

    def _may_send(self, message: QueuedCall) -> bool:
        """Whether a call may go now. What a request triggers must follow the answer to it."""
        in_turn = self.online.is_set() or message.action == "BootNotification"
        return in_turn and self._socket is not None and self._answering is None

    def _write(self, action: str, frame: bytes) -> None:
        if self._socket and not self._faults.hits_next_message("lose"):
            self._socket.send(self._handler.corrupt(action, frame))

    def _record_violation(self, text: str) -> None:
        self.violations.append(text[:_LONGEST_VIOLATION])

    def _receive(self, socket: ChargerSocket, text: bytes | None) -> None:
        if text is None:
            self._leave(socket)
            self._inbox.put_nowait((socket, None, b""))
            return
        if self._faults.hits_next_message("lose"):
            return
        try:
            frame = msgspec.json.decode(text)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            frame = None
        match frame:
            case [2, str(), str(action), dict()]:
                self.requests[action] += 1
                if not self._deaf():
                    self._inbox.put_nowait((socket, action, text))
            case [3, str(call_id), dict(payload)]:
                self.outbox.take_answer(call_id, payload)
            case [4, str(call_id), str(), str(), dict()]:
                self.outbox.take_answer(call_id, None)
            case _:
                self._record_violation(f"no OCPP-J frame: {text!r}")

    def _deaf(self) -> bool:
        quirks = self._spec.quirks
        return "never-answers" in quirks or ("deaf-until-booted" in quirks and self.must_boot)
