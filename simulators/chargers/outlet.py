"""One outlet: its vehicle, transaction and reservation, and the current that it offers."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from msgspec.structs import replace

from simulators.chargers.outbox import Message
from simulators.chargers.profiles import TRANSACTION, Bounds, Profile, bounds_at
from simulators.chargers.smart_charging import amps_for, phases_for
from simulators.session import Session
from simulators.specs import Vehicle
from simulators.timeline import Timer
from simulators.wiring import Point

if TYPE_CHECKING:
    from simulators.chargers.charger import Charger

_PLUG_IN_WITHIN_S = 120.0
# A timer may fire a hair early; profiles are looked up this far ahead, so that no edge is missed.
_EARLY_S = 1e-4


@dataclass(slots=True)
class Transaction:
    outlet: "Outlet"
    session: Session
    tag: str
    started_s: float
    reservation_id: int | None
    remote_start_id: int | None
    id: int | str | None = None
    start: Message | None = None
    events: int = 0


@dataclass(frozen=True, slots=True)
class Reservation:
    id: int
    tag: str


class Outlet:
    def __init__(self, charger: "Charger", number: int, circuit: Point) -> None:
        timeline = charger.timeline
        self.number, self.point = number, Point(timeline, circuit)
        self.session: Session | None = None
        self.transaction: Transaction | None = None
        self.reservation: Reservation | None = None
        self.operative = True
        self.offered_a = 0.0
        self.transactions = 0
        self.status = "Available"
        self._charger = charger
        self._finished = self._paused = self._unbridled = False
        self._remote_start: tuple[str, int] | None = None
        self._first_profile: Profile | None = None
        self._remote_start_ends = Timer(timeline, self._forget_remote_start)
        self._reservation_ends = Timer(timeline, self.release)
        self._next_period = Timer(timeline, charger.apply_profiles)
        self._next_sample = Timer(timeline, self._sample)

    def admits(self, tag: str | None) -> bool:
        return self.operative and (self.reservation is None or self.reservation.tag == tag)

    def plug(self, vehicle: Vehicle) -> Session:
        charger = self._charger
        self.session = session = Session(
            vehicle, charger.spec, self.number, self.point, charger.timeline, self.show_status
        )
        self.show_status()
        self.present_tag()
        return session

    def unplug(self) -> None:
        self.stop("EVDisconnected")
        if session := self.session:
            self.session, self._finished = None, False
            session.leave()

    def present_tag(self) -> None:
        """Start, if a vehicle is waiting and the controller, or being offline, lets it."""
        session = self.session
        if not session or self.transaction or self._finished or not self._charger.in_service:
            return
        if self._remote_start:
            self._start(session, *self._remote_start)
        elif tag := session.vehicle.tag:
            self._charger.dialect.authorize(tag, lambda: self._start(session, tag, None))

    def start_remotely(self, tag: str, request_id: int) -> bool:
        if self.transaction or not self.admits(tag):
            return False
        self._remote_start, self._finished = (tag, request_id), False
        self._remote_start_ends.set(_PLUG_IN_WITHIN_S)
        self.present_tag()
        return True

    def begin_with(self, profile: Profile) -> None:
        """The profile of a remote start, for a transaction that may not exist yet."""
        if self.transaction:
            self._charger.set_profile(replace(profile, transaction_id=self.transaction.id))
        else:
            self._first_profile = profile

    def stop(self, reason: str) -> None:
        if not (transaction := self.transaction):
            return
        self.transaction, self._finished, self.offered_a = None, True, 0.0
        self._next_period.cancel()
        self._next_sample.cancel()
        self._charger.dialect.stopped(transaction, reason)
        self._charger.store.remove(lambda p: (p.purpose, p.outlet) == (TRANSACTION, self.number))
        transaction.session.cut()
        self._charger.transaction_ended()

    def lose_power(self, reason: str) -> None:
        """A vehicle that was charging starts again, in a new transaction, when power returns."""
        if self.transaction:
            self.stop(reason)
            self._finished = False
            self.show_status()

    def reserve(self, reservation: Reservation, for_s: float) -> None:
        self.reservation = reservation
        self._reservation_ends.set(for_s)
        self.show_status()

    def release(self) -> None:
        self.reservation = None
        self._reservation_ends.cancel()
        self.show_status()

    def profile_received(self) -> None:
        self._unbridled = False

    def plan_sample(self) -> None:
        interval_s = self._charger.config.number("MeterValueSampleInterval")
        self._next_sample.set(interval_s if interval_s and self.transaction else math.inf)

    def bounds(self, ahead_s: float = 0.0) -> Bounds:
        charger = self._charger
        now_s = since_s = charger.clock_s
        if self.transaction:
            since_s -= charger.timeline.elapsed_s - self.transaction.started_s
        return bounds_at(charger.store.profiles, self.number, now_s + ahead_s + _EARLY_S, since_s)

    def allowed_a(self, bounds: Bounds, sharing: int = 1) -> float:
        spec = self._charger.spec
        phases = min(phases_for(bounds.own, spec), self.session.phases if self.session else 3)
        shared_a = amps_for(bounds.shared, spec, phases) / sharing
        amps = min(spec.max_a, amps_for(bounds.own, spec, phases), shared_a)
        return amps if spec.dc or amps > spec.min_a - 1e-6 else 0.0

    def apply_profiles(self, sharing: int) -> None:
        """`sharing` outlets split the limit of the whole charger evenly."""
        if not self.transaction:
            return
        bounds = self.bounds()
        self._next_period.set(bounds.until_s - self._charger.clock_s)
        self.offered_a = self._misread(self.allowed_a(bounds, sharing))
        self.transaction.session.offer(self.offered_a, phases_for(bounds.own, self._charger.spec))
        self.show_status()

    def show_status(self) -> None:
        status = self._status()
        if status != self.status:
            before, self.status = self.status, status
            self._charger.dialect.status_changed(self, before)

    def _status(self) -> str:
        if self.transaction:
            if self.point.kw:
                return "Charging"
            if not self.offered_a:
                return "SuspendedEVSE"
            return (
                "SuspendedEV" if self.transaction.session.declines(self.offered_a) else "Charging"
            )
        if not self.operative:
            return "Unavailable"
        if self.session:
            return "Finishing" if self._finished else "Preparing"
        return "Reserved" if self.reservation else "Available"

    def _misread(self, amps: float) -> float:
        spec = self._charger.spec
        if "resume-ignores-limit" in spec.quirks:
            self._unbridled |= self._paused and amps > 0
            self._paused = not amps
        too_low = "low-limit-jumps-to-max" in spec.quirks and amps < 9
        return spec.max_a if amps and (too_low or self._unbridled) else amps

    def _start(self, session: Session, tag: str, remote_start_id: int | None) -> None:
        charger = self._charger
        if self.transaction or session is not self.session:
            return
        if not charger.in_service or not self.admits(tag):
            return
        reserved = self.reservation.id if self.reservation else None
        self.transaction = transaction = Transaction(
            self, session, tag, charger.timeline.elapsed_s, reserved, remote_start_id
        )
        self.transactions += 1
        self.reservation = None
        self._paused = self._unbridled = False
        self._reservation_ends.cancel()
        charger.dialect.started(transaction)
        if self._first_profile:
            self.begin_with(self._first_profile)
        self._forget_remote_start()
        charger.apply_profiles()
        self.plan_sample()
        if not self.offered_a and "stored-zero-ends-sessions" in charger.spec.quirks:
            charger.timeline.later(1, charger.end, transaction, "Other")

    def _sample(self) -> None:
        self._charger.dialect.sample(self, "Sample.Periodic")
        self.plan_sample()

    def _forget_remote_start(self) -> None:
        self._remote_start = self._first_profile = None
