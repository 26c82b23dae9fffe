"""One outlet: its vehicle, transaction and status."""

import math
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Protocol

from msgspec.structs import replace

from simulators.charger_wiring import ChargerWiring
from simulators.chargers.access import OutletAccess, RemoteStart, Reservation
from simulators.chargers.clock import SimulatedClock
from simulators.chargers.configuration import ConfigurationKeys
from simulators.chargers.pilot import ControlPilot
from simulators.chargers.power import PowerSupply
from simulators.chargers.profiles import TRANSACTION, ChargingProfile
from simulators.chargers.sampling import OutletSampler
from simulators.chargers.smart_charging import ProfileStore
from simulators.chargers.transaction import Authorization, SimulatedTransaction
from simulators.faults import ActiveFaults
from simulators.session import Session
from simulators.specs import ChargerSpec
from simulators.timeline import INSTANT_S, SiteTimeline, Timer
from simulators.visits import Vehicle
from simulators.wiring import MeteringPoint

_ZERO_ENDS_AFTER_S = 1.0
_EARLIER_SERVERS_ID = 7301


class OutletReporter(Protocol):
    """Tells the controller what happens at an outlet."""

    def authorize(self, tag: str, start: Callable[[], None]) -> None: ...
    def started(self, outlet: "SimulatedOutlet", transaction: SimulatedTransaction) -> None: ...
    def authorized(self, outlet: "SimulatedOutlet", transaction: SimulatedTransaction) -> None: ...
    def stopped(
        self, outlet: "SimulatedOutlet", transaction: SimulatedTransaction, reason: str
    ) -> None: ...
    def sample(self, outlet: "SimulatedOutlet", context: str) -> None: ...
    def status_changed(self, outlet: "SimulatedOutlet", before: str) -> None: ...


class OutletContext(Protocol):
    """What an outlet shares with the rest of its charger."""

    spec: ChargerSpec
    wiring: ChargerWiring
    timeline: SiteTimeline
    faults: ActiveFaults
    config: ConfigurationKeys
    store: ProfileStore
    clock: SimulatedClock
    power: PowerSupply
    history: deque[SimulatedTransaction]

    @property
    def dialect(self) -> OutletReporter: ...
    def apply_profiles(self) -> None: ...
    def install(self, profile: ChargingProfile) -> str | None: ...
    def transaction_ended(self) -> None: ...


