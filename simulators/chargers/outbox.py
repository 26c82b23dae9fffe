"""The calls that a charger makes: one at a time, in order, and kept while it is offline."""

import itertools
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import msgspec
from ocpp.messages import MessageType, get_validator

from simulators.timeline import Timeline, Timer

Payload = dict[str, Any]

_ANSWER_WITHIN_S = 30.0
_ATTEMPTS, _ATTEMPT_PAUSE_S = 3, 10.0
_MOST_QUEUED = 2000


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
    attempts: int = 0

    def settle(self, answer: Payload | None) -> None:
        if self.on_answer:
            self.on_answer(answer)


class Outbox:
    """Only what `may_send` lets pass leaves it. A call with no answer makes it `give_up`."""

    def __init__(
        self,
        version: str,
        timeline: Timeline,
        *,
        may_send: Callable[[Message], bool],
        write: Callable[[str, bytes], None],
        give_up: Callable[[], None],
        complain: Callable[[str], None],
    ) -> None:
        self.queue: deque[Message] = deque()
        self.sent_s = 0.0
        self._version, self._timeline = version, timeline
        self._may_send, self._write, self._complain = may_send, write, complain
        self._ids = itertools.count(1)
        self._awaited_id: str | None = None
        self._pausing = False
        self._may_be_empty: set[str] = set()
        self._deadline = Timer(timeline, give_up)
        self._pause = Timer(timeline, self._resume)

    def put(self, message: Message) -> None:
        if len(self.queue) < _MOST_QUEUED or not message.expendable:
            self.queue.append(message)
            self.send_next()

    def send_next(self) -> None:
        if self._awaited_id or self._pausing or not self.queue or not self._may_send(self.queue[0]):
            return
        message = self.queue[0]
        payload = message.payload | message.complete() if message.complete else message.payload
        self._awaited_id, self.sent_s = str(next(self._ids)), self._timeline.elapsed_s
        self._deadline.set(_ANSWER_WITHIN_S)
        frame = msgspec.json.encode([MessageType.Call, self._awaited_id, message.action, payload])
        self._write(message.action, frame)

    def take_answer(self, call_id: str, payload: Payload | None) -> None:
        """`payload` is None for a CALLERROR. A transaction's message gets three attempts."""
        if call_id != self._awaited_id:
            return
        self._deadline.cancel()
        message = self.queue.popleft()
        message.attempts += 1
        if payload is None or not self._accept(message, payload):
            if message.lasting and message.attempts < _ATTEMPTS:
                self.queue.appendleft(message)
                self.pause(_ATTEMPT_PAUSE_S)
            else:
                message.settle(None)
        self._awaited_id = None
        self.send_next()

    def pause(self, seconds: float) -> None:
        self._pausing = True
        self._pause.set(seconds)

    def disconnect(self) -> None:
        self._deadline.cancel()
        self._pause.cancel()
        self._awaited_id, self._pausing = None, False
        dropped = [message for message in self.queue if not message.lasting]
        self.queue = deque(message for message in self.queue if message.lasting)
        for message in dropped:
            message.settle(None)

    def _resume(self) -> None:
        self._pausing = False
        self.send_next()

    def _accept(self, message: Message, payload: Payload) -> bool:
        action = message.action
        if payload or action not in self._may_be_empty:
            validator = get_validator(MessageType.CallResult, action, self._version)
            if error := next(validator.iter_errors(payload), None):
                self._complain(f"the answer to {action}: {error.message}")
                return False
            if not payload:
                self._may_be_empty.add(action)
        try:
            message.settle(payload)
        except ValueError as unreadable_time:
            self._complain(f"the answer to {action}: {unreadable_time}")
            return False
        return True
