"""A charger's transactions against the journal: none is lost, and none is counted twice."""

import asyncio
from collections.abc import Iterable, Mapping

from msgspec import to_builtins

from edgectl.chargers.contact import Contact
from edgectl.chargers.leases import Lease
from edgectl.chargers.live_outlet import LiveOutlet
from edgectl.chargers.skew import LIVE_S
from edgectl.chargers.transaction import Notes, Transaction
from edgectl.store.records import SessionRecord

VANISHED_S = 30.0
"""How long a free outlet waits for its transaction's stop before closing it provisionally."""

_RECENT = 8
_INSTANT_S = 5.0
_ORDINARY_ENDS = ("Local", "Remote", "EVDisconnected", "DeAuthorized", "StoppedByEV", "PowerLoss")


class Ledger:
    def __init__(self, contact: Contact, outlets: Mapping[int, LiveOutlet]) -> None:
        self._contact, self._outlets, self._around = contact, outlets, contact.around
        self._sessions, self._memory = self._around.journal.sessions, self._around.journal.memory
        self._recent_key = f"chargers/{contact.settings.id}/ended"
        self.turn = asyncio.Lock()
        """A resent message may come on a new socket while the first is still being stored."""

    def pick_up(self, records: Iterable[SessionRecord]) -> None:
        """Sessions that ran before a restart may hold a limit sent at the very last moment."""
        clock, ocpp = self._around.clock, self._around.ocpp
        for record in sorted(records, key=lambda record: record.id):
            transaction = Transaction(record, self._around)
            self.attach(transaction, max(0.0, clock.now() - record.start_s), live=True)
            if outlet := self.outlet_of(transaction):
                default_amps = self._contact.default_lease(0.0).then_amps
                then_amps = max(outlet.fallback_amps, default_amps)
                ends_s = clock.monotonic() + ocpp.lease_seconds
                amps = max(transaction.notes.ceiling_amps, then_amps)
                transaction.leases.offer(Lease(amps=amps, then_amps=then_amps, ends_s=ends_s))
                transaction.leases.accepted = None

    def running(self, wire_id: str) -> LiveOutlet | None:
        for outlet in self._outlets.values():
            if outlet.transaction and outlet.transaction.notes.wire_id == wire_id:
                return outlet
        return None

    def outlet_of(self, transaction: Transaction) -> LiveOutlet | None:
        """The outlet on which it is running."""
        outlet = self._outlets.get(transaction.record.outlet)
        return outlet if outlet and outlet.transaction is transaction else None

    async def find(self, wire_id: str) -> Transaction | None:
        if outlet := self.running(wire_id):
            return outlet.transaction
        charger = self._contact.settings.id
        record_id = dict(self._recent()).get(wire_id)
        record = await self._sessions.get(record_id) if record_id else None
        record = record or await self._sessions.find(charger, f"id {wire_id}")
        if record is None and wire_id.isdecimal() and len(wire_id) < 11:
            record = await self._sessions.get(int(wire_id))
            if record and record.notes.get("wire_id") != wire_id:
                return None
        return self._of(record) if record and record.charger == charger else None

    async def unfinished(self) -> list[Transaction]:
        """Those that the charger has not stopped yet."""
        records = [await self._sessions.get(record_id) for _, record_id in self._recent()]
        closed = [self._of(record) for record in records if record and record.end_s is not None]
        running = [outlet.transaction for outlet in self._outlets.values() if outlet.transaction]
        return running + [each for each in closed if not each.is_over]

    async def begin(
        self, outlet: int, reference: str, stamp_s: float | None, tag: str | None
    ) -> tuple[Transaction, bool]:
        """The transaction of this reference, and whether it is new."""
        charger, start_s = self._contact.settings.id, self._contact.clock.on_our_calendar(stamp_s)
        notes = to_builtins(Notes())
        record = await self._sessions.start(charger, outlet, reference, start_s, tag, notes)
        transaction = self._of(record)
        return transaction, not transaction.notes.wire_id

    async def adopt(
        self, outlet: int, wire_id: str, stamp_s: float | None, tag: str | None = None
    ) -> Transaction:
        """One whose id was not ours to give."""
        transaction, _ = await self.begin(outlet, f"id {wire_id}", stamp_s, tag)
        transaction.notes.wire_id = wire_id
        transaction.save()
        return transaction

    def attach(self, transaction: Transaction, age_s: float, *, live: bool) -> None:
        """It takes its outlet, unless it is history and a later session has it."""
        outlet = self._outlets.get(transaction.record.outlet)
        if transaction.is_over or (outlet and outlet.transaction is transaction):
            return
        present = outlet and outlet.transaction
        outdated = present and not live and transaction.record.start_s < present.record.start_s
        if outlet is None or outdated:
            self.set_aside(transaction)
            return
        if present:
            self.set_aside(present)
        if transaction.notes.start_seen:
            transaction.began_s = self._around.clock.monotonic() - age_s
        if transaction.notes.provisional:
            transaction.notes.provisional = False
            transaction.save(end_s=None, stop_reason=None)
        outlet.occupy(transaction)

    def finish(
        self, transaction: Transaction, stamp_s: float | None, kwh: float | None, reason: str | None
    ) -> None:
        settings, register = self._contact.settings, transaction.notes.register
        if kwh is not None:
            register.end(kwh * settings.energy_scale, stamp_s or register.last_s, settings.max_kw)
        transaction.notes.provisional = False
        self._close(transaction, self._contact.clock.on_our_calendar(stamp_s), reason or "Local")
        self._learn_from(transaction)

    def set_aside(self, transaction: Transaction) -> None:
        transaction.notes.provisional = True
        running = self.outlet_of(transaction) is not None
        self._close(transaction, self._around.clock.now() if running else 0.0, "Unknown")

    def expect_stop(self, outlet: LiveOutlet) -> None:
        """The outlet says that it is free, yet a transaction runs on it."""
        transaction, since_s = outlet.transaction, self._around.clock.monotonic()

        def give_up() -> None:
            drawing = outlet.meter.taken_s > since_s and outlet.meter.amps > 0
            gone = outlet.status == "Available" and not drawing
            if transaction and outlet.transaction is transaction and gone:
                self._contact.deviates("frees an outlet without stopping its transaction")
                self.set_aside(transaction)

        self._around.later(VANISHED_S, give_up)

    def _close(self, transaction: Transaction, end_s: float, reason: str) -> None:
        transaction.save(end_s=max(end_s, transaction.record.start_s), stop_reason=reason)
        wire_id = transaction.notes.wire_id
        recent = [each for each in self._recent() if each[0] != wire_id]
        recent.append((wire_id, transaction.record.id))
        self._memory.set(self._recent_key, recent[-_RECENT - len(self._outlets) :])
        if outlet := self.outlet_of(transaction):
            outlet.vacate(self._around.clock.monotonic())

    def _learn_from(self, transaction: Transaction) -> None:
        contact, record = self._contact, transaction.record
        traits, default = contact.known.traits, contact.trusted_default
        if transaction.cure and not transaction.disobeys:
            # Once may be chance: the charger might have come round by itself.
            if transaction.cure == traits.last_cure:
                traits.session_form = transaction.cure
            traits.last_cure = transaction.cure
        seen_begin = self._around.clock.monotonic() - transaction.began_s < LIVE_S
        instant = seen_begin and (record.end_s or 0.0) - record.start_s <= _INSTANT_S
        at_zero = default is not None and (default.zero_s > 0 or default.amps == 0)
        if record.energy_kwh:
            contact.alert("stops at zero", None)
        elif instant and at_zero and record.stop_reason not in _ORDINARY_ENDS:
            traits.stops_at_zero = True
            contact.deviates("ends sessions that begin at a limit of zero")
            contact.alert(
                "stops at zero",
                "it ends sessions that begin at a limit of zero: from now on they begin at its "
                "fallback_kw, which must be at least the minimum current",
            )
            next(iter(self._outlets.values())).wake_writer()
        contact.remember()

    def _recent(self) -> list[tuple[str, int]]:
        return self._memory.get(self._recent_key, list[tuple[str, int]]) or []

    def _of(self, record: SessionRecord) -> Transaction:
        outlet = self._outlets.get(record.outlet)
        if outlet and outlet.transaction and outlet.transaction.record.id == record.id:
            return outlet.transaction
        return Transaction(record, self._around)
