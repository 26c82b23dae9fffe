"""An outlet as the guard sees it: what it draws, and the most that it may come to draw."""

import math

from edgectl.chargers.live_outlet import IN_SESSION, LiveOutlet
from edgectl.chargers.outlet import Hindrance, OutletSession, OutletState
from edgectl.chargers.vehicle import DrawState

START_AMPS = 8.0
"""A charger that is slow to start at the minimum current starts at once at this."""
SLOW_START_S = 10.0

_SMALLEST_AMPS = 0.1
_BY_UPTAKE = {
    DrawState.HELD_BACK: Hindrance.CHARGER_STARTING,
    DrawState.STARTING: Hindrance.VEHICLE_STARTING,
    DrawState.BLOCKED: Hindrance.CHARGER_BLOCKS,
    DrawState.ASLEEP: Hindrance.VEHICLE_ASLEEP,
}


class OutletView:
    """Works out the `OutletState` that the guard sees from a `LiveOutlet`."""

    def __init__(self, outlet: LiveOutlet) -> None:
        self._outlet, self._charger = outlet, outlet.charger
        self._settings, self._context = outlet.charger.settings, outlet.charger.context
        self._wired_lines = self._settings.lines(neutral=self._context.neutral)
        self._least_amps = self._settings.least_amps

    def state(self, now_s: float) -> OutletState:
        outlet, charger = self._outlet, self._charger
        newcomer = charger.newcomer_amps(outlet.fallback_amps, now_s)
        power_kw = outlet.meter.power_kw(now_s) if charger.online else None
        steerable = charger.ready and not charger.deaf
        if outlet.has_session and (session := outlet.session):
            return self._busy_state(session, now_s, newcomer, power_kw, steerable)
        held_amps = max(newcomer[0], self._worst_case_amps(now_s))
        if outlet.status in IN_SESSION:
            held_amps = max(held_amps, charger.default_lease().then_amps)
        steerable = steerable and charger.trusted_default is not None
        return self._idle_state(held_amps, newcomer[0] * newcomer[1], power_kw, steerable)

    def next_change_s(self, after_s: float) -> float:
        """The first moment at which time alone may change the state.

        Whatever `state` compares with the time must be listed here.
        """
        outlet, resumption = self._outlet, self._outlet.resumption
        moments_s = [
            outlet.meter.fresh_until_s,
            resumption.room_until_s,
            resumption.unproven_until_s,
            (outlet.held_back_since_s or math.inf) + SLOW_START_S,
            *outlet.limit.changes_s(self._context.horizon_s),
            *self._charger.changes_s(after_s),
        ]
        return min([each for each in moments_s if each >= after_s], default=math.inf)

    def _idle_state(
        self, held_amps: float, floor_amps: float, power_kw: float | None, steerable: bool
    ) -> OutletState:
        settings = self._settings
        return OutletState(
            key=self._outlet.key,
            online=self._charger.online,
            controllable=steerable,
            status=self._outlet.status,
            session=None,
            lines=self._wired_lines,
            lines_known=settings.phases == 1 or settings.current == "dc",
            phases=settings.phases,
            amps_per_kw=settings.amps_per_kw,
            min_kw=settings.min_kw,
            max_kw=settings.max_kw,
            power_kw=power_kw,
            settled=power_kw is not None,
            limit_kw=None,
            worst_case_kw=held_amps / settings.amps_per_kw,
            floor_kw=floor_amps / settings.amps_per_kw,
        )

    def _busy_state(
        self,
        session: OutletSession,
        now_s: float,
        newcomer: tuple[float, bool],
        power_kw: float | None,
        steerable: bool,
    ) -> OutletState:
        outlet, (newcomer_amps, reserved) = self._outlet, newcomer
        meter, limit, vehicle = outlet.meter, outlet.limit, outlet.vehicle
        lines, phases, known = self._wired_lines, self._settings.phases, meter.phases_known
        if len(meter.phases) < phases:
            if newcomer_amps and not reserved and not self._charger.ready:
                known = False  # Unheard for so long, it may have another vehicle by now.
            else:
                lines, phases = tuple(lines[phase] for phase in meter.phases), len(meter.phases)
        kw_per_amp = self._settings.volts * phases / 1000
        floor_amps = newcomer_amps * reserved
        if now_s < outlet.resumption.room_until_s:
            floor_amps = self._charger.max_amps
        held_amps = max(self._worst_case_amps(now_s), newcomer_amps, floor_amps)
        most_amps, least_amps = outlet.most_amps(), max(self._least_amps, _SMALLEST_AMPS)
        transaction = outlet.transaction
        # A suspended session draws nothing until it is started, whatever becomes of its limit.
        willing = not (limit.refusals or limit.is_ignored) or transaction is None
        is_paused = transaction is None and limit.order is None
        limit_amps = 0.0 if is_paused else limit.amps_in_force(now_s)
        is_slow = now_s - (outlet.held_back_since_s or now_s) >= SLOW_START_S
        return OutletState(
            key=outlet.key,
            online=self._charger.online,
            controllable=steerable and willing and most_amps >= least_amps,
            status=outlet.status,
            session=session,
            lines=lines,
            lines_known=known,
            phases=phases,
            amps_per_kw=1 / kw_per_amp,
            min_kw=self._least_amps * kw_per_amp,
            max_kw=round(max(most_amps, self._least_amps) * kw_per_amp, 9),
            power_kw=power_kw,
            settled=power_kw is not None and (meter.taken_s >= limit.settles_s or meter.is_resting),
            limit_kw=None if limit_amps is None else round(limit_amps * kw_per_amp, 6),
            worst_case_kw=held_amps * kw_per_amp,
            floor_kw=floor_amps * kw_per_amp,
            stage=limit.stage(now_s),
            hindrance=self._hindrance(most_amps < least_amps, steerable, willing),
            vehicle_min_kw=min(vehicle.least_amps, most_amps) * kw_per_amp,
            start_kw=START_AMPS * kw_per_amp * is_slow,
            may_pause=not vehicle.traits.sleeps,
        )

    def _worst_case_amps(self, now_s: float) -> float:
        outlet = self._outlet
        amps = outlet.limit.worst_case_amps(now_s, now_s + self._context.horizon_s)
        unproven = now_s < outlet.resumption.unproven_until_s
        return max(amps, self._charger.max_amps) if unproven else amps

    def _hindrance(self, is_held_at_zero: bool, steerable: bool, willing: bool) -> Hindrance | None:
        outlet = self._outlet
        transaction = outlet.transaction
        if is_held_at_zero:
            refused = transaction and transaction.notes.verdict != "Accepted"
            return Hindrance.TAG_REFUSED if refused else Hindrance.CAPPED_BY_BACK_END
        if outlet.awaits_authorisation:
            return Hindrance.AWAITS_AUTHORISATION
        if not steerable:
            return Hindrance.CHARGER_NOT_READY
        if not willing and outlet.limit.is_ignored:
            return Hindrance.IGNORES_LIMIT if outlet.limit.is_defied else Hindrance.ABOVE_LIMIT
        if not willing:
            return Hindrance.LIMIT_NOT_ACCEPTED
        return _BY_UPTAKE.get(outlet.vehicle.uptake)
