"""A charger's end of OCPP-J: it dials, boots, makes one call at a time, and queues offline."""

import asyncio
import itertools
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass
from random import Random
from typing import Any, Protocol

import msgspec
from ocpp.exceptions import OCPPError
from ocpp.messages import CallResult, validate_payload
from websockets.exceptions import WebSocketException

from simulators.chargers.configuration import Configuration
from simulators.chargers.socket import Dialer, Socket
from simulators.faults import ActiveFaults
from simulators.specs import ChargerSpec
from simulators.timeline import Timeline, Timer

Payload = dict[str, Any]

_ANSWER_WITHIN_S = 30.0
_FIRST_RETRY_S, _LONGEST_RETRY_S = 1.0, 10.0
_ATTEMPTS, _ATTEMPT_PAUSE_S = 3, 10.0
_MOST_QUEUED = 2000
_OUR_OWN_FAULT = ("NotImplemented", "InternalError")
_LOST = (OSError, EOFError, WebSocketException)


@dataclass(slots=True)
class Message:
    """A `lasting` one belongs to a transaction and survives outages and reboots. `on_answer` gets
    None if it was refused or dropped. `complete` adds what is known only when it is sent."""

    action: str
    payload: Payload
    on_answer: Callable[[Payload | None], None] | None = None
    lasting: bool = False
    expendable: bool = False
    complete: Callable[[], Payload] | None = None


class Speaker(Protocol):
    def boot_message(self) -> Message: ...
    def heartbeat(self) -> None: ...
    def greet(self, booted: bool) -> None: ...
    def bend(self, action: str, frame: str) -> str: ...
    async def route_message(self, raw_msg: str) -> None: ...


