"""Knows a call that a charger sends again, as it does when it has had no answer."""

from collections import deque
from hashlib import blake2b

from edgectl.chargers.context import ChargersContext
from edgectl.chargers.state import memory_key
from edgectl.chargers.upstream.queue import UpstreamCall
from edgectl.chargers.wire import frames
from edgectl.chargers.wire.frames import Payload

ANSWER_KEPT_S = 600.0

_REMEMBERED_CALLS = 256
_STORED_CALLS = 8
_KEPT_ANSWERS = 16


class Repeats:
    """Recognises a call that a charger sends again.

    A call that states its time is known by its content. A `DataTransfer` may rightly be the same as
    an earlier one, and so is a repeat only while the charger has not had that answer.
    """

    def __init__(
        self, charger_id: str, context: ChargersContext, waiting: list[UpstreamCall]
    ) -> None:
        self._key, self._memory = memory_key(charger_id, "sent"), context.journal.memory
        self._now_s = context.clock.monotonic
        stored = self._memory.get(self._key, list[str]) or []
        latest = [_digest(each) for each in waiting[-_REMEMBERED_CALLS:] if _is_dated(each)]
        self._seen = deque(stored + latest, maxlen=_REMEMBERED_CALLS)
        self._unheard: dict[str, tuple[float, Payload]] = {}

    def is_repeat(self, call: UpstreamCall) -> bool:
        """From now on, this call is one."""
        if not _is_dated(call):
            return False
        if (digest := _digest(call)) in self._seen:
            return True
        self._seen.append(digest)
        return False

    def keep_answer(self, call: UpstreamCall, answer: Payload) -> None:
        """The answer to a `DataTransfer` has come too late for the charger."""
        others = list(self._unheard.items())[-_KEPT_ANSWERS:]
        self._unheard = dict(others) | {_digest(call): (self._now_s() + ANSWER_KEPT_S, answer)}

    def take_answer(self, call: UpstreamCall) -> Payload | None:
        until_s, answer = self._unheard.pop(_digest(call), (0.0, None))
        return answer if self._now_s() < until_s else None

    def store(self) -> None:
        """The station is stopping, and its last answers may not have reached the charger."""
        if self._seen:
            self._memory.set(self._key, list(self._seen)[-_STORED_CALLS:])


def _is_dated(call: UpstreamCall) -> bool:
    """A status may return within the second that its timestamp tells."""
    has_time = "timestamp" in call.payload or "meterValue" in call.payload
    return has_time and call.action != "StatusNotification"


def _digest(call: UpstreamCall) -> str:
    """A 2.0.1 event may be marked as offline the second time."""
    payload = {key: value for key, value in call.payload.items() if key != "offline"}
    return blake2b(frames.encode((call.action, payload)), digest_size=8).hexdigest()
