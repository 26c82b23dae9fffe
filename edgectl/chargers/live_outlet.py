"""An outlet as it changes: its status and readings, its session, its vehicle and its limit."""

import asyncio
import math
from collections.abc import Callable
from typing import NamedTuple

from edgectl.chargers.learned import VehicleTraits
from edgectl.chargers.limits.outlet_limit import LimitOrder, OutletLimit
from edgectl.chargers.limits.profiles import floored
from edgectl.chargers.limits.resumption import Resumption
from edgectl.chargers.limits.workarounds import Workarounds
from edgectl.chargers.outlet import OutletKey, OutletSession
from edgectl.chargers.sessions.charger_sessions import ChargerSessions
from edgectl.chargers.sessions.meter import OutletMeter
from edgectl.chargers.sessions.samples import MeterSample
from edgectl.chargers.sessions.transaction import Transaction
from edgectl.chargers.state import ChargerState
from edgectl.chargers.vehicle import DrawState, VehicleMonitor
from edgectl.tasks import TIMER_MARGIN_S

IN_SESSION = ("Charging", "SuspendedEV", "SuspendedEVSE")
STANDBY_AMPS = 0.5

_RESTING = ("SuspendedEV", "SuspendedEVSE", "Finishing")
_CHARGING_S = 15.0
"""With no reading, the status counts after this long: many say Charging as soon as they offer."""
_DRAWING_KW = 0.1
_DRAWING_SHARE = 0.1
"""Of its offer. Below its own minimum, a vehicle may draw a current that carries little power."""
_ALERTS = {
    DrawState.BLOCKED: (
        "gives no power though its limit allows it: switch off the charger's own schedule, "
        "solar mode or load management"
    ),
    DrawState.ASLEEP: (
        "has a vehicle that takes nothing since its pause: unlock the vehicle, or plug it in "
        "again. Under this tag it is no longer paused for cheaper power"
    ),
}


class SessionIds(NamedTuple):
    """The ids of an outlet's session and of that session's transaction."""

    session: str | None
    transaction: int | None


