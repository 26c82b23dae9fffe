"""In 1.6 the back end names transactions. While it is down we do, and translate later."""

from edgectl.chargers.charger import Charger

_OURS_FROM = 2**30
"""Far above the ids that a back end counts up to."""
_MOST_OPEN = 1000


class TransactionIds:
    def __init__(self, charger: Charger) -> None:
        self._charger, self._memory = charger, charger.around.journal.memory
        self._key = f"chargers/{charger.settings.id}/ids"
        self._theirs = self._memory.get(self._key, dict[str, str]) or {}

    def stand_in(self, session_id: int) -> int:
        return _OURS_FROM + session_id % (_OURS_FROM - 1)

    def learn(self, ours: str, theirs: str) -> None:
        self._theirs[ours] = theirs
        if len(self._theirs) > _MOST_OPEN:
            del self._theirs[next(iter(self._theirs))]
        self._memory.set(self._key, self._theirs)

    def forget(self, wire_id: str) -> None:
        self._theirs = {k: v for k, v in self._theirs.items() if wire_id not in (k, v)}
        self._memory.set(self._key, self._theirs)

    def upstream(self, wire_id: str) -> str:
        return self._theirs.get(wire_id, wire_id)

    def downstream(self, theirs: str) -> str:
        for ours, known in self._theirs.items():
            if known == theirs and self._charger.ledger.running(ours):
                return ours
        return theirs
