"""What silent members may still hold, kept for the coordinator's next start."""

import asyncio
import math
from collections.abc import Callable, Iterable

from edgectl.network.budget import Holding, MemberBudget
from edgectl.network.messages import BidReport
from edgectl.store.journal import RETRY_S, Journal
from edgectl.store.key_value import KeyValueStore
from edgectl.store.write_buffer import WriteBuffer

MAX_TERMS = 16
"""A station that still names an older term only makes the coordinator assume the worst."""
_ROUNDED_UP_S = 60
"""So that an entry changes once a minute at most."""


class SilentMembers:
    """The journal's record of one allocator's members that have fallen silent.

    An entry stays true for as long as its member gets no more than its fallback. So a member that
    returns `is_barred` until its entry has left the disk. Only a `sole` coordinator writes or
    trusts entries, as a spare's grants would be missing from them.
    """

    def __init__(self, journal: Journal | None, root: str, *, sole: bool) -> None:
        self._journal, self._sole = journal, sole
        self._memory = journal.memory if journal else KeyValueStore(WriteBuffer())
        self._terms_key = f"terms/{root}"
        self._terms = self._memory.get(self._terms_key, list[str]) or []
        self._leaving: set[str] = set()
        self._commit_due = asyncio.Event()

    def holding(self, member: str) -> Holding | None:
        return self._memory.get(_key(member), Holding) if self._sole else None

    def record(self, budgets: Iterable[MemberBudget], now_s: float) -> None:
        """Write down what each silent member may hold. Only a leader knows that."""
        for budget in budgets if self._sole else ():
            if not budget.is_heard(now_s):
                holding = budget.holding(now_s)
                for_s = _ROUNDED_UP_S * math.ceil(holding.for_s / _ROUNDED_UP_S)
                self._memory.set(_key(budget.member.id), Holding(holding.kw, for_s))

    def heard(self, member: str, report: BidReport, budgets: Iterable[MemberBudget]) -> None:
        """Take in a report. One that confirms another leader's lease voids every entry."""
        self._withdraw(member)
        if report.confirms and self.learn_term(report.confirms.run):
            for budget in budgets:
                budget.assume_the_worst()
                self._withdraw(budget.member.id)

    def is_barred(self, member: str) -> bool:
        return member in self._leaving

    def learn_term(self, term: str) -> bool:
        """Note a leader's term, and say whether it is new."""
        if not self._sole or term in self._terms:
            return False
        self._terms = [*self._terms[1 - MAX_TERMS :], term]
        self._memory.set(self._terms_key, self._terms)
        self._commit_due.set()
        return True

    async def run(self, on_withdrawn: Callable[[], None]) -> None:
        """Commit new terms and withdrawn entries, and then lift the bars."""
        while True:
            if not self._leaving:
                await self._commit_due.wait()
            self._commit_due.clear()
            if self._journal and not await self._journal.commit():
                await asyncio.sleep(RETRY_S)
                continue
            # If it is due again, an entry was withdrawn that this commit may have missed.
            if self._leaving and not self._commit_due.is_set():
                self._leaving.clear()
                on_withdrawn()

    def _withdraw(self, member: str) -> None:
        if self._memory.get(_key(member), Holding):
            self._memory.delete(_key(member))
            self._leaving.add(member)
            self._commit_due.set()


def _key(member: str) -> str:
    return f"silent/{member}"
