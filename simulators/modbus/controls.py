"""SunSpec's commands and their revert timers: setpoints (704, 124), curtailment (123, 704)."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection

from simulators.modbus.sunspec import SunSpecUnit
from simulators.modbus.unit import ILLEGAL_VALUE, RefusedError
from simulators.plant import SimulatedBattery, SimulatedGenerator
from simulators.quirks import DeviceQuirk, revert_after_s, setpoint_sign
from simulators.timeline import SiteTimeline, Timer

_INHERITED_S = 3600
_LIMITS = ("OutWRte", "InWRte", "WMaxLimPct")
_PERCENTAGES = (*_LIMITS, "WSetPct")


class _TimedCommand(ABC):
    """A SunSpec command with a revert timer, which a write to any of `renewing` restarts."""

    model: int
    renewing: tuple[str, ...]
    timeout: str
    remaining = ""

    def __init__(
        self, unit: SunSpecUnit, timeline: SiteTimeline, quirks: Collection[DeviceQuirk]
    ) -> None:
        self._unit, self._quirks = unit, quirks
        self._timer = Timer(timeline, self._expire)
        if self.remaining:
            name = f"{self.model}.{self.remaining}"
            unit.extras.append(lambda: {name: math.ceil(self._timer.remaining_s)})
        unit.on_write.append(self._written)
        unit.faults.listeners.append(self._follow_faults)
        self._reset()

    @abstractmethod
    def apply(self) -> None: ...

    @abstractmethod
    def revert(self) -> None: ...

    def __getitem__(self, point: str) -> float:
        return self._unit[f"{self.model}.{point}"]

    def __setitem__(self, point: str, value: float) -> None:
        self._unit[f"{self.model}.{point}"] = value

    def _written(self, names: Collection[str]) -> None:
        if any(f"{self.model}.{point}" in names for point in (*self.renewing, self.timeout)):
            self._check()
            self._timer.set(revert_after_s(self[self.timeout] or math.inf, self._quirks))
        self.apply()

    def _check(self) -> None:
        if any(abs(self[point]) > 100.001 for point in self.renewing if point in _PERCENTAGES):
            raise RefusedError(ILLEGAL_VALUE)

    def _expire(self) -> None:
        self._timer.cancel()
        self.revert()
        self.apply()

    def _reset(self) -> None:
        self._timer.cancel()
        for point in self.renewing:
            self[point] = 100 if point in _LIMITS else 0
        self[self.timeout] = _INHERITED_S if "inherited-revert-timer" in self._quirks else 0

    def _follow_faults(self) -> None:
        if self._unit.faults.has("reboot"):
            self._reset()
            self.apply()


class _BatteryCommand(_TimedCommand):
    def __init__(
        self, unit: SunSpecUnit, timeline: SiteTimeline, battery: SimulatedBattery
    ) -> None:
        self._battery = battery
        super().__init__(unit, timeline, battery.spec.quirks)


class _Setpoint(_BatteryCommand):
    model, timeout, remaining = 704, "WSetRvrtTms", "WSetRvrtRem"
    renewing = "WSetEna", "WSet", "WSetPct"

    def apply(self) -> None:
        counting = self._timer.remaining_s > 0
        which = "Rvrt" if counting and "inverted-revert-timer" in self._quirks else ""
        if self["WSetMod"] == 1:
            kw = self[f"WSet{which}"] / 1000
        else:
            kw = self[f"WSetPct{which}"] / 100 * self._battery.spec.max_kw
        self._battery.command(kw * setpoint_sign(self._quirks) if self["WSetEna"] == 1 else 0.0)

    def revert(self) -> None:
        if "inverted-revert-timer" not in self._quirks:
            for point in self.renewing:
                self[point] = self[f"{point}Rvrt"]


class _RateLimits(_BatteryCommand):
    """Model 124's rate limits. The battery rests unless a negative one forces it the other way."""

    model, timeout = 124, "InOutWRte_RvrtTms"
    renewing = "StorCtl_Mod", "OutWRte", "InWRte"

    def apply(self) -> None:
        mode = int(self["StorCtl_Mod"])
        least = -self["InWRte"] if mode & 1 else -100
        most = self["OutWRte"] if mode & 2 else 100
        percent = min(most, max(least, 0))
        if self["ChaGriSet"] != 1:
            percent = max(0, percent)
        self._battery.command(percent / 100 * self._battery.spec.max_kw)

    def revert(self) -> None:
        self["StorCtl_Mod"] = 0


class _CurtailmentCommand(_TimedCommand):
    def __init__(
        self, unit: SunSpecUnit, timeline: SiteTimeline, generator: SimulatedGenerator
    ) -> None:
        self._generator = generator
        super().__init__(unit, timeline, generator.spec.quirks)

    def apply(self) -> None:
        enabled, percent = (self[point] for point in self.renewing)
        self._generator.curtail(
            percent / 100 * self._generator.spec.rated_kw if enabled else math.inf
        )


class _PlainCurtailment(_CurtailmentCommand):
    model, timeout = 123, "WMaxLimPct_RvrtTms"
    renewing = "WMaxLim_Ena", "WMaxLimPct"

    def revert(self) -> None:
        self["WMaxLim_Ena"] = 0


class _CurtailmentWithFallback(_CurtailmentCommand):
    model, timeout, remaining = 704, "WMaxLimPctRvrtTms", "WMaxLimPctRvrtRem"
    renewing = "WMaxLimPctEna", "WMaxLimPct"

    def revert(self) -> None:
        for point in self.renewing:
            self[point] = self[f"{point}Rvrt"]


def control_battery(unit: SunSpecUnit, timeline: SiteTimeline, battery: SimulatedBattery) -> None:
    for control in (_Setpoint, _RateLimits):
        if control.model in battery.spec.models:
            control(unit, timeline, battery)


def control_generator(
    unit: SunSpecUnit, timeline: SiteTimeline, generator: SimulatedGenerator
) -> None:
    for control in (_PlainCurtailment, _CurtailmentWithFallback):
        if control.model in generator.spec.models:
            control(unit, timeline, generator)
