"""A charger's calls that wait in the journal for the back end, in the order they came."""

import math
from collections.abc import Container
from typing import NamedTuple

import msgspec
from msgspec import Struct

from edgectl.chargers.wire.frames import Payload
from edgectl.settings.chargers import Protocol
from edgectl.store.outbox import Outbox
from edgectl.store.records import OutboxMessage

HOLDS_ALL = 3
"""Until a call has been refused this often, all later ones wait for it."""
HOLDS_TRANSACTION = 12
"""Until then, those of its own transaction do. Behind a start, they wait for ever."""
LONGEST_RETRY_S = 900.0
STUCK_RETRY_S = 3600.0


class UpstreamCall(Struct, frozen=True, array_like=True):
    """A charger's call as the outbox stores it. `wire_id` is its id of the transaction."""

    protocol: Protocol
    action: str
    payload: Payload
    wire_id: str | None = None

    @property
    def is_start(self) -> bool:
        return self.action == "StartTransaction" or self.payload.get("eventType") == "Started"


class Attempts(Struct, frozen=True):
    """How a call has fared. It is forgotten in a restart, which so gives each a new chance."""

    refusals: int = 0
    due_s: float = -math.inf
    may_have_arrived: bool = False


class PendingCall(NamedTuple):
    """A call in the queue, with its stored message and its attempts so far."""

    message: OutboxMessage
    call: UpstreamCall
    attempts: Attempts


class MessageQueue:
    """One charger's calls that wait in the journal for the back end, oldest first."""

    def __init__(self, outbox: Outbox, charger_id: str) -> None:
        self._outbox, self._charger_id = outbox, charger_id
        self._attempts: dict[int, Attempts] = {}
        self._last_before_restart = 0
        for message in list(outbox.waiting(charger_id)):
            if _decoded(message):
                self._last_before_restart = message.id
            else:
                outbox.remove(message)

    def __len__(self) -> int:
        return len(self._outbox.waiting(self._charger_id))

    def calls(self) -> list[UpstreamCall]:
        return [call for call in map(_decoded, self._outbox.waiting(self._charger_id)) if call]

    def put(self, call: UpstreamCall, *, expendable: bool) -> OutboxMessage | None:
        """None for a `DataTransfer` that is waiting already."""
        text, waiting = msgspec.json.encode(call).decode(), self._outbox.waiting(self._charger_id)
        if call.action == "DataTransfer" and any(each.text == text for each in waiting):
            return None
        return self._outbox.put(self._charger_id, text, expendable=expendable)

    def next(self, now_s: float, only: Container[str] | None = None) -> PendingCall | None:
        """The call to send now, or else the one that is due soonest. `only` limits the actions."""
        held: set[str] = set()
        soonest: PendingCall | None = None
        for message in self._outbox.waiting(self._charger_id):
            call = _decoded(message)
            if not call or call.wire_id in held:
                continue
            if only is not None and call.action not in only:
                held.update([call.wire_id] if call.wire_id else [])
                continue
            waiting = PendingCall(message, call, self._attempts_of(message))
            refusals, due_s = waiting.attempts.refusals, waiting.attempts.due_s
            if due_s <= now_s:
                return waiting
            if soonest is None or due_s < soonest.attempts.due_s:
                soonest = waiting
            if refusals < HOLDS_ALL:
                break
            if call.wire_id and (refusals < HOLDS_TRANSACTION or call.is_start):
                held.add(call.wire_id)
        return soonest

    def has(self, wire_id: str | None) -> bool:
        """Whether a call of this transaction waits, or with None of any."""
        return any(call.wire_id and wire_id in (None, call.wire_id) for call in self.calls())

    def note(self, waiting: PendingCall, attempts: Attempts) -> None:
        self._attempts[waiting.message.id] = attempts

    def remove(self, message: OutboxMessage) -> bool:
        """True if it has reached the disk, where it stays until the next commit."""
        self._attempts.pop(message.id, None)
        return self._outbox.remove(message)

    def refused(self, at_least: int) -> list[OutboxMessage]:
        """Those that have been refused so often, with all that wait behind such a start."""
        if not any(each.refusals >= at_least for each in self._attempts.values()):
            return []
        found, held = [], set()
        for message in self._outbox.waiting(self._charger_id):
            call = _decoded(message)
            if call and (call.wire_id in held or self._attempts_of(message).refusals >= at_least):
                found.append(message)
                if call.is_start and call.wire_id:
                    held.add(call.wire_id)
        return found

    def _attempts_of(self, message: OutboxMessage) -> Attempts:
        is_old = message.id <= self._last_before_restart
        return self._attempts.get(message.id) or Attempts(may_have_arrived=is_old)


def retry_after_s(refusals: int) -> float:
    if refusals >= HOLDS_TRANSACTION:
        return STUCK_RETRY_S
    return min(2.0 ** (refusals - 1), LONGEST_RETRY_S)


def _decoded(message: OutboxMessage) -> UpstreamCall | None:
    try:
        return msgspec.json.decode(message.text, type=UpstreamCall)
    except msgspec.DecodeError:
        return None
