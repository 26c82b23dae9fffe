"""A vehicle on a cable: what it draws of the current that it is offered."""

import math
from collections.abc import Callable

from simulators.specs import ChargerSpec, Vehicle
from simulators.timeline import Lag, Timeline, Timer
from simulators.wiring import Point

# (share of the taper's energy still to go, share of the full rate until then)
_TAPER = ((1.0, 1.0), (0.6, 0.75), (0.25, 0.5), (0.0, 0.3))
_CRUMB_KWH = 1e-6


class Session:
    """One stay of one vehicle. It outlives the transactions that a reboot or a stop may end."""

    def __init__(
        self,
        vehicle: Vehicle,
        spec: ChargerSpec,
        outlet: int,
        point: Point,
        timeline: Timeline,
        on_change: Callable[[], None],
    ) -> None:
        self.vehicle, self.charger, self.outlet = vehicle, spec.id, outlet
        self.arrived_s = timeline.elapsed_s
        self.left_s: float | None = None
        self.transaction_ids: list[int | str] = []
        self.phases = len(spec.lines) if spec.dc else min(len(spec.lines), vehicle.phases)
        self._spec, self._point, self._timeline = spec, point, timeline
        self._on_change = on_change
        self._first_kwh = point.imported_kwh
        self._last_kwh: float | None = None
        self._live_phases = self.phases
        self._offered_a = Lag(timeline, vehicle.reaction_s, self._settle)
        self._next_step = Timer(timeline, self._settle)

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
        return self.full or (not self._spec.dc and amps < self.vehicle.min_a - 1e-6)

    def offer(self, amps: float, phases: int) -> None:
        """Switching phases opens the contactor, so the vehicle starts again from nothing."""
        if min(phases, self.phases) != self._live_phases:
            self._live_phases = min(phases, self.phases)
            self.cut()
        self._offered_a.ask(amps)

    def cut(self) -> None:
        self._offered_a.force(0.0)

    def leave(self) -> None:
        self.cut()
        self.left_s, self._last_kwh = self._timeline.elapsed_s, self._point.imported_kwh

    def _settle(self) -> None:
        spec, amps = self._spec, self._offered_a.value
        kw_per_a = spec.volts * self._live_phases / 1000
        share, step_kwh = self._taper_step()
        most_kw = share * min(self.vehicle.max_kw, spec.max_a * kw_per_a)
        kw = 0.0 if self.declines(amps) else min(most_kw, amps * kw_per_a)
        self._point.draw(kw, spec.volts, spec.lines[: self._live_phases])
        self._next_step.set(step_kwh / kw * 3600 if kw else math.inf)
        self._on_change()

    def _taper_step(self) -> tuple[float, float]:
        """The share of the full rate that the vehicle takes now, and for how many kWh more."""
        wanted_kwh = self.vehicle.energy_kwh - self.energy_kwh
        for left, share in _TAPER:
            if (step_kwh := wanted_kwh - left * self.vehicle.taper_kwh) >= _CRUMB_KWH:
                return share, step_kwh
        return 0.0, 0.0
