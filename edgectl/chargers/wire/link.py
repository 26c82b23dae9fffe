"""One OCPP conversation. Every call that comes is answered, in order; ours go one at a time."""

import asyncio
import itertools
from collections import deque
from collections.abc import Awaitable, Callable
from typing import NamedTuple, TypeAlias
from typing import Protocol as Interface

from msgspec import Struct

from edgectl.chargers.wire import frames, schemas
from edgectl.chargers.wire.frames import Frame, MessageId, Payload
from edgectl.settings.chargers import Protocol
from edgectl.text import quoted
from edgectl.tracing import Tap

Answer: TypeAlias = Payload | Awaitable[Payload]

MAX_WAITING_CALLS = 64
_LONGEST_ERROR_CODE = 100
_MALFORMED = {"1.6": "FormationViolation", "2.0.1": "FormatViolation"}


class Request(NamedTuple):
    """A call to be sent."""

    action: str
    payload: Payload


class Call(Struct, frozen=True):
    """A call that has come in. `payload` is brought into line with its schema, and `raw` is not."""

    action: str
    payload: Payload
    raw: Payload


class CallFailed(Exception):
    """A call got no usable answer."""


class Unanswered(CallFailed):
    """A call got no answer. The peer may or may not have acted on it."""


class ErrorAnswer(CallFailed):
    """A CALLERROR from the peer. Raised by a handler, it becomes our answer."""

    def __init__(self, code: str, description: str = "") -> None:
        super().__init__(f"{quoted(code)} {description}".strip())
        self.code, self.description = code, description

    @property
    def unsupported(self) -> bool:
        return self.code in ("NotImplemented", "NotSupported")

    @property
    def is_about_schema(self) -> bool:
        return self.code.endswith("Violation") or self.code == "ProtocolError"


class Socket(Interface):
    """What a `Link` needs of a WebSocket."""

    def send(self, data: bytes) -> None: ...

    def close(self, reason: str) -> None: ...

    def hold_back(self, held: bool) -> None:
        """Stop reading, or go on."""


