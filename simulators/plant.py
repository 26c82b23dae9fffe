"""The physics of what sits on the busbar: battery, turbine and other load."""

import math
from collections.abc import Sequence

from simulators.specs import BatterySpec, TurbineSpec
from simulators.timeline import Lag, Timeline, Timer
from simulators.wiring import Point

_CRUMB_KWH = 1e-6


class Load:
    """Whatever draws evenly from the busbar's phases."""

    def __init__(
        self, timeline: Timeline, busbar: Point, volts: float, phases: int, neutral: bool = True
    ) -> None:
        self.point = Point(timeline, busbar)
        self.volts, self.phases, self._neutral = volts, phases, neutral

    def draw(self, kw: float, lines: Sequence[int] | None = None) -> None:
        """With no neutral, a load on fewer than three `lines` hangs between two."""
        if lines and len(lines) < 3 and not self._neutral:
            self.point.draw_between(kw, math.sqrt(3) * self.volts, *lines)
        else:
            self.point.draw(kw, self.volts, lines or range(self.phases))


class Battery:
    """Power is positive on discharge and counted on the AC side; losses lie behind it."""

    def __init__(self, spec: BatterySpec, timeline: Timeline, load: Load) -> None:
        self.spec, self.load = spec, load
        self._setpoint_kw = Lag(timeline, spec.reaction_s, self._settle)
        self._at_end = Timer(timeline, self._settle)

    @property
    def kw(self) -> float:
        return 0.0 - self.load.point.kw

    @property
    def setpoint_kw(self) -> float:
        return self._setpoint_kw.asked

    @property
    def charged_kwh(self) -> float:
        return self.load.point.imported_kwh

    @property
    def discharged_kwh(self) -> float:
        return self.load.point.exported_kwh

    @property
    def stored_kwh(self) -> float:
        spec = self.spec
        stored_kwh = (
            spec.capacity_kwh * spec.soc_percent / 100
            + self.charged_kwh * spec.charge_efficiency
            - self.discharged_kwh / spec.discharge_efficiency
        )
        return min(spec.capacity_kwh, max(0.0, stored_kwh))

    @property
    def soc_percent(self) -> float:
        return 100 * self.stored_kwh / self.spec.capacity_kwh

    def command(self, kw: float) -> None:
        self._setpoint_kw.ask(max(-self.spec.max_kw, min(self.spec.max_kw, kw)))

    def trip(self) -> None:
        self._setpoint_kw.force(0.0)

    def _settle(self) -> None:
        spec, kw = self.spec, self._setpoint_kw.value
        if kw > 0:
            room_kwh = self.stored_kwh * spec.discharge_efficiency
        else:
            room_kwh = (spec.capacity_kwh - self.stored_kwh) / spec.charge_efficiency
        if room_kwh < _CRUMB_KWH:
            kw = 0.0
        self._at_end.set(room_kwh / abs(kw) * 3600 if kw else math.inf)
        self.load.draw(-kw)


class Turbine:
    """It gives what the wind offers, up to its rating and any curtailment."""

    def __init__(self, spec: TurbineSpec, timeline: Timeline, load: Load) -> None:
        self.spec, self.load = spec, load
        self.available_kw = 0.0
        self._cap_kw = Lag(timeline, spec.reaction_s, self._settle, math.inf)

    @property
    def kw(self) -> float:
        return 0.0 - self.load.point.kw

    @property
    def generated_kwh(self) -> float:
        return self.load.point.exported_kwh

    def blow(self, kw: float) -> None:
        self.available_kw = max(0.0, min(self.spec.rated_kw, kw))
        self._settle()

    def curtail(self, cap_kw: float) -> None:
        self._cap_kw.ask(cap_kw)

    def _settle(self) -> None:
        self.load.draw(-min(self.available_kw, self._cap_kw.value))
