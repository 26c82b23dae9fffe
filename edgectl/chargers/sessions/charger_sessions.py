"""The one owner of a charger's transactions: none is lost, and none is counted twice."""

import asyncio
import logging
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from msgspec import to_builtins
from msgspec.structs import replace

from edgectl.chargers.outlet import OutletSession
from edgectl.chargers.sessions.energy import EnergyFlag, RegisterReading, TransactionEnergy
from edgectl.chargers.sessions.index import SessionIndex
from edgectl.chargers.sessions.samples import MeterSample
from edgectl.chargers.sessions.transaction import Transaction, TransactionNotes, stored_transaction
from edgectl.chargers.state import ChargerState, memory_key
from edgectl.chargers.tags import tag_key
from edgectl.control.session_cost import SessionCosting
from edgectl.store.records import SessionRecord

log = logging.getLogger(__name__)


class TransactionStart(NamedTuple):
    """A transaction's beginning. `reference` is the same whenever the charger tells of it again.

    `age_s` is None if the start itself was not seen, and `stamp_s` is then the first news of it.
    """

    outlet: int
    reference: str
    wire_id: str
    stamp_s: float | None
    age_s: float | None = None
    tag: str | None = None
    kwh: float | None = None


class TransactionEnd(NamedTuple):
    """A transaction's end, in neither version's words."""

    stamp_s: float | None
    kwh: float | None
    reason: str | None
    by_power_kwh: float = 0.0


