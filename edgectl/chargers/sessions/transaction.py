"""One transaction, as the journal keeps it. Only `ChargerSessions` makes and changes one."""

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from edgectl.chargers.outlet import OutletSession
from edgectl.chargers.sessions.energy import (
    EnergyFlag,
    RegisterReading,
    RisingReadings,
    TransactionEnergy,
)
from edgectl.control.session_cost import PricedEnergy
from edgectl.store.records import SessionRecord


class TransactionNotes(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """What it takes to pick a transaction up after a restart."""

    wire_id: str = ""
    """The id by which the charger knows it; empty if the charger runs no transaction."""
    alias: str = ""
    """Another id, under which the charger has sent its readings."""
    energy: TransactionEnergy = TransactionEnergy()
    flag: EnergyFlag | None = None
    start_seen: bool = False
    provisional: bool = False
    """It was closed because its vehicle was gone. The charger's own stop may still come."""
    verdict: str = "Accepted"
    """On its tag. With any other, the outlet is held at zero."""
    ceiling_amps: float = 0.0
    """No limit above both this and the fallback has been sent. It is stored before one is."""
    phases: tuple[int, ...] | None = None
    event: tuple[int, float] = (-1, 0.0)
    """The sequence number and timestamp of the latest 2.0.1 event."""
    needed_kwh: float | None = None
    departure_s: float | None = None
    resumes: OutletSession | None = None
    """The vehicle's session so far, if a limit of zero ended its earlier transaction."""


class Transaction(Struct, frozen=True):
    """One OCPP transaction: its record in the journal, and the notes beside it.

    `began_s` is in monotonic time, and known only if this process has seen the start.
    """

    record: SessionRecord
    notes: TransactionNotes
    began_s: float | None = None

    @property
    def is_over(self) -> bool:
        """It has ended for good, by the charger's own word."""
        return self.record.end_s is not None and not self.notes.provisional

    def session(self) -> OutletSession:
        """The vehicle's session, with any earlier transactions that this one resumes."""
        record, notes = self.record, self.notes
        first = notes.resumes or OutletSession(
            id=str(record.id), tag=None, start_s=record.start_s, energy_kwh=None
        )
        known_kwh = [kwh for kwh in (first.energy_kwh, record.energy_kwh) if kwh is not None]
        priced = record.priced
        if first.energy_kwh:
            priced = first.priced.plus(priced or PricedEnergy()) if first.priced else None
        return OutletSession(
            id=first.id,
            tag=record.tag,
            start_s=first.start_s,
            energy_kwh=sum(known_kwh) if known_kwh else None,
            needed_kwh=first.needed_kwh if notes.needed_kwh is None else notes.needed_kwh,
            departure_s=notes.departure_s or first.departure_s,
            priced=priced,
        )


class _Register(Struct):
    """The energy register as version 0.1 stored it."""

    first_kwh: float | None = None
    base_kwh: float = 0.0
    banked_kwh: float = 0.0
    last_s: float = 0.0


class _EarlierNotes(Struct):
    """How version 0.1 stored a transaction's energy and verdict."""

    register: _Register | None = None
    denied: bool = False


def stored_transaction(record: SessionRecord) -> Transaction:
    try:
        notes = msgspec.convert(record.notes, TransactionNotes)
        earlier = msgspec.convert(record.notes, _EarlierNotes)
    except msgspec.ValidationError:
        return Transaction(record, TransactionNotes(wire_id=str(record.id)))
    if earlier.register:
        notes = replace(notes, energy=_energy_of(earlier.register, record, notes.start_seen))
    return Transaction(record, replace(notes, verdict="Invalid") if earlier.denied else notes)


def _energy_of(register: _Register, record: SessionRecord, start_seen: bool) -> TransactionEnergy:
    if register.first_kwh is None:
        return TransactionEnergy(start_s=record.start_s)
    # The record's energy is more recent than the register's last reading.
    origin_kwh = register.base_kwh - register.banked_kwh
    first = RegisterReading(origin_kwh, record.start_s)
    last = RegisterReading(
        origin_kwh + (record.energy_kwh or 0.0), max(record.start_s, register.last_s)
    )
    start_kwh = origin_kwh if start_seen else None
    runs = (RisingReadings(first, last),) if last.kwh > first.kwh or not start_seen else ()
    return TransactionEnergy(start_s=record.start_s, start_kwh=start_kwh, runs=runs)
