"""One transaction: what the journal keeps of it, and how its limit stands."""

from typing import NamedTuple

import msgspec
from msgspec import Struct, field

from edgectl.chargers.energy import Register
from edgectl.chargers.leases import FOREVER_S, Leases
from edgectl.chargers.outlet import Session
from edgectl.chargers.profiles import Form
from edgectl.chargers.surroundings import Surroundings
from edgectl.chargers.tags import tag_key
from edgectl.store.records import SessionRecord


class Notes(Struct, kw_only=True, omit_defaults=True):
    """What it takes to pick a transaction up after a restart."""

    wire_id: str = ""
    """The id by which the charger knows it."""
    register: Register = field(default_factory=Register)
    start_seen: bool = False
    provisional: bool = False
    """It was closed because its vehicle was gone. The charger's own stop may still come."""
    denied: bool = False
    ceiling_amps: float = 0.0
    """No limit above both this and the fallback has been sent. It is stored before one is."""
    phases: tuple[int, ...] | None = None
    event: tuple[int, float] = (-1, 0.0)
    """The sequence number and timestamp of the latest 2.0.1 event."""
    needed_kwh: float | None = None
    departure_s: float | None = None


class Order(NamedTuple):
    amps: float
    at_s: float


class Transaction:
    def __init__(self, record: SessionRecord, around: Surroundings) -> None:
        self._sessions = around.journal.sessions
        self.record = record
        try:
            self.notes = msgspec.convert(record.notes, Notes)
        except msgspec.ValidationError:
            self.notes = Notes(wire_id=str(record.id))
        register = self.notes.register
        if record.energy_kwh is not None:
            register.last_kwh = register.base_kwh + record.energy_kwh - register.banked_kwh
        self._start_s = min(record.start_s, around.clock.now())

        self.began_s = -FOREVER_S
        """In monotonic time, as all times below."""
        self.leases = Leases(around.ocpp.reaction_seconds)
        self.order: Order | None = None
        self.written_as: tuple[Form, int] | None = None
        """The form of the accepted limit and, if it is in watts, the phases that it assumed."""
        self.settles_s = 0.0
        self.write_again = False
        self.refusals, self.retry_s = 0, 0.0

        self.disobeys = False
        self.remedy, self.next_remedy_s = 0, 0.0
        self.cure: Form | None = None

        self.repeat_when_charging = False
        self.end_resumption()

    def end_resumption(self) -> None:
        self.resumed_s: float | None = None
        self.unproven_until_s = 0.0
        """It may have left its pause at full power; only a reading can say that it has not."""
        self.room_until_s = 0.0
        """It is known to do that, so the others make room."""

    @property
    def is_over(self) -> bool:
        """For good, by the charger's own word."""
        return self.record.end_s is not None and not self.notes.provisional

    def session(self) -> Session:
        return Session(
            id=str(self.record.id),
            tag=self.record.tag,
            start_s=self._start_s,
            energy_kwh=self.notes.register.energy_kwh,
            needed_kwh=self.notes.needed_kwh,
            departure_s=self.notes.departure_s,
        )

    def count(self, kwh: float, at_s: float, max_kw: float) -> bool:
        """False if the reading is doubted. An ordinary one costs no write of its own."""
        register = self.notes.register
        basis = register.first_kwh, register.base_kwh
        believed = register.add(kwh, at_s, max_kw)
        if (register.first_kwh, register.base_kwh) != basis or self.record.end_s is not None:
            self.save()
        elif believed:
            self._sessions.progress(self.record.id, energy_kwh=register.energy_kwh)
        return believed

    def take_verdict(self, tag: str | None, status: str) -> None:
        """A stranger's card that is shown during a session is refused, and the session goes on."""
        if tag_key(tag or "") == tag_key(self.record.tag or "") and not self.is_over:
            self.notes.denied = status != "Accepted"
            self.save()

    def save(self, **fields: object) -> None:
        """It is on the disk after the journal's next commit."""
        self.record = self._sessions.update(
            self.record,
            energy_kwh=self.notes.register.energy_kwh,
            notes=msgspec.to_builtins(self.notes),
            **fields,
        )
        self._start_s = min(self.record.start_s, self._start_s)