class LiveOutlet:
    """One outlet's changing state: its status, readings, session, vehicle and limit.

    Its transaction belongs to `ChargerSessions`, and its limit to `OutletLimit`.
    """

    def __init__(
        self, key: OutletKey, state: ChargerState, sessions: ChargerSessions, fallback_kw: float
    ) -> None:
        self.key, self.charger, self._sessions = key, state, sessions
        self._context = context = state.context
        self.meter = OutletMeter(
            state.settings, context.ocpp.meter_seconds, state.deviates, neutral=context.neutral
        )
        self.fallback_amps = self._fallback_amps(fallback_kw)
        self.status: str | None = None
        self._status_s = -math.inf
        self.status_is_fresh = False
        """It was reported on the present connection."""
        self.limit = OutletLimit(context.ocpp, state.clock)
        self.resumption = Resumption(context.ocpp)
        self.workarounds = Workarounds()
        self.vehicle = VehicleMonitor(VehicleTraits(), state.max_amps)
        self.cap_amps: Callable[[], float] = lambda: math.inf
        self.wake_connection: Callable[[], None] = lambda: None
        self.session_ids = SessionIds(None, None)
        self._vehicle_timer: asyncio.TimerHandle | None = None

    @property
    def transaction(self) -> Transaction | None:
        return self._sessions.at(self.key.outlet)

    @property
    def session(self) -> OutletSession | None:
        return self._sessions.session_at(self.key.outlet)

    @property
    def has_session(self) -> bool:
        return self.session_ids.session is not None

    @property
    def began_s(self) -> float | None:
        return transaction.began_s if (transaction := self.transaction) else None

    @property
    def awaits_authorisation(self) -> bool:
        """A 2.0.1 transaction may begin at the plug, long before a card is shown."""
        if self.status != "Preparing" or not (transaction := self.transaction):
            return False
        return transaction.record.tag is None and bool(transaction.record.reference)

    @property
    def held_back_since_s(self) -> float | None:
        return self.vehicle.idle_since_s if self.vehicle.uptake is DrawState.HELD_BACK else None

    def amps_of(self, kw: float) -> float:
        return 1000 * kw / (self.charger.settings.volts * len(self.meter.phases))

    def usable(self, amps: float, *, whole: bool = False) -> float:
        """The most that can be ordered within `amps`: nothing below the minimum current."""
        settings = self.charger.settings
        if not amps >= (least_amps := settings.least_amps) - 1e-6:
            return 0.0
        amps = min(amps, self.charger.max_amps)
        return max(least_amps, floored(amps, whole=whole or settings.whole_amps))

    def set_fallback(self, kw: float) -> None:
        """Its limit and the charger's default profile are written again if this changes them."""
        if (amps := self._fallback_amps(kw)) != self.fallback_amps:
            self.fallback_amps = amps
            self.limit.rewrite()
            self.wake_connection()
            self._context.activity.note()

    def most_amps(self) -> float:
        """The most that it may be ordered."""
        if (transaction := self.transaction) and transaction.notes.verdict != "Accepted":
            return 0.0
        return min(self.charger.max_amps, self.cap_amps())

    def order(self, amps: float, now_s: float) -> float:
        """Returns until when the same order would change nothing, unless something happens."""
        if not (self.has_session and self.charger.ready):
            return -math.inf
        amps = self.usable(min(amps, self.most_amps()))
        if not amps and self.session_ids.transaction is None:
            self.limit.drop_order()  # A stored zero would end the next transaction too.
            self._context.activity.note()
            return -math.inf
        limit, before = self.limit, self.limit.order
        until_s = limit.want(LimitOrder(amps, len(self.meter.phases), now_s))
        if before is None or before.amps != amps or now_s > until_s:
            self._context.activity.note()
        if limit.due_s(now_s) <= now_s:
            self.wake_connection()
        return until_s

    def alert(self, kind: str, message: str | None) -> None:
        outlet = f"outlet {self.key.outlet}"
        self.charger.alert(f"{outlet} {kind}", message and f"{outlet} {message}")

    def set_status(self, status: str, now_s: float) -> None:
        if status == self.status:
            return
        self.status, self._status_s = status, now_s
        if status in _RESTING:
            self.meter.stopped(now_s)
        elif status == "Charging":
            self.meter.may_have_started()
            if self.resumption.began_s is not None:
                self.limit.rewrite()  # Such a charger follows the first limit that finds it awake.
        if status in ("SuspendedEVSE", "Finishing", "Available"):
            self._note_excess(0.0)
        self.watch_vehicle()
        self.wake_connection()
        self._context.on_change()

    def follow_session(self) -> None:
        """Its session or transaction may have begun, ended or changed."""
        session, transaction = self.session, self.transaction
        before = self.session_ids
        self.session_ids = SessionIds(
            session.id if session else None, transaction.record.id if transaction else None
        )
        if self.session_ids.session != before.session:
            self.meter.forget_vehicle()
            self.vehicle = VehicleMonitor(VehicleTraits(), self.charger.max_amps)
        if self.session_ids != before:
            self._reset_for_transaction(transaction)
        if session and (traits := self.charger.vehicle(session.tag)) != self.vehicle.traits:
            self.vehicle = VehicleMonitor(traits, self.charger.max_amps)
        self.watch_vehicle()
        self.wake_connection()
        self._context.on_change()

    def follow_default(self) -> None:
        """The charger's default profile has changed, or the session is new to it."""
        if self.has_session:
            lease = self.charger.default_lease(self.began_s)
            self.limit.follow_default(lease, self._context.clock.monotonic())

    def measure(self, sample: MeterSample, register_kwh: float | None, age_s: float) -> None:
        """Take in a live sample. `register_kwh` is given if it is believed."""
        now_s, meter = self._context.clock.monotonic(), self.meter
        if now_s - age_s < meter.taken_s - 2:
            return
        if self.status in _RESTING and not sample.amps and sample.power_kw is None:
            register_kwh = None  # A mean would reach back to before the pause.
        seen = meter.phases, meter.phases_known
        if meter.take(sample, register_kwh, now_s - age_s, now_s):
            self._compare_with_limit(now_s)
            self.watch_vehicle()
        if (meter.phases, meter.phases_known) != seen:
            if transaction := self.transaction:
                self._sessions.change(transaction, phases=meter.phases)
            self._context.on_change()

    def watch_vehicle(self) -> None:
        """Judge whether the vehicle takes what it is offered, now and when a wait is over."""
        vehicle, now_s = self.vehicle, self._context.clock.monotonic()
        before = vehicle.uptake, vehicle.least_amps, vehicle.traits
        if uptake := self._uptake(now_s):
            again_s = vehicle.observe(*uptake, self.status == "SuspendedEVSE", now_s)
        else:
            again_s = self._status_s + _CHARGING_S
        if self._vehicle_timer:
            self._vehicle_timer.cancel()
            self._vehicle_timer = None
        if now_s < again_s < math.inf:
            self._vehicle_timer = self._context.later(
                again_s - now_s + TIMER_MARGIN_S, self.watch_vehicle
            )
        if (vehicle.uptake, vehicle.least_amps, vehicle.traits) != before:
            if (session := self.session) and vehicle.traits != before[2]:
                self.charger.learn_vehicle(session.tag, vehicle.traits)
            self.alert("takes nothing", _ALERTS.get(vehicle.uptake))
            self.wake_connection()
            self._context.on_change()

    def _fallback_amps(self, kw: float) -> float:
        settings = self.charger.settings
        return self.usable(1000 * kw / (settings.volts * settings.phases))

    def _uptake(self, now_s: float) -> tuple[float, bool] | None:
        """What is offered, and whether it is drawn; None if the readings do not tell."""
        offered_amps = self.limit.amps_in_force(now_s) if self.limit.written else 0.0
        if not (offered_amps and self.transaction) or self.awaits_authorisation:
            return 0.0, False
        if (power_kw := self.meter.power_kw(now_s)) is None:
            has_lasted = self.status == "Charging" and now_s >= self._status_s + _CHARGING_S
            return (offered_amps, True) if has_lasted else None
        least_kw = max(_DRAWING_KW, _DRAWING_SHARE * offered_amps / self.amps_of(1.0))
        if power_kw < least_kw:
            return offered_amps, False
        return (offered_amps, True) if self.meter.taken_s >= self.limit.settles_s else None

    def _reset_for_transaction(self, transaction: Transaction | None) -> None:
        self._note_excess(0.0)
        self.alert("refuses", None)
        self.alert("takes nothing", None)
        self.limit.reset()
        self.resumption.end()
        self.workarounds = Workarounds()
        self.follow_default()
        if transaction is None:
            self.meter.stopped(self._context.clock.monotonic())
            return
        self.meter.begin_transaction(transaction.notes.phases)

    def _compare_with_limit(self, now_s: float) -> None:
        meter, resumption = self.meter, self.resumption
        allowed_amps = 0.0
        if meter.amps > STANDBY_AMPS:
            allowed_amps = self.limit.allowed_amps(meter.taken_s - 1, now_s)
        over = meter.amps > allowed_amps + STANDBY_AMPS
        unsure = meter.has_hung or (meter.is_mean and not self.limit.excess_amps)
        self._note_excess(max(meter.drawn_amps, unsure * self.charger.max_amps) if over else 0.0)
        if resumption.began_s is None or meter.amps <= STANDBY_AMPS:
            return
        if over and resumption.is_recent(meter.taken_s):
            self.charger.learn(resumes_unlimited=True)
        elif not over and meter.taken_s < self.limit.settles_s:
            return
        elif self.charger.learned.resumes_unlimited is None:
            self.charger.learn(resumes_unlimited=False)
        resumption.end()
        self._context.on_change()

    def _note_excess(self, excess_amps: float) -> None:
        was_amps = self.limit.excess_amps
        self.limit.measure(excess_amps, self.meter.taken_s)
        if not (excess_amps or was_amps):
            return
        message = None
        if self.limit.is_defied:
            self.charger.deviates("accepts limits and draws more")
            message = (
                "draws more than the limit that it accepted, so the others get less: check that "
                "the charger is set to follow OCPP limits, or set reserve_max_kw = true for it"
            )
        if self.limit.is_ignored:
            self.wake_connection()
        self.alert("disobeys", message)
        if abs(excess_amps - was_amps) > STANDBY_AMPS:
            self._context.on_change()
