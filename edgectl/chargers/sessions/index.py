"""Finds a charger's transactions by the ids that it knows, whether they run or have ended."""

from edgectl.chargers.sessions.transaction import Transaction, stored_transaction
from edgectl.chargers.state import memory_key
from edgectl.store.journal import Journal
from edgectl.store.records import SessionRecord

RECENT = 8
"""Ended transactions, beyond one for each outlet, that are found under a back end's id."""
ORPHANS_KEY = "chargers-orphans"
"""Transactions that ran when their charger left the station file, as `(wire id, session id)`."""

_KEPT_ENDED = 16
_LONGEST_OWN_ID = 10


def reference_of(wire_id: str) -> str:
    """For a transaction whose id was not the station's to give."""
    return f"id {wire_id}"


class SessionIndex:
    """Finds a charger's transactions, running or ended, by the ids that it uses."""

    def __init__(self, charger_id: str, journal: Journal) -> None:
        self._charger_id = charger_id
        self._sessions, self._memory = journal.sessions, journal.memory
        self._recent_key = memory_key(charger_id, "ended")
        self._latest: dict[int, Transaction] = {}

    def latest(self, transaction: Transaction) -> Transaction:
        return self._latest.get(transaction.record.id, transaction)

    def keep(self, transaction: Transaction) -> Transaction:
        """Note a transaction's latest state."""
        self._latest[transaction.record.id] = transaction
        if transaction.record.end_s is not None:
            ended = [key for key, each in self._latest.items() if each.record.end_s is not None]
            for key in ended[:-_KEPT_ENDED]:
                del self._latest[key]
        return transaction

    def add_recent(self, transaction: Transaction, outlets: int) -> None:
        recent = [each for each in self._ids(self._recent_key) if each[1] != transaction.record.id]
        recent.append((transaction.notes.wire_id, transaction.record.id))
        self._memory.set(self._recent_key, recent[-RECENT - outlets :])

    def is_recent(self, wire_id: str) -> bool:
        return any(wire_id == each for each, _ in self._ids(self._recent_key))

    async def recent(self, *, unnamed: bool = False) -> list[Transaction]:
        """The last ones to be closed, or only those of them that had no id."""
        ids = [key for name, key in self._ids(self._recent_key) if not (unnamed and name)]
        found = [await self._get(key) for key in ids]
        return [each for each in found if each and each.record.end_s is not None]

    async def by_reference(self, reference: str) -> list[Transaction]:
        """The newest first."""
        return [self._of(each) for each in await self._sessions.find(self._charger_id, reference)]

    async def by_id(self, wire_id: str) -> list[Transaction]:
        """All that the charger has known by this id, the newest first."""
        ids = [key for name, key in self._ids(self._recent_key) if name == wire_id]
        ids += [key for key, each in self._latest.items() if each.notes.wire_id == wire_id]
        if wire_id.isdecimal() and len(wire_id) <= _LONGEST_OWN_ID:
            ids.append(int(wire_id))
        candidates = [await self._get(key) for key in set(ids)]
        candidates += await self.by_reference(reference_of(wire_id))
        found = {
            each.record.id: each
            for each in candidates
            if each and each.notes.wire_id == wire_id and self._is_own(each.record)
        }
        return [found[key] for key in sorted(found, reverse=True)] or await self._orphans(wire_id)

    def _is_own(self, record: SessionRecord) -> bool:
        """A recent one may have been booked under the charger's earlier id."""
        is_recent = any(record.id == key for _, key in self._ids(self._recent_key))
        return record.charger == self._charger_id or is_recent

    async def _orphans(self, wire_id: str) -> list[Transaction]:
        """A charger that was renamed in mid-session goes on under the id that it had."""
        ids = [key for name, key in self._ids(ORPHANS_KEY) if name == wire_id]
        found = [await self._get(key) for key in reversed(ids)]
        return [each for each in found if each and each.notes.provisional]

    async def _get(self, session_id: int) -> Transaction | None:
        if known := self._latest.get(session_id):
            return known
        record = await self._sessions.get(session_id)
        return self._of(record) if record else None

    def _of(self, record: SessionRecord) -> Transaction:
        return self._latest.get(record.id) or stored_transaction(record)

    def _ids(self, key: str) -> list[tuple[str, int]]:
        return self._memory.get(key, list[tuple[str, int]]) or []
