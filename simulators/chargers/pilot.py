"""An outlet's control pilot: the current that it offers its vehicle."""

import math
from collections.abc import Callable

from simulators.charger_wiring import ChargerWiring
from simulators.chargers.clock import SimulatedClock
from simulators.chargers.profiles import DEFAULT, ChargingProfile, PeriodsInForce, bounds_at
from simulators.chargers.smart_charging import ProfileStore, amps_for, phases_for
from simulators.session import Session
from simulators.specs import ChargerSpec
from simulators.timeline import SiteTimeline, Timer
from simulators.wiring import ROUNDING_A

# A timer may fire slightly early; profiles are looked up this far ahead, so that no edge is missed.
_EARLY_S = 1e-4
_JUMPS_BELOW_A = 9.0
_SLOW_BELOW_A, _SLOW_START_S = 7.0, 300.0


class ControlPilot:
    """Turns the profiles in force into an offer, while a `session` is switched on.

    `allowed_a` is what the profiles come to, and `offered_a` what the firmware makes of that.
    `on_due` is called when either may change by itself.
    """

    def __init__(
        self,
        spec: ChargerSpec,
        wiring: ChargerWiring,
        outlet: int,
        store: ProfileStore,
        clock: SimulatedClock,
        timeline: SiteTimeline,
        on_due: Callable[[], None],
    ) -> None:
        self.session: Session | None = None
        self.allowed_a = self.offered_a = 0.0
        self._spec, self._wiring, self._outlet = spec, wiring, outlet
        self._store, self._clock, self._timeline = store, clock, timeline
        self._on_since_s = 0.0
        self._first_defaults: list[ChargingProfile] = []
        self._closes_at_s = math.inf
        self._paused = self._ignores_limit = False
        self._due = Timer(timeline, on_due)

    def switch_on(self, session: Session) -> None:
        self.session, self._on_since_s = session, self._timeline.elapsed_s
        self._first_defaults = [p for p in self._store.followed if p.purpose == DEFAULT]
        self._closes_at_s = math.inf
        self._paused = self._ignores_limit = False

    def switch_off(self) -> None:
        session, self.session = self.session, None
        self.allowed_a = self.offered_a = 0.0
        self._due.cancel()
        if session:
            session.cut()

    def profile_received(self) -> None:
        self._ignores_limit = False

    def bounds(self, ahead_s: float = 0.0) -> PeriodsInForce:
        now_s = since_s = self._clock.now_s
        if self.session:
            since_s -= self._timeline.elapsed_s - self._on_since_s
        return bounds_at(self._profiles(), self._outlet, now_s + ahead_s + _EARLY_S, since_s)

    def amps_within(self, bounds: PeriodsInForce, sharing: int = 1) -> float:
        spec, wiring = self._spec, self._wiring
        phases = min(phases_for(bounds.own, spec), self.session.phases if self.session else 3)
        shared_a = amps_for(bounds.shared, wiring, phases) / sharing
        amps = min(spec.max_a, amps_for(bounds.own, wiring, phases), shared_a)
        return amps if spec.dc or amps > spec.min_a - ROUNDING_A else 0.0

    def follow_profiles(self, sharing: int) -> None:
        """Offer what the profiles allow. `sharing` outlets split the charger's limit evenly."""
        if not self.session:
            return
        bounds = self.bounds()
        self.allowed_a = self.amps_within(bounds, sharing)
        wait_s = self._contactor_wait_s()
        self._due.set(min(bounds.until_s - self._clock.now_s, wait_s or math.inf))
        self.offered_a = 0.0 if wait_s else self._with_quirks(self.allowed_a)
        self.session.offer(self.offered_a, phases_for(bounds.own, self._spec))

    def _profiles(self) -> list[ChargingProfile]:
        if not self._clock.knows_time:
            return []
        profiles = self._store.followed
        if self.session and "default-applies-next-transaction" in self._spec.quirks:
            return [p for p in profiles if p.purpose != DEFAULT] + self._first_defaults
        return profiles

    def _contactor_wait_s(self) -> float:
        if "slow-start-at-minimum" not in self._spec.quirks or not self.allowed_a:
            self._closes_at_s = math.inf
            return 0.0
        now_s = self._timeline.elapsed_s
        delay_s = _SLOW_START_S if self.allowed_a < _SLOW_BELOW_A - ROUNDING_A else 0.0
        self._closes_at_s = min(self._closes_at_s, now_s + delay_s)
        return self._closes_at_s - now_s if self._closes_at_s > now_s + _EARLY_S else 0.0

    def _with_quirks(self, amps: float) -> float:
        spec = self._spec
        if "resume-ignores-limit" in spec.quirks:
            self._ignores_limit |= self._paused and amps > 0
            self._paused = not amps
        too_low = "low-limit-jumps-to-max" in spec.quirks and amps < _JUMPS_BELOW_A
        return spec.max_a if amps and (too_low or self._ignores_limit) else amps