class Client:
    def __init__(
        self, spec: ChargerSpec, timeline: Timeline, faults: ActiveFaults, config: Configuration
    ) -> None:
        self.online = asyncio.Event()
        self.queue: deque[Message] = deque()
        self.violations: deque[str] = deque(maxlen=100)
        self.requests: Counter[str] = Counter()
        self.last_error: str | None = None
        self.must_boot = True
        self._spec, self._timeline, self._config = spec, timeline, config
        self._dialer = Dialer(spec, timeline, faults)
        self._socket: Socket | None = None
        self._ids = itertools.count(1)
        self._pending: tuple[str, Message, asyncio.Future[Payload | None]] | None = None
        self._posted = asyncio.Event()
        self._turn = asyncio.Lock()
        self._answering = ""
        self._may_be_empty: set[str] = set()
        self._sent_s = 0.0
        self._idle = Timer(timeline, self.keep_alive)

    def post(self, message: Message) -> None:
        if not (message.lasting or self.online.is_set()):
            _settle(message, None)
        elif len(self.queue) < _MOST_QUEUED or not message.expendable:
            self.queue.append(message)
            self._posted.set()

    async def send(self, frame: str) -> None:
        """The `ocpp` library sends its answers through this."""
        if frame.startswith("[4,") and msgspec.json.decode(frame)[2] not in _OUR_OWN_FAULT:
            self.violations.append(f"{self._answering}: {frame[:300]}")
        await self.write(self._answering, frame)

    async def write(self, action: str, frame: str) -> None:
        if self._socket:
            await self._socket.send(self._speaker.bend(action, frame))

    def hang_up(self) -> None:
        self._dialer.sever()

    def keep_alive(self) -> None:
        """Any call counts as a heartbeat."""
        if not self.online.is_set() or not (interval_s := self._config.number("HeartbeatInterval")):
            return
        wait_s = self._sent_s + interval_s - self._timeline.elapsed_s
        if wait_s < 1e-3 and not self.queue:
            self._speaker.heartbeat()
        self._idle.set(wait_s if wait_s >= 1e-3 else interval_s)

    async def run(self, url: str, speaker: Speaker, powered: asyncio.Event) -> None:
        self._speaker = speaker
        rng, retry_s = Random(self._spec.id), _FIRST_RETRY_S
        try:
            while await powered.wait():
                try:
                    ping_s = self._config.number("WebSocketPingInterval")
                    socket = await self._dialer.dial(url, ping_s)
                except _LOST as error:
                    self.last_error = str(error) or type(error).__name__
                    retry_s = min(2 * retry_s, _LONGEST_RETRY_S)
                else:
                    self.last_error, retry_s = None, _FIRST_RETRY_S
                    if powered.is_set():
                        await self._converse(socket)
                    if self.must_boot or "second-socket" not in self._spec.quirks:
                        socket.abandon()
                await asyncio.sleep(retry_s * rng.uniform(0.5, 1))
        finally:
            self.hang_up()

    async def _converse(self, socket: Socket) -> None:
        self._socket = socket
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._listen(socket))
                tasks.create_task(self._speak())
        except* _LOST:
            pass
        finally:
            self._socket = self._pending = None
            self.online.clear()
            dropped = [message for message in self.queue if not message.lasting]
            self.queue = deque(message for message in self.queue if message.lasting)
            for message in dropped:
                _settle(message, None)

    async def _speak(self) -> None:
        booting = self.must_boot or "boots-on-reconnect" in self._spec.quirks
        if booting:
            await self._boot()
        self.online.set()
        self._speaker.greet(booting)
        self.keep_alive()
        if booting and "second-socket" in self._spec.quirks:
            self._timeline.later(60, self._redial, self._socket)
        while True:
            while self.queue:
                await self._deliver(self.queue[0])
                self.queue.popleft()
            self._posted.clear()
            await self._posted.wait()
            if not self.queue and self._socket is None:
                raise ConnectionError("dialling again")

    def _redial(self, socket: Socket) -> None:
        if socket is self._socket and not self.queue:
            self._socket = None
            self._posted.set()

    async def _boot(self) -> None:
        if "deaf-until-booted" in self._spec.quirks:
            await asyncio.sleep(2)
        while (answer := await self._call(self._speaker.boot_message()) or {}).get(
            "status"
        ) != "Accepted":
            await asyncio.sleep(answer.get("interval") or _ATTEMPT_PAUSE_S)

    async def _deliver(self, message: Message) -> None:
        for attempt in range(_ATTEMPTS if message.lasting else 1):
            if attempt:
                await asyncio.sleep(_ATTEMPT_PAUSE_S)
            if await self._call(message) is not None:
                return
        _settle(message, None)

    async def _call(self, message: Message) -> Payload | None:
        call_id, answer = str(next(self._ids)), asyncio.get_running_loop().create_future()
        payload = message.payload | message.complete() if message.complete else message.payload
        frame = msgspec.json.encode([2, call_id, message.action, payload]).decode()
        # What a request triggers must follow the answer to that request.
        async with self._turn:
            self._pending, self._sent_s = (call_id, message, answer), self._timeline.elapsed_s
            await self.write(message.action, frame)
        async with asyncio.timeout(_ANSWER_WITHIN_S):
            result: Payload | None = await answer
        return result

    async def _listen(self, socket: Socket) -> None:
        while True:
            text = await socket.recv(decode=True)
            try:
                frame = msgspec.json.decode(text)
            except (msgspec.DecodeError, RecursionError):
                frame = None
            match frame:
                case [2, str(), str(action), dict()]:
                    await self._answer(action, text)
                case [3, str(call_id), dict(payload)]:
                    await self._take(call_id, payload)
                case [4, str(call_id), str(), str(), dict()]:
                    await self._take(call_id, None)
                case _:
                    self.violations.append(f"no OCPP-J frame: {text[:300]}")

    async def _answer(self, action: str, text: str) -> None:
        quirks = self._spec.quirks
        self.requests[action] += 1
        if "never-answers" in quirks or ("deaf-until-booted" in quirks and self.must_boot):
            return
        async with self._turn:
            self._answering = action
            await self._speaker.route_message(text)

    async def _take(self, call_id: str, payload: Payload | None) -> None:
        """Acts on an answer before the next frame is read, which may well depend on it."""
        if not self._pending or self._pending[0] != call_id:
            return
        (_, message, answer), self._pending = self._pending, None
        if payload is not None and not await self._accept(message, payload):
            payload = None
        if not answer.done():
            answer.set_result(payload)

    async def _accept(self, message: Message, payload: Payload) -> bool:
        try:
            if payload or message.action not in self._may_be_empty:
                await validate_payload(CallResult("", payload, message.action), self._spec.version)
            _settle(message, payload)
        except (OCPPError, ValueError) as error:
            self.violations.append(f"answer to {message.action}: {error}"[:300])
            return False
        if not payload:
            self._may_be_empty.add(message.action)
        return True


def _settle(message: Message, answer: Payload | None) -> None:
    if message.on_answer:
        message.on_answer(answer)
