"""Applies what a charger reports, in either version, to its outlets and sessions."""

import asyncio
from collections.abc import Iterable

from edgectl.chargers.charger import Charger
from edgectl.chargers.charger_clock import LIVE_S
from edgectl.chargers.live_outlet import IN_SESSION, STANDBY_AMPS, LiveOutlet
from edgectl.chargers.sessions.charger_sessions import TransactionEnd, TransactionStart
from edgectl.chargers.sessions.samples import MeterSample
from edgectl.chargers.sessions.transaction import Transaction

STOP_GRACE_S = 30.0
"""How long a free outlet waits for its transaction's stop before that is closed provisionally."""
START_GRACE_S = 20.0
"""How long an outlet may give power before it is taken to do so without a transaction."""
STANDBY_KW = 0.1
AT_ZERO_S = 10.0
"""A transaction that ends within this of a limit of zero may have ended by it."""

_GONE = ("Available", "Faulted", "Unavailable")
_OWN_CAUSES = (
    *("Remote", "EVDisconnected", "DeAuthorized", "StoppedByEV", "PowerLoss", "EmergencyStop"),
    *("HardReset", "SoftReset", "Reboot", "ImmediateReset", "UnlockCommand", "SOCLimitReached"),
)


class ChargerEventHandler:
    """Applies a charger's statuses, meter values and stops to its outlets and sessions.

    It lasts as long as the station runs.
    """

    def __init__(self, charger: Charger) -> None:
        self._charger, self._state, self._sessions = charger, charger.state, charger.sessions
        self._context, self._clock = charger.context, charger.context.clock
        self._unbooked: dict[int, MeterSample] = {}
        """By outlet: the reading before its register began to rise, while it has no transaction."""
        self._start_timers: dict[int, asyncio.TimerHandle] = {}
        self._boots: dict[int, int] = {}
        """By outlet: the charger's boots when its transaction was last known to run."""

    def status(self, outlet: LiveOutlet, status: str) -> None:
        number, transaction = outlet.key.outlet, outlet.transaction
        outlet.status_is_fresh = True
        outlet.set_status(status, self._clock.monotonic())
        if status in IN_SESSION or transaction is None:
            self._boots[number] = self._charger.boots
        if status in _GONE:
            self._sessions.end_suspension(number)
        if transaction is None:
            self._expect_start(outlet)
        elif not transaction.record.reference and status in (*_GONE, "Finishing"):
            self._state.learn(charges_without_transaction=True)
            self._sessions.finish(transaction, TransactionEnd(None, None, "Unknown"))
        elif self._seems_free(outlet):
            self._expect_stop(outlet, transaction)

    def samples(self, outlet: LiveOutlet, samples: Iterable[tuple[MeterSample, float]]) -> None:
        """Readings at an outlet, each with its age. Old ones count as energy, and as no more."""
        for sample, age_s in samples:
            transaction, register_kwh = outlet.transaction, None
            if transaction is None:
                self._note_unbooked(outlet, sample, age_s)
            elif not self._precedes(transaction, sample, age_s):
                register_kwh = self._count(transaction, sample)
            if age_s <= LIVE_S:
                outlet.measure(sample, register_kwh, age_s)
        if outlet.transaction is None:
            self._expect_start(outlet)

    def is_charging(self, outlet: LiveOutlet, sample: MeterSample) -> bool:
        """Whether a live sample comes from a vehicle, and not from an idle outlet."""
        first = self._unbooked.get(outlet.key.outlet)
        rises = first and (sample.register_kwh or 0.0) > (first.register_kwh or 0.0)
        draws = (sample.power_kw or 0.0) > STANDBY_KW
        return outlet.status in IN_SESSION or draws or bool(rises and outlet.status != "Available")

    async def adopt(self, outlet: LiveOutlet, reference: str, wire_id: str) -> Transaction:
        """Book a session that is found under way, from the earliest reading that belongs to it."""
        first = self._unbooked.pop(outlet.key.outlet, None)
        start = TransactionStart(
            outlet.key.outlet, reference, wire_id, first.stamp_s if first else None
        )
        transaction = await self._sessions.open(start)
        if first:
            transaction = self._sessions.count(transaction, first)
        return self._sessions.attach(transaction, live=True)

    def stop(self, transaction: Transaction, end: TransactionEnd, age_s: float) -> Transaction:
        """Close a transaction. If a limit of zero has ended it, its session waits to be resumed."""
        outlet = self._charger.outlets.get(transaction.record.outlet)
        if outlet is None or not self._sessions.is_running(transaction):
            return self._sessions.finish(transaction, end)
        suspend = self._is_ended_by_zero(outlet, transaction, end.reason, age_s)
        self._learn_workaround(outlet)
        if suspend:
            self._note_stop_at_zero()
        end = end._replace(by_power_kwh=outlet.meter.by_power_kwh)
        transaction = self._sessions.finish(transaction, end, suspend=suspend)
        self._unbooked.pop(outlet.key.outlet, None)
        if outlet.status in IN_SESSION and age_s <= LIVE_S:
            outlet.set_status("Finishing", self._clock.monotonic())
        return transaction

    def _count(self, transaction: Transaction, sample: MeterSample) -> float | None:
        """The register's reading, if it is believed."""
        energy = self._sessions.count(transaction, sample).notes.energy
        latest = energy.latest(self._charger.settings.max_kw)
        if sample.register_kwh is None or latest is None:
            return None
        kwh = sample.register_kwh * self._charger.settings.energy_scale
        if kwh != latest.kwh and len(energy.runs) > 1:
            self._state.deviates("its energy register jumps")
        return kwh if kwh == latest.kwh else None

    def _precedes(self, transaction: Transaction, sample: MeterSample, age_s: float) -> bool:
        """A reading from before a transaction's start is its predecessor's."""
        if transaction.began_s is None or not age_s or sample.stamp_s is None:
            return False
        if sample.stamp_s >= transaction.notes.energy.start_s:
            return False
        return self._clock.monotonic() - age_s < transaction.began_s

    def _note_unbooked(self, outlet: LiveOutlet, sample: MeterSample, age_s: float) -> None:
        first = self._unbooked.get(outlet.key.outlet)
        if sample.register_kwh is None or age_s > LIVE_S:
            return
        if (
            not first
            or outlet.status == "Available"
            or sample.register_kwh <= (first.register_kwh or 0)
        ):
            self._unbooked[outlet.key.outlet] = sample

    def _gives_power(self, outlet: LiveOutlet) -> bool:
        draws = outlet.meter.amps > STANDBY_AMPS and outlet.status not in (*_GONE, "Finishing")
        return outlet.transaction is None and (outlet.status == "Charging" or draws)

    def _expect_start(self, outlet: LiveOutlet) -> None:
        """Book a session for an outlet that gives power, unless a start comes in time."""
        number = outlet.key.outlet

        def give_up() -> None:
            del self._start_timers[number]
            heard = self._state.ready and not self._sessions.lock.locked()
            if heard and self._gives_power(outlet):
                self._state.deviates("gives power without a transaction")
                first = self._unbooked.pop(number, None)
                transaction = self._sessions.open_unnamed(number, first)
                self._sessions.attach(transaction, live=True)
                self._context.journal.commit_soon()
            else:
                self._expect_start(outlet)

        if not self._gives_power(outlet):
            if timer := self._start_timers.pop(number, None):
                timer.cancel()
        elif number not in self._start_timers and self._state.online:
            self._start_timers[number] = self._context.later(START_GRACE_S, give_up)

    def _seems_free(self, outlet: LiveOutlet) -> bool:
        """After a boot, some chargers go straight to the status before or after a transaction."""
        booted = self._boots.get(outlet.key.outlet, 0) < self._charger.boots
        stale = booted and self._state.stored.protocol == "1.6"
        return outlet.status in (
            ("Available", "Preparing", "Finishing") if stale else ("Available",)
        )

    def _expect_stop(self, outlet: LiveOutlet, transaction: Transaction) -> None:
        """Close the outlet's transaction unless its stop arrives within `STOP_GRACE_S`."""
        since_s = self._clock.monotonic()

        def give_up() -> None:
            drawing = outlet.meter.taken_s > since_s and outlet.meter.amps > 0
            if self._sessions.is_running(transaction) and self._seems_free(outlet) and not drawing:
                self._state.deviates("frees an outlet without stopping its transaction")
                self._sessions.set_aside(transaction)

        self._context.later(STOP_GRACE_S, give_up)

    def _is_ended_by_zero(
        self, outlet: LiveOutlet, transaction: Transaction, reason: str | None, age_s: float
    ) -> bool:
        """`Local` is also a driver's card, so it counts only right after a pause of ours."""
        now_s, limit = self._clock.monotonic(), outlet.limit
        if reason in _OWN_CAUSES or outlet.status in _GONE or age_s > LIVE_S:
            return False
        if transaction.notes.verdict != "Accepted" or not transaction.record.tag:
            return False
        zero_since_s = limit.zero_since_s(now_s - age_s)
        if zero_since_s is None:
            return False
        is_prompt = now_s - age_s - zero_since_s <= AT_ZERO_S
        if reason in ("Local", None):
            return is_prompt and limit.order is not None and not limit.order.amps
        return is_prompt or self._state.learned.stops_at_zero

    def _note_stop_at_zero(self) -> None:
        if not self._state.learned.stops_at_zero:
            self._state.deviates("ends a transaction at a limit of zero, and is started again")
            self._state.learn(stops_at_zero=True)

    def _learn_workaround(self, outlet: LiveOutlet) -> None:
        form = outlet.workarounds.proven_form
        if form and not outlet.limit.is_ignored and outlet.held_back_since_s is None:
            if form == self._state.learned.last_workaround:
                self._state.learn(session_form=form)
            self._state.learn(last_workaround=form)
        elif outlet.limit.written and form is None:
            self._state.learn(last_workaround=None)
