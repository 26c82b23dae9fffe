"""In 1.6 the back end names transactions. Where the station has had to, the ids are translated."""

from collections.abc import Callable

from msgspec.structs import replace

from edgectl.chargers.state import memory_key
from edgectl.chargers.upstream.queue import UpstreamCall
from edgectl.chargers.wire.frames import Payload
from edgectl.store.key_value import KeyValueStore

_OURS_FROM = 2**30
"""Far above the ids that a back end counts up to."""
_MOST_KEPT = 250
"""Stopped transactions count too, as a last reading may come after its stop."""


def stand_in(session_id: int) -> int:
    return _OURS_FROM + session_id % (_OURS_FROM - 1)


class TransactionIds:
    """Translates between the transaction ids of the station and of the back end."""

    def __init__(self, charger_id: str, memory: KeyValueStore) -> None:
        self._key, self._memory = memory_key(charger_id, "ids"), memory
        self._theirs = memory.get(self._key, dict[str, str]) or {}

    def upstream(self, wire_id: str) -> str:
        return self._theirs.get(wire_id, wire_id)

    def downstream(self, theirs: str, is_running: Callable[[str], object]) -> str:
        ours = (ours for ours, known in self._theirs.items() if known == theirs)
        return next(filter(is_running, ours), theirs)

    def translated(self, call: UpstreamCall) -> UpstreamCall:
        if call.protocol != "1.6" or "transactionId" not in call.payload:
            return call
        theirs = self._theirs.get(call.wire_id or str(call.payload["transactionId"]))
        return (
            replace(call, payload=call.payload | {"transactionId": int(theirs)}) if theirs else call
        )

    def note_answer(self, call: UpstreamCall, answer: Payload) -> None:
        if call.wire_id and call.action == "StartTransaction":
            self._theirs[call.wire_id] = str(int(answer["transactionId"]))
            self.forget(*list(self._theirs)[:-_MOST_KEPT])

    def forget(self, *wire_ids: str) -> None:
        for wire_id in wire_ids:
            self._theirs.pop(wire_id, None)
        self._memory.set(self._key, self._theirs)
