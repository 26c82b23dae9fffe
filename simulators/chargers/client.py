"""A charger's end of OCPP-J: it dials, boots, takes requests, and dials again."""

import asyncio
from collections import Counter, deque
from random import Random
from typing import Protocol

import msgspec

from simulators.chargers.configuration import Configuration
from simulators.chargers.outbox import Message, Outbox, Payload
from simulators.chargers.socket import Dialer, Socket
from simulators.faults import ActiveFaults
from simulators.specs import ChargerSpec
from simulators.timeline import Timeline, Timer

_FIRST_RETRY_S, _LONGEST_RETRY_S = 1.0, 10.0
_SLOW_BOOT_S, _SECOND_SOCKET_AFTER_S = 2.0, 60.0
_OUR_OWN_FAULT = ("NotImplemented", "InternalError")


class Speaker(Protocol):
    def identity(self) -> Payload: ...
    def booted(self, answer: Payload | None) -> None: ...
    def heartbeat(self) -> None: ...
    def greet(self, booted: bool) -> None: ...
    def bend(self, action: str, frame: bytes) -> bytes: ...
    async def route_message(self, raw_msg: bytes) -> None: ...


class Client:
    def __init__(
        self, spec: ChargerSpec, timeline: Timeline, faults: ActiveFaults, config: Configuration
    ) -> None:
        self.online = asyncio.Event()
        self.violations: deque[str] = deque(maxlen=100)
        self.requests: Counter[str] = Counter()
        self.last_error: str | None = None
        self.must_boot = True
        self.request_bytes = 0
        self.outbox = Outbox(
            spec.version,
            timeline,
            faults,
            may_send=self._may_send,
            write=self._write,
            give_up=self._give_up,
            complain=self._complain,
        )
        self._spec, self._timeline, self._faults, self._config = spec, timeline, faults, config
        self._dialer = Dialer(spec, timeline, faults)
        self._socket: Socket | None = None
        # An action of None says that its socket has ended.
        self._inbox: asyncio.Queue[tuple[Socket, str | None, bytes]] = asyncio.Queue()
        self._answering: str | None = None
        self._idle = Timer(timeline, self.keep_alive)

    def post(self, message: Message) -> None:
        if message.lasting or self.online.is_set():
            self.outbox.put(message)
        else:
            message.settle(None)

    async def send(self, frame: str) -> None:
        """The `ocpp` library sends its answers through this."""
        if frame.startswith("[4,") and msgspec.json.decode(frame)[2] not in _OUR_OWN_FAULT:
            self._complain(f"{self._answering}: {frame}")
        self._write(self._answering or "", frame.encode())

    def hang_up(self) -> None:
        self._dialer.sever()

    def keep_alive(self) -> None:
        """Any call counts as a heartbeat."""
        if not self.online.is_set() or not (interval_s := self._config.number("HeartbeatInterval")):
            return
        wait_s = self.outbox.sent_s + interval_s - self._timeline.elapsed_s
        if wait_s < 1e-3 and not self.outbox.queue:
            self._speaker.heartbeat()
        self._idle.set(wait_s if wait_s >= 1e-3 else interval_s)

    def plan_pings(self) -> None:
        if self._socket:
            self._socket.ping_every(self._config.number("WebSocketPingInterval"))

    async def run(self, url: str, speaker: Speaker, can_talk: asyncio.Event) -> None:
        self._speaker = speaker
        rng, retry_s = Random(self._spec.id), _FIRST_RETRY_S
        try:
            while await can_talk.wait():
                try:
                    socket = await self._dialer.dial(url, self._hear)
                except OSError as error:
                    self.last_error = str(error) or type(error).__name__
                    retry_s = min(2 * retry_s, _LONGEST_RETRY_S)
                else:
                    self.last_error, retry_s = None, _FIRST_RETRY_S
                    await self._converse(socket)
                await asyncio.sleep(retry_s * rng.uniform(0.5, 1))
        finally:
            self.hang_up()

    async def _converse(self, socket: Socket) -> None:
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
                await self._speaker.route_message(frame)
            self._answering = None
            self.outbox.send_next()

    def _boot(self) -> None:
        self.outbox.queue.appendleft(
            Message("BootNotification", self._speaker.identity(), self._booted)
        )
        self.outbox.send_next()

    def _booted(self, answer: Payload | None) -> None:
        self._speaker.booted(answer)
        if answer and answer["status"] == "Accepted":
            self.must_boot = False
            self._go_online(booted=True)
        elif self._socket:
            self.outbox.pause(max(1, answer["interval"]) if answer else _LONGEST_RETRY_S)
            self._boot()

    def _go_online(self, booted: bool) -> None:
        self.online.set()
        self._speaker.greet(booted)
        self.keep_alive()
        if booted and "second-socket" in self._spec.quirks:
            self._timeline.later(_SECOND_SOCKET_AFTER_S, self._hear, self._socket, None)

    def _leave(self, socket: Socket) -> None:
        if socket is self._socket:
            self._socket = None
            self.online.clear()
            self.outbox.disconnect()

    def _give_up(self) -> None:
        if self._socket:
            self._socket.abandon()

    def _may_send(self, message: Message) -> bool:
        """What a request triggers must follow the answer to that request."""
        in_turn = self.online.is_set() or message.action == "BootNotification"
        return in_turn and self._socket is not None and self._answering is None

    def _write(self, action: str, frame: bytes) -> None:
        if self._socket and not self._faults.strikes("lose"):
            self._socket.send(self._speaker.bend(action, frame))

    def _complain(self, text: str) -> None:
        self.violations.append(text[:300])

    def _hear(self, socket: Socket, text: bytes | None) -> None:
        if text is None:
            self._leave(socket)
            self._inbox.put_nowait((socket, None, b""))
            return
        if self._faults.strikes("lose"):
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
                self._complain(f"no OCPP-J frame: {text!r}")

    def _deaf(self) -> bool:
        quirks = self._spec.quirks
        return "never-answers" in quirks or ("deaf-until-booted" in quirks and self.must_boot)
