"""The physics of batteries, generators and buildings."""

import math
from collections.abc import Callable, Sequence

from simulators.specs import BatterySpec, GeneratorSpec
from simulators.timeline import DelayedValue, SiteTimeline, Timer
from simulators.wiring import MeteringPoint

_NEGLIGIBLE_KWH = 1e-6


class Load:
    """A signed power on some `lines` of a busbar: a building, or an inverter's AC side."""

    def __init__(
        self,
        timeline: SiteTimeline,
        busbar: MeteringPoint,
        volts: float,
        lines: Sequence[int],
        neutral: bool = True,
    ) -> None:
        self.point = MeteringPoint(timeline, busbar)
        self.volts, self.lines, self._neutral = volts, lines, neutral

    @property
    def kw(self) -> float:
        return self.point.kw

    def draw(self, kw: float, lines: Sequence[int] | None = None) -> None:
        """Set the power, evenly over the lines. With no neutral, fewer than three mean a pair."""
        lines = lines or self.lines
        if len(lines) < 3 and not self._neutral:
            self.point.draw_between(kw, math.sqrt(3) * self.volts, *lines)
        else:
            self.point.draw(kw, self.volts, lines)

    def draw_by_line(self, l1_kw: float, l2_kw: float, l3_kw: float) -> None:
        """Set a power for each line. With no neutral, each lies between its line and the next."""
        if self._neutral:
            self.point.draw_in_star((l1_kw, l2_kw, l3_kw), self.volts)
        else:
            self.point.draw_in_delta((l1_kw, l2_kw, l3_kw), math.sqrt(3) * self.volts)


class SimulatedBattery:
    """A battery and its inverter. Power is positive on discharge, and counted at its `load`."""

    def __init__(self, spec: BatterySpec, timeline: SiteTimeline, load: Load) -> None:
        self.spec, self.load = spec, load
        self._setpoint_kw = DelayedValue(timeline, spec.reaction_s, self._update_power, 0.0)
        self.on_end: list[Callable[[], None]] = []
        self._at_end = Timer(timeline, self._reach_end)

    @property
    def kw(self) -> float:
        return 0.0 - self.load.kw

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
        self._setpoint_kw.ask(self._within_rating(kw))

    def run_at(self, kw: float) -> float:
        """Take a power at once, as far as rating and charge allow, and return what it took."""
        self._setpoint_kw.force(self._within_rating(kw))
        return self.kw

    def trip(self) -> None:
        self.run_at(0.0)

    def _within_rating(self, kw: float) -> float:
        return max(-self.spec.max_kw, min(self.spec.max_kw, kw))

    def _reach_end(self) -> None:
        self._update_power()
        for listener in self.on_end:
            listener()

    def _update_power(self) -> None:
        spec, kw = self.spec, self._setpoint_kw.value
        if kw > 0:
            room_kwh = self.stored_kwh * spec.discharge_efficiency
        else:
            room_kwh = (spec.capacity_kwh - self.stored_kwh) / spec.charge_efficiency
        if room_kwh < _NEGLIGIBLE_KWH:
            kw = 0.0
        self._at_end.set(room_kwh / abs(kw) * 3600 if kw else math.inf)
        self.load.draw(-kw)


class SimulatedGenerator:
    """A generator that gives what wind or sun offer, up to its rating and any curtailment."""

    def __init__(self, spec: GeneratorSpec, timeline: SiteTimeline, load: Load) -> None:
        self.spec, self.load = spec, load
        self.available_kw = 0.0
        self.on_offer: list[Callable[[], None]] = []
        self._cap_kw = DelayedValue(timeline, spec.reaction_s, self._update_power, math.inf)

    @property
    def kw(self) -> float:
        return 0.0 - self.load.kw

    @property
    def generated_kwh(self) -> float:
        return self.load.point.exported_kwh

    @property
    def asleep(self) -> bool:
        """Whether it is a solar inverter in the dark."""
        return self.spec.kind == "solar" and not self.available_kw

    @property
    def curtailed(self) -> bool:
        return self._cap_kw.value < self.available_kw

    def offer(self, kw: float) -> None:
        """Set the power that wind or sun make available."""
        self.available_kw = max(0.0, min(self.spec.rated_kw, kw))
        self._update_power()
        for listener in self.on_offer:
            listener()

    blow = offer

    def curtail(self, cap_kw: float) -> None:
        self._cap_kw.ask(cap_kw)

    def cap_at(self, cap_kw: float) -> None:
        """Curtail at once."""
        self._cap_kw.force(cap_kw)

    def _update_power(self) -> None:
        self.load.draw(-min(self.available_kw, self._cap_kw.value))