class Link:
    """One OCPP-J conversation: answers incoming calls in order, and sends ours one at a time."""

    def __init__(
        self,
        socket: Socket,
        protocol: Protocol,
        reply_s: float,
        handle: Callable[[Call], Answer],
        deviates: Callable[[str], None],
        tap: Tap,
        on_failure: Callable[[Exception], None],
    ) -> None:
        self.protocol: Protocol = protocol
        self.is_open = True
        self.unanswered = 0
        """How many of our calls in a row have timed out."""
        self.answering: asyncio.Task[None] | None = None
        self._socket, self._reply_s, self._tap = socket, reply_s, tap
        self._handle, self._deviates, self._on_failure = handle, deviates, on_failure
        self._waiting: deque[Frame] = deque()
        self._paused = False
        self._turn = asyncio.Lock()
        self._ids = itertools.count(1)
        self._pending: tuple[str, asyncio.Future[Frame | None]] | None = None

    def receive(self, data: bytes) -> None:
        if self._tap.on:
            self._tap.record("in", data)
        for frame in frames.parse(data, self._deviates):
            if frame.kind in (frames.RESULT, frames.ERROR):
                pending = self._pending
                if pending and pending[0] == str(frame.id) and not pending[1].done():
                    pending[1].set_result(frame)
            elif self.answering or self._paused:
                self._waiting.append(frame)
                self._socket.hold_back(len(self._waiting) >= MAX_WAITING_CALLS)
            elif rest := self._answer(frame):
                self.answering = asyncio.create_task(self._answer_in_turn(frame, rest))

    async def call(self, request: Request) -> Payload:
        """The answer, brought into line with its schema."""
        schema = schemas.response(self.protocol, request.action)
        answer = await self.call_raw(request)
        return schema.read(answer, self._noting(f"the answer to {request.action}"))

    async def call_raw(self, request: Request, message_id: str | None = None) -> Payload:
        """The answer, as it came."""
        async with self._turn:
            frame = await self._exchange(request, message_id or str(next(self._ids)))
        if frame.kind == frames.ERROR:
            raise ErrorAnswer(frame.name[:_LONGEST_ERROR_CODE])
        if frame.payload is None:
            raise CallFailed(f"the answer to {request.action} cannot be read")
        return frame.payload

    async def pause(self) -> None:
        """Let further calls wait for `resume`. Returns once no call is under way in either
        direction; cancelling it leaves the link paused."""
        self._paused = True
        if self.answering:
            await asyncio.wait([self.answering])
        async with self._turn:
            pass

    def resume(
        self, reply_s: float, handle: Callable[[Call], Answer], deviates: Callable[[str], None]
    ) -> None:
        """Go on with another handler, which first gets the calls that have waited."""
        self._reply_s, self._handle, self._deviates = reply_s, handle, deviates
        self._paused = False
        if self._waiting:
            frame = self._waiting.popleft()
            self.answering = asyncio.create_task(self._answer_in_turn(frame, self._answer(frame)))

    def close(self, reason: str) -> None:
        """An answer that is being worked on is finished, so that what it stores is whole."""
        self.is_open = False
        self._waiting.clear()
        self._socket.close(reason)
        if self._pending and not self._pending[1].done():
            self._pending[1].set_result(None)

    def _send(self, data: bytes) -> None:
        if self._tap.on:
            self._tap.record("out", data)
        self._socket.send(data)

    async def _exchange(self, request: Request, message_id: str) -> Frame:
        answer: asyncio.Future[Frame | None] = asyncio.get_running_loop().create_future()
        frame = None
        if self.is_open:
            self._pending = message_id, answer
            self._send(frames.encode((frames.CALL, message_id, *request)))
            try:
                async with asyncio.timeout(self._reply_s):
                    frame = await answer
            except TimeoutError:
                self.unanswered += 1
            finally:
                self._pending = None
        if frame is None:
            raise Unanswered(f"{request.action} was not answered")
        self.unanswered = 0
        return frame

    def _answer(self, frame: Frame) -> Awaitable[Payload] | None:
        """Answers at once if it can, which most calls allow, and else returns what to wait for."""
        try:
            answer = self._dispatch(frame)
        except Exception as error:
            self._refuse(frame.id, error)
            return None
        if not isinstance(answer, dict):
            return answer
        self._send(frames.encode((frames.RESULT, frame.id, answer)))
        return None

    async def _answer_in_turn(self, frame: Frame, rest: Awaitable[Payload] | None) -> None:
        while True:
            if rest:
                try:
                    self._send(frames.encode((frames.RESULT, frame.id, await rest)))
                except Exception as error:
                    self._refuse(frame.id, error)
            if self._paused or not self._waiting:
                break
            frame = self._waiting.popleft()
            rest = self._answer(frame)
        self.answering = None
        self._socket.hold_back(False)

    def _dispatch(self, frame: Frame) -> Answer:
        if frame.payload is None:
            raise ErrorAnswer(_MALFORMED[self.protocol], frame.name)
        action = schemas.action_named(self.protocol, frame.name)
        if action is None:
            self._deviates(f"sends actions that OCPP {self.protocol} lacks")
            raise ErrorAnswer("NotImplemented", f"OCPP {self.protocol} has no such action")
        schema = schemas.request(self.protocol, action)
        payload = schema.read(frame.payload, self._noting(action))
        return self._handle(Call(action, payload, frame.payload))

    def _noting(self, message: str) -> Callable[[str], None]:
        return lambda deviation: self._deviates(f"{message}: {deviation}")

    def _refuse(self, message_id: MessageId, error: Exception) -> None:
        if not isinstance(error, ErrorAnswer):
            self._on_failure(error)
            error = ErrorAnswer("InternalError")
        refusal = (frames.ERROR, message_id, error.code, error.description, dict[str, str]())
        self._send(frames.encode(refusal))
