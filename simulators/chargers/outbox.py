"""The calls that a charger makes: one at a time, in order, and kept while it is offline."""

import itertools
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import msgspec
from ocpp.messages import MessageType, get_validator

from simulators.faults import ActiveFaults
from simulators.timeline import SiteTimeline, Timer

Payload = dict[str, Any]

_ANSWER_WITHIN_S = 30.0
_ATTEMPTS, _ATTEMPT_PAUSE_S = 3, 10.0
_MOST_QUEUED = _MOST_REMEMBERED = 2000
# Longer than the default meter interval, so that successive samples can swap.
_HELD_BACK_S = 90.0


@dataclass(slots=True)
class QueuedCall:
    """A call. A `lasting` one belongs to a transaction and survives outages and reboots.

    `on_answer` gets None if it was refused or dropped. `complete` adds what is known only when it
    is sent. An `urgent` one goes ahead of the queue.
    """

    action: str
    payload: Payload
    on_answer: Callable[[Payload | None], None] | None = None
    lasting: bool = False
    expendable: bool = False
    complete: Callable[[], Payload] | None = None
    urgent: bool = False
    attempts: int = 0
    sent: bool = False
    swapped: bool = False

    @property
    def may_be_overtaken(self) -> bool:
        """Whether a later call may go first. In 1.6, what follows a start needs the start's id."""
        return self.action != "StartTransaction"

    def settle(self, answer: Payload | None) -> None:
        if self.on_answer:
            self.on_answer(answer)


class CallQueue:
    """The queue of a charger's calls.

    Only what `may_send` allows leaves it, and it calls `give_up` when a call gets no answer.
    """

    def __init__(
        self,
        version: str,
        timeline: SiteTimeline,
        faults: ActiveFaults,
        *,
        may_send: Callable[[QueuedCall], bool],
        write: Callable[[str, bytes], None],
        give_up: Callable[[], None],
        on_violation: Callable[[str], None],
    ) -> None:
        self.queue: deque[QueuedCall] = deque()
        self.sent_s = 0.0
        self._version, self._timeline, self._faults = version, timeline, faults
        self._first_frames: deque[bytes] = deque(maxlen=_MOST_REMEMBERED)
        self._held_back: QueuedCall | None = None
        self._hold_ends = Timer(timeline, self._stop_holding)
        self._may_send, self._write, self._record_violation = may_send, write, on_violation
        self._ids = itertools.count(1)
        self._awaited_id: str | None = None
        self._pausing = False
        self._may_be_empty: set[str] = set()
        self._deadline = Timer(timeline, give_up)
        self._pause = Timer(timeline, self._resume)

    @property
    def unanswered(self) -> list[QueuedCall]:
        return [*self.queue, self._held_back] if self._held_back else list(self.queue)

    @property
    def sent(self) -> list[Payload]:
        """The payloads of the latest lasting messages, each as it was first sent."""
        return [msgspec.json.decode(frame)[3] for frame in self._first_frames]

    def put(self, message: QueuedCall) -> None:
        if message.urgent:
            self._put_first(message)
        elif len(self.queue) < _MOST_QUEUED or not message.expendable:
            self.queue.append(message)
        self.send_next()

    def send_next(self) -> None:
        if self._awaited_id or self._pausing or not self.queue or not self._may_send(self.queue[0]):
            return
        message = self.queue[0]
        first_time = message.lasting and not message.sent
        if first_time and self._hold_back(message):
            self.send_next()
            return
        if message.complete:
            message.payload, message.complete = message.payload | message.complete(), None
        self._awaited_id, self.sent_s = str(next(self._ids)), self._timeline.elapsed_s
        self._deadline.set(_ANSWER_WITHIN_S)
        call = [MessageType.Call, self._awaited_id, message.action, message.payload]
        frame, message.sent = msgspec.json.encode(call), True
        if first_time:
            self._first_frames.append(frame)
            if self._faults.hits_next_message("repeat"):
                copy = QueuedCall(message.action, message.payload, lasting=True, sent=True)
                self.queue.insert(1, copy)
        self._write(message.action, frame)

    def take_answer(self, call_id: str, payload: Payload | None) -> None:
        """Take an answer, None for a CALLERROR. A transaction's message gets `_ATTEMPTS`."""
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

    def _put_first(self, message: QueuedCall) -> None:
        """Put a call first, behind only a boot or a call that awaits its answer."""
        taken = self.queue and (self._awaited_id or self.queue[0].action == "BootNotification")
        self.queue.insert(1 if taken else 0, message)

    def _hold_back(self, head: QueuedCall) -> bool:
        """Take the head out of the queue until the next lasting message has gone, if it is hit."""
        if self._held_back:
            self.queue.insert(1, self._held_back)
            self._held_back = None
            self._hold_ends.cancel()
        elif (
            head.may_be_overtaken and not head.swapped and self._faults.hits_next_message("reorder")
        ):
            self._held_back, head.swapped = self.queue.popleft(), True
            self._hold_ends.set(_HELD_BACK_S)
        return self._held_back is not None

    def _stop_holding(self) -> None:
        if message := self._held_back:
            self._held_back = None
            self._put_first(message)
            self.send_next()

    def _resume(self) -> None:
        self._pausing = False
        self.send_next()

    def _accept(self, message: QueuedCall, payload: Payload) -> bool:
        action = message.action
        if payload or action not in self._may_be_empty:
            validator = get_validator(MessageType.CallResult, action, self._version)
            if error := next(validator.iter_errors(payload), None):
                self._record_violation(f"the answer to {action}: {error.message}")
                return False
            if not payload:
                self._may_be_empty.add(action)
        try:
            message.settle(payload)
        except ValueError as unreadable_time:
            self._record_violation(f"the answer to {action}: {unreadable_time}")
            return False
        return True
