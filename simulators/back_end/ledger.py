"""A back end's tags and transactions, for both versions."""

from collections import deque
from dataclasses import dataclass, field

from simulators.back_end.records import BookedTransaction, Violations
from simulators.back_end.rules import Rules


@dataclass(kw_only=True)
class Ledger:
    """The tags, statuses and latest `keep` transactions. Closed ones are dropped first."""

    rules: Rules
    violations: Violations
    keep: int
    tags: dict[str, str] = field(default_factory=dict)
    default_verdict: str = "Accepted"
    statuses: dict[tuple[str, int], str] = field(default_factory=dict)
    transactions: dict[tuple[str, int | str], BookedTransaction] = field(default_factory=dict)

    def verdict(self, tag: str, *, exclusive: bool = False) -> str:
        """The tag's status. If `exclusive`, it may not be in an open transaction."""
        verdict = self.tags.get(tag, self.default_verdict)
        in_use = (each.open and each.tag == tag for each in self.transactions.values())
        return "ConcurrentTx" if verdict == "Accepted" and exclusive and any(in_use) else verdict

    def add(self, charger: str, transaction_id: int | str) -> BookedTransaction:
        if len(self.transactions) >= self.keep:
            closed = (key for key, each in self.transactions.items() if not each.open)
            del self.transactions[next(closed, next(iter(self.transactions)))]
        transaction = self.transactions[charger, transaction_id] = BookedTransaction(
            charger=charger,
            id=transaction_id,
            readings=deque(maxlen=self.keep),
            seq_nos=deque(maxlen=self.keep),
        )
        return transaction
