"""An outlet as it changes: status and readings come in, and an `OutletState` goes out."""

from collections.abc import Callable

from edgectl.chargers.contact import Contact
from edgectl.chargers.meter import Meter
from edgectl.chargers.outlet import OutletKey, OutletState
from edgectl.chargers.profiles import floored
from edgectl.chargers.samples import Sample
from edgectl.chargers.skew import LIVE_S
from edgectl.chargers.transaction import Transaction

IN_SESSION = ("Charging", "SuspendedEV", "SuspendedEVSE")

_RESTING = ("SuspendedEV", "SuspendedEVSE", "Finishing")
_STANDBY_AMPS = 0.5


class LiveOutlet:
    def __init__(self, key: OutletKey, contact: Contact, fallback_kw: float) -> None:
        self.key, self._contact, self._around = key, contact, contact.around
        self._settings = settings = contact.settings
        self._wired_lines, self._least_amps = settings.lines, settings.least_amps
        self.meter = Meter(settings, self._around.ocpp.meter_seconds, contact.deviates)
        self.fallback_amps = self.usable(self.amps_of(fallback_kw))
        self.status: str | None = None
        self.status_is_fresh = False
        """It was reported on the present connection."""
        self.transaction: Transaction | None = None
        self.over_amps = 0.0
        """What it was last seen to draw, if that was more than any of its limits."""
        self.cap_amps: Callable[[LiveOutlet], float] | None = None
        """What the back end's own profiles allow."""
        self.wake_writer: Callable[[], None] = lambda: None
        self._idle: tuple[object, OutletState] | None = None

    def amps_of(self, kw: float) -> float:
        return 1000 * kw / (self._settings.volts * len(self.meter.phases))

    def usable(self, amps: float, *, whole: bool = False) -> float:
        """The most that can be ordered within `amps`: nothing below the minimum current."""
        if not amps >= self._least_amps - 1e-6:
            return 0.0
        amps = min(amps, self._contact.max_amps)
        return max(self._least_amps, floored(amps, whole=whole or self._settings.whole_amps))

    def most_amps(self) -> float:
        """The most that it may be ordered."""
        if self.transaction and self.transaction.notes.denied:
            return 0.0
        max_amps = self._contact.max_amps
        return min(max_amps, self.cap_amps(self)) if self.cap_amps else max_amps

    def set_status(self, status: str, now_s: float) -> None:
        if status == self.status:
            return
        self.status, transaction = status, self.transaction
        if status in _RESTING:
            self.meter.stopped(now_s)
        elif status == "Charging":
            self.meter.may_have_started()
            if transaction and transaction.repeat_when_charging:
                transaction.write_again, transaction.repeat_when_charging = True, False
                self.wake_writer()
        if status in ("SuspendedEVSE", "Finishing", "Available"):
            self._judge(0.0)
        self._around.on_change()

    def occupy(self, transaction: Transaction) -> None:
        self.transaction = transaction
        self.meter.forget_vehicle()
        self.meter.may_have_started()
        if phases := transaction.notes.phases:
            self.meter.phases = tuple(p for p in phases if p < self._settings.phases) or (0,)
            self.meter.phases_known = True
        self.follow_default()
        self._around.on_change()

    def vacate(self, now_s: float) -> None:
        self._judge(0.0)
        self._contact.alert(f"outlet {self.key.outlet} refuses", None)
        self.transaction = None
        self.meter.forget_vehicle()
        self.meter.stopped(now_s)
        self._around.on_change()

    def follow_default(self) -> None:
        """The charger's default profile has changed, or the session is new to it."""
        if transaction := self.transaction:
            leases = transaction.leases
            if leases.accepted is None or not leases.accepted.own:
                lease = self._contact.default_lease(transaction.began_s)
                leases.offer(lease)
                leases.accept(lease, self._around.clock.monotonic())

    def measure(self, sample: Sample, age_s: float) -> None:
        """Old samples count as energy, and for nothing else."""
        register_kwh = self._count(sample, age_s)
        now_s, meter = self._around.clock.monotonic(), self.meter
        if age_s > LIVE_S or now_s - age_s < meter.taken_s - 2:
            return
        if self.status in _RESTING and not sample.amps and sample.power_kw is None:
            register_kwh = None  # A mean would reach back to before the pause.
        seen = meter.phases, meter.phases_known
        if meter.take(sample, register_kwh, now_s - age_s, now_s):
            self._compare_with_limits(now_s)
        if (meter.phases, meter.phases_known) != seen:
            if self.transaction:
                self.transaction.notes.phases = meter.phases
                self.transaction.save()
            self._around.on_change()

    def state(self, now_s: float) -> OutletState:
        contact, transaction = self._contact, self.transaction
        newcomer = contact.newcomer_amps(self.fallback_amps, now_s)
        power_kw = self.meter.power_kw(now_s) if contact.online else None
        steerable = contact.ready and not contact.deaf
        if transaction:
            return self._busy_state(transaction, now_s, newcomer, power_kw, steerable)
        # Most outlets are idle most of the time, and nothing about them changes.
        facts = contact.online, steerable, self.status, power_kw, newcomer, self.over_amps
        if self._idle is None or self._idle[0] != facts or self.status in IN_SESSION:
            self._idle = facts, self._idle_state(newcomer, power_kw, steerable)
        return self._idle[1]

    def _idle_state(
        self, newcomer: tuple[float, bool], power_kw: float | None, steerable: bool
    ) -> OutletState:
        contact, (held_amps, reserved) = self._contact, newcomer
        if self.status in IN_SESSION:
            held_amps = max(held_amps, contact.default_lease(0.0).then_amps)
        kw_per_amp = self._settings.volts * len(self._wired_lines) / 1000
        return OutletState(
            key=self.key,
            online=contact.online,
            controllable=steerable and contact.trusted_default is not None,
            status=self.status,
            session=None,
            lines=self._wired_lines,
            lines_known=len(self._wired_lines) == 1 or self._settings.current == "dc",
            min_kw=self._settings.min_kw,
            max_kw=self._settings.max_kw,
            power_kw=power_kw,
            settled=power_kw is not None,
            limit_kw=None,
            held_kw=max(held_amps, self.over_amps) * kw_per_amp,
            floor_kw=held_amps * kw_per_amp * reserved,
        )

    def _busy_state(
        self,
        transaction: Transaction,
        now_s: float,
        newcomer: tuple[float, bool],
        power_kw: float | None,
        steerable: bool,
    ) -> OutletState:
        contact, meter, (newcomer_amps, reserved) = self._contact, self.meter, newcomer
        lines, known = self._wired_lines, meter.phases_known
        if len(meter.phases) < len(lines):
            if newcomer_amps and not reserved and not contact.ready:
                known = False  # Unheard for so long, it may have another vehicle by now.
            else:
                lines = tuple(lines[phase] for phase in meter.phases)
        floor_amps = newcomer_amps * reserved
        if now_s < transaction.room_until_s:
            floor_amps = contact.max_amps
        held_amps = max(self._held_amps(transaction, now_s), newcomer_amps, floor_amps)
        limit_amps = transaction.leases.amps_in_force(now_s, contact.clock.offset_s)
        most_amps = self.most_amps()
        willing = not transaction.refusals and not transaction.disobeys
        kw_per_amp = self._settings.volts * len(lines) / 1000
        return OutletState(
            key=self.key,
            online=contact.online,
            controllable=steerable and willing and most_amps >= max(self._least_amps, 0.1),
            status=self.status,
            session=transaction.session(),
            lines=lines,
            lines_known=known,
            min_kw=self._least_amps * kw_per_amp,
            max_kw=round(max(most_amps, self._least_amps) * kw_per_amp, 9),
            power_kw=power_kw,
            settled=power_kw is not None
            and (meter.taken_s >= transaction.settles_s or meter.is_resting),
            limit_kw=None if limit_amps is None else round(limit_amps * kw_per_amp, 6),
            held_kw=held_amps * kw_per_amp,
            floor_kw=floor_amps * kw_per_amp,
        )

    def _held_amps(self, transaction: Transaction, now_s: float) -> float:
        contact = self._contact
        if now_s < transaction.unproven_until_s:
            return max(contact.max_amps, self.over_amps)
        to_s = now_s + self._around.horizon_s
        held_amps = transaction.leases.most_amps(now_s, to_s, contact.clock.offsets())
        return max(held_amps, self.over_amps, transaction.order.amps if transaction.order else 0.0)

    def _count(self, sample: Sample, age_s: float) -> float | None:
        """The register's reading, if it is believed."""
        transaction, scale = self.transaction, self._settings.energy_scale
        if transaction is None:
            return None
        register, at_s = transaction.notes.register, sample.stamp_s or self._around.clock.now()
        if sample.begin_kwh is not None and register.first_kwh is None:
            transaction.count(sample.begin_kwh * scale, at_s, self._settings.max_kw)
        if sample.register_kwh is None or (age_s > LIVE_S and at_s < register.last_s):
            return None
        kwh = sample.register_kwh * scale
        if transaction.count(kwh, at_s, self._settings.max_kw):
            return kwh
        self._contact.deviates("its energy register jumps")
        return None

    def _compare_with_limits(self, now_s: float) -> None:
        meter, transaction = self.meter, self.transaction
        allowed_amps = 0.0
        if transaction and meter.amps > _STANDBY_AMPS:
            offsets = self._contact.clock.offsets()
            allowed_amps = transaction.leases.most_amps(meter.taken_s - 1, now_s, offsets)
        over = meter.amps > allowed_amps + _STANDBY_AMPS
        if over or self.over_amps:
            self._judge(meter.drawn_amps if over else 0.0)
        if transaction and transaction.resumed_s is not None and meter.amps > _STANDBY_AMPS:
            self._judge_resumption(transaction, transaction.resumed_s, over)

    def _judge(self, over_amps: float) -> None:
        was_amps, self.over_amps = self.over_amps, over_amps
        if transaction := self.transaction:
            accepted = transaction.leases.accepted
            transaction.disobeys = bool(over_amps and accepted and accepted.own)
            message = None
            if transaction.disobeys:
                self._contact.deviates("accepts limits and draws more")
                message = (
                    f"outlet {self.key.outlet} draws more than the limit that it accepted, "
                    "so the others get less"
                )
                self.wake_writer()
            self._contact.alert(f"outlet {self.key.outlet} disobeys", message)
        if abs(over_amps - was_amps) > _STANDBY_AMPS:
            self._around.on_change()

    def _judge_resumption(self, transaction: Transaction, resumed_s: float, over: bool) -> None:
        if not over and self.meter.taken_s < transaction.settles_s:
            return
        traits = self._contact.known.traits
        if over and self.meter.taken_s < resumed_s + LIVE_S:
            traits.resumes_unlimited = True
            self._contact.deviates("ignores the first limit after a pause")
        elif traits.resumes_unlimited is None:
            traits.resumes_unlimited = False
        self._contact.remember()
        transaction.end_resumption()
        self._around.on_change()