class SimulatedOutlet:
    """Starts and ends its vehicle's transactions. Its `status` is in the words of OCPP 1.6."""

    def __init__(self, charger: OutletContext, number: int, circuit: MeteringPoint) -> None:
        spec, timeline = charger.spec, charger.timeline
        self.number, self.point = number, MeteringPoint(timeline, circuit)
        self.pilot = ControlPilot(
            spec,
            charger.wiring,
            number,
            charger.store,
            charger.clock,
            timeline,
            charger.apply_profiles,
        )
        self.sampler = OutletSampler(
            spec, charger.config, charger.faults, timeline, self.point, self.pilot
        )
        self.access = OutletAccess(timeline, self.show_status)
        self.session: Session | None = None
        self.transaction: SimulatedTransaction | None = None
        self.status = "Available"
        self._charger, self._quirks = charger, spec.quirks
        self._finished = False
        self._stale = self._earlier_servers() if "stale-transaction-id" in spec.quirks else None
        self._card_comes = Timer(timeline, self.try_to_start)
        self._zero_ends = Timer(timeline, lambda: self.stop("Other"))
        self._next_sample = Timer(timeline, self._sample)
        self.plan_sample()

    @property
    def reservation(self) -> Reservation | None:
        return self.access.reservation

    @property
    def switched_on(self) -> bool:
        """Whether its vehicle may charge, as far as the profiles allow."""
        return self.pilot.session is not None

    @property
    def metered_transaction(self) -> SimulatedTransaction | None:
        """The transaction that its samples name, which need not be running."""
        return self.transaction or self._stale

    def plug(self, vehicle: Vehicle) -> Session:
        charger = self._charger
        self.session = session = Session(
            vehicle, charger.wiring, self.number, self.point, charger.timeline, self.show_status
        )
        self.show_status()
        self.try_to_start()
        return session

    def unplug(self) -> None:
        self.stop("EVDisconnected")
        if session := self.session:
            self.session, self._finished = None, False
            session.leave()

    def try_to_start(self) -> None:
        """Start, if a vehicle is waiting and the controller, or being offline, lets it."""
        session, charger = self.session, self._charger
        if not session or self.switched_on or self._finished:
            return
        if not charger.power.in_service or not self.access.operative:
            return
        if charger.spec.plug_in_mode:
            self._switch_on(session)
        elif request := self.access.remote_start:
            admit = partial(self._admit, session, request.tag, request)
            if "authorizes-remote-start" in self._quirks:
                charger.dialect.authorize(request.tag, admit)
            else:
                admit()
        else:
            early = "starts-at-plug-in" in self._quirks and charger.spec.version != "1.6"
            if early and not self.transaction:
                self._begin(session, None)
            self._read_card(session)

    def start_remotely(self, request: RemoteStart) -> bool:
        spent = self._finished and "needs-replug" in self._quirks
        if self.switched_on or spent or not self.access.admits(request.tag):
            return False
        self._finished = False
        self.access.expect(request)
        self.try_to_start()
        return True

    def stop(self, reason: str) -> None:
        charger, transaction = self._charger, self.transaction
        if not transaction and not self.switched_on:
            return
        self.transaction, self._finished = None, True
        self._zero_ends.cancel()
        if transaction:
            transaction.end(charger.timeline.elapsed_s)
            self.sampler.register.transaction_ended(reason)
            charger.dialect.stopped(self, transaction, reason)
            self._stale = self._stale and transaction
        charger.store.remove(lambda p: (p.purpose, p.outlet) == (TRANSACTION, self.number))
        self.pilot.switch_off()
        self.show_status()
        self.plan_sample()
        charger.transaction_ended()

    def end(self, transaction: SimulatedTransaction, reason: str) -> None:
        """Stop this transaction, if it still runs."""
        if self.transaction is transaction:
            self.stop(reason)

    def lose_power(self, reason: str) -> None:
        """Stop for a power loss. A vehicle that was charging gets a new transaction afterwards."""
        finished = self._finished
        self.stop(reason)
        self._finished = finished
        self.show_status()

    def plan_sample(self) -> None:
        interval_s = self._charger.config.number("MeterValueSampleInterval")
        meters = self.metered_transaction or self.switched_on
        self._next_sample.set(interval_s if interval_s and meters else math.inf)

    def follow_profiles(self, sharing: int) -> None:
        self.pilot.follow_profiles(sharing)
        self.show_status()
        if self.pilot.allowed_a or "zero-ends-transaction" not in self._quirks:
            self._zero_ends.cancel()
        elif not self._zero_ends.remaining_s:
            self._zero_ends.set(_ZERO_ENDS_AFTER_S)

    def show_status(self) -> None:
        status = self._status()
        if status != self.status:
            before, self.status = self.status, status
            self._charger.dialect.status_changed(self, before)

    def _status(self) -> str:
        session = None if "charges-unseen" in self._quirks else self.session
        if session and self.switched_on:
            if self.point.kw:
                return "Charging"
            if not self.pilot.offered_a:
                return "SuspendedEVSE"
            return "SuspendedEV" if session.declines(self.pilot.offered_a) else "Charging"
        if not self.access.operative and not self.transaction:
            return "Unavailable"
        if session:
            return "Finishing" if self._finished else "Preparing"
        return "Reserved" if self.reservation else "Available"

    def _read_card(self, session: Session) -> None:
        tag, charger = session.vehicle.tag, self._charger
        if not tag or "waits-for-remote-start" in self._quirks:
            return
        wait_s = session.arrived_s + session.vehicle.card_after_s - charger.timeline.elapsed_s
        if wait_s > INSTANT_S:
            self._card_comes.set(wait_s)
        else:
            charger.dialect.authorize(tag, lambda: self._admit(session, tag, None))

    def _admit(self, session: Session, tag: str, request: RemoteStart | None) -> None:
        charger = self._charger
        if self.switched_on or self._finished or session is not self.session:
            return
        if not charger.power.in_service or not self.access.admits(tag):
            return
        authorization = self.access.grant(tag, request)
        if transaction := self.transaction:
            transaction.authorization = authorization
            charger.dialect.authorized(self, transaction)
        else:
            transaction = self._begin(session, authorization)
        if request and request.profile:
            charger.install(
                replace(request.profile, outlet=self.number, transaction_id=transaction.id)
            )
        self._switch_on(session)
        if not self.pilot.allowed_a and "stored-zero-ends-sessions" in self._quirks:
            charger.timeline.later(_ZERO_ENDS_AFTER_S, self.end, transaction, "Other")

    def _begin(self, session: Session, authorization: Authorization | None) -> SimulatedTransaction:
        charger = self._charger
        self.transaction = SimulatedTransaction(self.number, self.point, charger.timeline.elapsed_s)
        self.transaction.authorization = authorization
        charger.history.append(transaction := self.transaction)
        session.wake()
        self.sampler.register.transaction_started()
        charger.dialect.started(self, transaction)
        self.plan_sample()
        return transaction

    def _switch_on(self, session: Session) -> None:
        self.pilot.switch_on(session)
        self._charger.apply_profiles()
        self.plan_sample()

    def _earlier_servers(self) -> SimulatedTransaction:
        transaction = SimulatedTransaction(self.number, self.point, -math.inf)
        number = _EARLIER_SERVERS_ID + self.number - 1
        transaction.id = number if self._charger.spec.version == "1.6" else str(number)
        transaction.events = 100
        return transaction

    def _sample(self) -> None:
        if "charges-unseen" not in self._quirks:
            self._charger.dialect.sample(self, "Sample.Periodic")
        self.plan_sample()
