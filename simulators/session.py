"""A plugged-in vehicle, and what it draws of the current that it is offered."""

import math
from collections.abc import Callable

from simulators.charger_wiring import ChargerWiring
from simulators.timeline import DelayedValue, SiteTimeline, Timer
from simulators.visits import Vehicle
from simulators.wiring import ROUNDING_A, MeteringPoint

# (share of the taper's energy still to go, share of the full rate until then)
_TAPER = ((1.0, 1.0), (0.6, 0.75), (0.25, 0.5), (0.0, 0.3))
_CRUMB_KWH = 1e-6


class Session:
    """One stay of one vehicle. It outlives the transactions that a reboot or a stop may end."""

    def __init__(
        self,
        vehicle: Vehicle,
        wiring: ChargerWiring,
        outlet: int,
        point: MeteringPoint,
        timeline: SiteTimeline,
        on_change: Callable[[], None],
    ) -> None:
        spec = wiring.spec
        self.vehicle, self.charger, self.outlet = vehicle, spec.id, outlet
        self.arrived_s = timeline.elapsed_s
        self.left_s: float | None = None
        self.transaction_ids: list[int | str] = []
        self.phases = wiring.usable(3 if spec.dc else vehicle.phases)
        self.asleep = False
        self._spec, self._wiring, self._point, self._timeline = spec, wiring, point, timeline
        self._on_change = on_change
        self._first_kwh = point.imported_kwh
        self._last_kwh: float | None = None
        self._live_phases = self.phases
        self._offered_a = DelayedValue(timeline, vehicle.reaction_s, self._update_power, 0.0)
        self._next_step = Timer(timeline, self._update_power)
        self._falls_asleep = Timer(timeline, self._sleep)
        self.wake()

    @property
    def energy_kwh(self) -> float:
        last_kwh = self._point.imported_kwh if self._last_kwh is None else self._last_kwh
        return last_kwh - self._first_kwh

    @property
    def kw(self) -> float:
        return self._point.kw if self.left_s is None else 0.0

    @property
    def full(self) -> bool:
        return self.vehicle.energy_kwh - self.energy_kwh < _CRUMB_KWH

    @property
    def due_to_leave_s(self) -> float:
        return self.arrived_s + self.vehicle.stay_s

    def declines(self, amps: float) -> bool:
        too_low = not self._spec.dc and amps < self.vehicle.min_a - ROUNDING_A
        return self.full or self.asleep or too_low

    def wake(self) -> None:
        self.asleep = False
        self._falls_asleep.set(self.vehicle.sleeps_after_s)

    def offer(self, amps: float, phases: int) -> None:
        """Offer a current. A change of phases opens the contactor, so power restarts from 0."""
        if (live := self._wiring.usable(min(phases, self.phases))) != self._live_phases:
            self._live_phases = live
            self.cut()
        self._time_sleep(amps)
        self._offered_a.ask(amps)

    def cut(self) -> None:
        self._time_sleep(0.0)
        self._offered_a.force(0.0)

    def leave(self) -> None:
        self.cut()
        self._falls_asleep.cancel()
        self.left_s, self._last_kwh = self._timeline.elapsed_s, self._point.imported_kwh

    def _time_sleep(self, next_offer_a: float) -> None:
        if next_offer_a:
            self._falls_asleep.cancel()
        elif self._offered_a.asked:
            self._falls_asleep.set(self.vehicle.sleeps_after_s)

    def _sleep(self) -> None:
        self.asleep = True

    def _update_power(self) -> None:
        spec, amps = self._spec, self._offered_a.value
        kw_per_a = self._wiring.volts(self._live_phases) * self._live_phases / 1000
        share, step_kwh = self._taper_step()
        most_kw = share * min(self.vehicle.max_kw, spec.max_a * kw_per_a)
        kw = 0.0 if self.declines(amps) else min(most_kw, amps * kw_per_a)
        self._wiring.draw(self._point, kw, self._live_phases)
        self._next_step.set(step_kwh / kw * 3600 if kw else math.inf)
        self._on_change()

    def _taper_step(self) -> tuple[float, float]:
        """The share of the full rate that the vehicle takes now, and for how many kWh more."""
        wanted_kwh = self.vehicle.energy_kwh - self.energy_kwh
        for left, share in _TAPER:
            if (step_kwh := wanted_kwh - left * self.vehicle.taper_kwh) >= _CRUMB_KWH:
                return share, step_kwh
        return 0.0, 0.0