class ChargerSessions:
    """Opens, changes and closes one charger's transactions.

    Each method takes a transaction as it once was, and returns it as it is now.

    Readings are in the charger's own scale. `on_change` is told whose session has changed.
    """

    def __init__(self, state: ChargerState, on_change: Callable[[int], None]) -> None:
        self._state, self._on_change = state, on_change
        self._settings, self._clock = state.settings, state.context.clock
        self._journal = state.context.journal
        self._costs = state.context.costs
        self.index = SessionIndex(self._settings.id, self._journal)
        self._running: dict[int, Transaction] = {}
        self._suspended_key = memory_key(self._settings.id, "suspended")
        self._suspended = (
            self._journal.memory.get(self._suspended_key, dict[int, OutletSession]) or {}
        )
        self.lock = asyncio.Lock()
        """Held from a look-up to its change, as a message may come again on a new socket."""

    def at(self, outlet: int) -> Transaction | None:
        return self._running.get(outlet)

    def session_at(self, outlet: int) -> OutletSession | None:
        """A suspended session has no transaction."""
        running = self._running.get(outlet)
        return running.session() if running else self._suspended.get(outlet)

    def named(self, wire_id: str) -> Transaction | None:
        """The running transaction of this id."""
        for transaction in self._running.values():
            if transaction.notes.wire_id == wire_id:
                return transaction
        return None

    def is_running(self, transaction: Transaction) -> bool:
        running = self._running.get(transaction.record.outlet)
        return running is not None and running.record.id == transaction.record.id

    async def unfinished(self) -> list[Transaction]:
        """Those that the charger has not stopped yet."""
        closed = [each for each in await self.index.recent() if each.notes.provisional]
        return [*self._running.values(), *closed]

    def pick_up(self, records: Iterable[SessionRecord]) -> None:
        """Take up the transactions that were running before a restart."""
        for record in sorted(records, key=lambda record: record.id):
            transaction = stored_transaction(record)
            if transaction.notes.start_seen:
                age_s = max(0.0, self._clock.now() - record.start_s)
                transaction = replace(transaction, began_s=self._clock.monotonic() - age_s)
            self.attach(self.index.keep(transaction), live=True)

    async def open(self, start: TransactionStart) -> Transaction:
        """Book a new transaction. It takes its outlet only with `attach`."""
        start_s = self._state.clock.past_on_our_calendar(start.stamp_s)
        return self._open(start, await self._unnamed(start.outlet, start_s))

    def open_unnamed(self, outlet: int, first: MeterSample | None) -> Transaction:
        """Book what a charger gives without a transaction, from its `first` reading on."""
        transaction = self._open(
            TransactionStart(outlet, "", "", first.stamp_s if first else None), None
        )
        transaction = self.change(transaction, flag=EnergyFlag.NO_TRANSACTION)
        return self.count(transaction, first) if first else transaction

    def amend(self, transaction: Transaction, start: TransactionStart) -> Transaction:
        """Add what a message tells of a transaction's beginning, in whichever order they come."""
        transaction = self.index.latest(transaction)
        record, notes = transaction.record, transaction.notes
        fields: dict[str, Any] = {"outlet": record.outlet or start.outlet}
        if start.tag and (record.tag is None or notes.verdict != "Accepted"):
            fields["tag"] = start.tag
        if start.age_s is not None and not notes.start_seen:
            energy = replace(notes.energy, start_s=self._state.clock.stamp_or_now(start.stamp_s))
            if start.kwh is not None:
                energy = energy.with_start(start.kwh * self._settings.energy_scale)
            notes = replace(notes, energy=energy, start_seen=True)
            transaction = Transaction(record, notes, self._clock.monotonic() - start.age_s)
            fields["start_s"] = self._state.clock.past_on_our_calendar(start.stamp_s)
        return self._announced(self._save(transaction, **fields))

    def attach(self, transaction: Transaction, *, live: bool) -> Transaction:
        """Give a transaction its outlet, unless it is history and a later one has that."""
        transaction = self.index.latest(transaction)
        record = transaction.record
        if transaction.is_over or self.is_running(transaction):
            return transaction
        present = self._running.get(record.outlet)
        if not record.outlet or (present and not live and record.start_s < present.record.start_s):
            return self.set_aside(transaction)
        if present:
            self.set_aside(present)
        notes = replace(transaction.notes, provisional=False)
        if notes.flag is EnergyFlag.NO_STOP:
            notes = replace(notes, flag=None)
        earlier = self._suspended.get(record.outlet)
        if earlier and tag_key(record.tag or earlier.tag or "") == tag_key(earlier.tag or ""):
            notes = replace(notes, resumes=earlier)
        self._running[record.outlet] = transaction
        self._set_suspended(record.outlet, None)
        transaction = self._save(replace(transaction, notes=notes), end_s=None, stop_reason=None)
        return self._announced(transaction)

    def change(self, transaction: Transaction, **notes: object) -> Transaction:
        """Change a transaction's notes. They reach the disk at the journal's next commit."""
        transaction = self.index.latest(transaction)
        changed = replace(transaction, notes=replace(transaction.notes, **notes))
        return transaction if changed == transaction else self._announced(self._save(changed))

    def take_verdict(self, transaction: Transaction, tag: str, verdict: str) -> Transaction:
        """A stranger's card that is shown during a session is refused, and the session goes on."""
        transaction = self.index.latest(transaction)
        if tag_key(tag) != tag_key(transaction.record.tag or "") or transaction.is_over:
            return transaction
        return self.change(transaction, verdict=verdict)

    def count(self, transaction: Transaction, sample: MeterSample) -> Transaction:
        """Take in a sample's register. Of a running transaction, only the first and one out of
        line cost a write: a crash that lost them could hide a reset of the register."""
        transaction = self.index.latest(transaction)
        energy, scale = transaction.notes.energy, self._settings.energy_scale
        if sample.begin_kwh is not None:
            energy = energy.with_start(sample.begin_kwh * scale)
        if sample.register_kwh is not None:
            at_s = self._state.clock.stamp_or_now(sample.stamp_s)
            reading = RegisterReading(sample.register_kwh * scale, at_s)
            energy = energy.with_sample(reading, self._settings.max_kw)
        is_read = sample.register_kwh is not None
        read_s = self._state.clock.past_on_our_calendar(sample.stamp_s) if is_read else None
        if energy == transaction.notes.energy:
            # A register that stands still shows that what comes next was charged later.
            is_idle = is_read and self.is_running(transaction) and transaction.record.costing
            return self._save(transaction, at_flush=True, read_s=read_s) if is_idle else transaction
        notes = replace(transaction.notes, energy=energy)
        before = transaction.notes.energy.runs
        stood_still = all(run.last.kwh == energy.start_kwh for run in before)
        is_telling = bool(sample.register_kwh) and (stood_still or len(energy.runs) > len(before))
        counted = self._save(
            replace(transaction, notes=notes), at_flush=not is_telling, read_s=read_s
        )
        if is_telling or counted.record.end_s is not None:
            self._journal.commit_soon()
        return counted if counted.notes.flag is transaction.notes.flag else self._announced(counted)

    def note_event(self, transaction: Transaction, number: int, at_s: float) -> Transaction:
        """Note the latest 2.0.1 event. It is stored with the transaction's next change."""
        transaction = self.index.latest(transaction)
        notes = replace(transaction.notes, event=(number, at_s))
        return self._keep(replace(transaction, notes=notes))

    def finish(
        self, transaction: Transaction, end: TransactionEnd, *, suspend: bool = False
    ) -> Transaction:
        """Close a transaction by the charger's word. With `suspend`, its session goes on."""
        transaction = self.index.latest(transaction)
        clock, notes = self._state.clock, transaction.notes
        stop_kwh = None if end.kwh is None else end.kwh * self._settings.energy_scale
        if end.reason == "PowerLoss" and stop_kwh == notes.energy.start_kwh:
            stop_kwh = None  # It may be all that the charger had stored.
        energy = replace(
            notes.energy,
            stop_s=clock.stamp_or_now(end.stamp_s),
            stop_kwh=stop_kwh,
            by_power_kwh=end.by_power_kwh,
        )
        stopped = replace(transaction, notes=replace(notes, energy=energy, provisional=False))
        end_s = clock.past_on_our_calendar(end.stamp_s)
        return self._close(stopped, end_s, end.reason or "Local", suspend=suspend)

    def set_aside(self, transaction: Transaction) -> Transaction:
        """Close a transaction whose stop has not come. That, or a reading, may still mend it."""
        transaction = self.index.latest(transaction)
        end_s = self._clock.now() if self.is_running(transaction) else 0.0
        return self._close(provisional(transaction), end_s, "Unknown")

    def end_suspension(self, outlet: int) -> None:
        """The vehicle has gone, or is not to be started again."""
        if outlet in self._suspended:
            self._set_suspended(outlet, None)
            self._on_change(outlet)

    def _open(self, start: TransactionStart, record: SessionRecord | None) -> Transaction:
        clock, sessions = self._state.clock, self._journal.sessions
        start_s = clock.past_on_our_calendar(start.stamp_s)
        if record is None:
            record = sessions.start(self._settings.id, start.outlet, start.reference, start_s)
            record = sessions.progress(record, costing=SessionCosting() if self._costs else None)
        record = sessions.update(
            record, reference=start.reference, start_s=start_s, end_s=None, stop_reason=None
        )
        energy = TransactionEnergy(start_s=clock.stamp_or_now(start.stamp_s))
        notes = TransactionNotes(wire_id=start.wire_id, energy=energy)
        return self.amend(self.index.keep(Transaction(record, notes)), start)

    async def _unnamed(self, outlet: int, start_s: float) -> SessionRecord | None:
        """A session without a transaction turns out to be this one, whose start is late."""
        for each in [*self._running.values(), *await self.index.recent(unnamed=True)]:
            record = each.record
            if record.outlet == outlet and not record.reference:
                if self.is_running(each):
                    del self._running[outlet]
                    self._on_change(outlet)
                    return record
                if start_s < (record.end_s or 0.0):
                    self._state.learn(charges_without_transaction=False)
                    return record
        return None

    def _close(
        self, transaction: Transaction, end_s: float, reason: str, *, suspend: bool = False
    ) -> Transaction:
        was_running, record = self.is_running(transaction), transaction.record
        end_s = max(end_s, record.start_s)
        read_s = None if transaction.notes.provisional else end_s
        transaction = self._save(transaction, read_s=read_s, end_s=end_s, stop_reason=reason)
        self.index.add_recent(transaction, self._settings.outlets)
        self._journal.commit_soon()
        if was_running:
            del self._running[record.outlet]
            self._set_suspended(record.outlet, transaction.session() if suspend else None)
            self._on_change(record.outlet)
        if was_running or transaction.is_over:
            self._report(transaction)
        return transaction

    def _save(
        self,
        transaction: Transaction,
        *,
        at_flush: bool = False,
        read_s: float | None = None,
        **fields: object,
    ) -> Transaction:
        """The energy, its flag and its cost always follow from the readings."""
        notes, max_kw = transaction.notes, self._settings.max_kw
        if notes.energy.stop_s is None:
            energy_kwh = notes.energy.so_far_kwh(max_kw)
        else:
            energy_kwh, flag = notes.energy.total(max_kw, self._observed_s(transaction))
            notes = replace(notes, flag=flag if transaction.record.reference else notes.flag)
        if self._costs:
            session = replace(transaction.record, **fields) if fields else transaction.record
            fields["costing"] = self._costs.book(session, energy_kwh, read_s, max_kw)
        write = self._journal.sessions.progress if at_flush else self._journal.sessions.update
        record = write(
            transaction.record,
            charger=self._settings.id,
            energy_kwh=energy_kwh,
            notes=to_builtins(notes),
            **fields,
        )
        return self._keep(Transaction(record, notes, transaction.began_s))

    def _keep(self, transaction: Transaction) -> Transaction:
        if self.is_running(transaction):
            self._running[transaction.record.outlet] = transaction
        return self.index.keep(transaction)

    def _observed_s(self, transaction: Transaction) -> float:
        record, began_s = transaction.record, transaction.began_s
        if self.is_running(transaction) and began_s is not None:
            return self._clock.monotonic() - began_s
        return (record.end_s or 0.0) - record.start_s

    def _announced(self, transaction: Transaction) -> Transaction:
        if self.is_running(transaction):
            self._on_change(transaction.record.outlet)
        elif transaction.is_over:
            self._report(transaction)
        return transaction

    def _set_suspended(self, outlet: int, session: OutletSession | None) -> None:
        if session:
            self._suspended[outlet] = session
        else:
            self._suspended.pop(outlet, None)
        if self._suspended:
            self._journal.memory.set(self._suspended_key, self._suspended)
        else:
            self._journal.memory.delete(self._suspended_key)

    def _report(self, transaction: Transaction) -> None:
        """The alert is about the last session that was closed. Its flag stays in the journal."""
        record, flag = transaction.record, transaction.notes.flag
        log.debug(
            "%s: session %d is closed at %s kWh", record.charger, record.id, record.energy_kwh
        )
        self._state.alert("energy", None)
        if flag:
            message = f"the energy of session {record.id} may be wrong, as {flag}"
            self._state.alert("energy", f"{message}: check it before it is billed")


def provisional(transaction: Transaction) -> Transaction:
    notes = transaction.notes
    return replace(
        transaction, notes=replace(notes, provisional=True, flag=notes.flag or EnergyFlag.NO_STOP)
    )
