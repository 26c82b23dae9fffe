"""SunSpec's commands and their revert timers: setpoints (704, 124), curtailment (123, 704)."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection

from msgspec.structs import replace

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
            unit.measure_also([name], lambda: {name: math.ceil(self._timer.remaining_s)})
        if "timer-not-implemented" in quirks:
            timeout = f"{self.model}.{self.timeout}"
            unit.define({timeout: replace(unit.registers[timeout], writable=False)})
            unit.mask(timeout, math.nan)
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
            self.check()
            self._timer.set(revert_after_s(self[self.timeout] or math.inf, self._quirks))
        if self.takes_effect(names):
            self.apply()

    def takes_effect(self, names: Collection[str]) -> bool:
        """Whether a write to these registers makes the device act on the command."""
        return True

    def check(self) -> None:
        """Refuse values that the device does not take."""
        if any(abs(self[point]) > 100.001 for point in self.renewing if point in _PERCENTAGES):
            raise RefusedError(ILLEGAL_VALUE)

    def _expire(self) -> None:
        self._timer.cancel()
        self.revert()
        self.apply()

    def _reset(self) -> None:
        self._timer.cancel()
        for point in self.renewing:
            if not self._unit.registers[f"{self.model}.{point}"].stored:
                self[point] = 100 if point in _LIMITS else 0
        self[self.timeout] = _INHERITED_S if "inherited-revert-timer" in self._quirks else 0

    def _follow_faults(self) -> None:
        if self._unit.faults.has("reboot"):
            self._reset()
            self.apply()


class _Setpoint(_TimedCommand):
    model, timeout, remaining = 704, "WSetRvrtTms", "WSetRvrtRem"
    renewing = "WSetEna", "WSet", "WSetPct"

    def __init__(
        self, unit: SunSpecUnit, timeline: SiteTimeline, battery: SimulatedBattery
    ) -> None:
        self._battery = battery
        super().__init__(unit, timeline, battery.spec.quirks)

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


class RateLimits(_TimedCommand):
    """Model 124's rate limits.

    `obey` gets the least and most discharge in per cent, and whether the grid may charge.
    """

    model, timeout = 124, "InOutWRte_RvrtTms"
    renewing = "StorCtl_Mod", "OutWRte", "InWRte"

    def __init__(
        self,
        unit: SunSpecUnit,
        timeline: SiteTimeline,
        quirks: Collection[DeviceQuirk],
        obey: Callable[[float, float, bool], None],
    ) -> None:
        self._obey = obey
        super().__init__(unit, timeline, quirks)

    def apply(self) -> None:
        mode = int(self["StorCtl_Mod"])
        least = -self["InWRte"] if mode & 1 else -100
        most = self["OutWRte"] if mode & 2 else 100
        self._obey(least, most, self["ChaGriSet"] == 1)

    def revert(self) -> None:
        self["StorCtl_Mod"] = 0


class _CurtailmentCommand(_TimedCommand):
    """A limit of the output. `obey` gets it in per cent of the rating, or infinity."""

    def __init__(
        self,
        unit: SunSpecUnit,
        timeline: SiteTimeline,
        quirks: Collection[DeviceQuirk],
        obey: Callable[[float], None],
    ) -> None:
        self._obey = obey
        enable, limit = (f"{self.model}.{point}" for point in self.renewing)
        if "enable-in-flash" in quirks:
            unit.define({enable: replace(unit.registers[enable], stored=True)})
            unit[enable] = 1
        if "limit-reads-zero" in quirks:
            unit.mask(limit, 0)
        super().__init__(unit, timeline, quirks)

    def apply(self) -> None:
        enabled, percent = (self[point] for point in self.renewing)
        self._obey(percent if enabled else math.inf)


class PlainCurtailment(_CurtailmentCommand):
    """Model 123's limit, which ends when it reverts."""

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
    def rest_unless_forced(least: float, most: float, from_grid: bool) -> None:
        percent = min(most, max(least, 0))
        battery.command((percent if from_grid else max(0, percent)) / 100 * battery.spec.max_kw)

    if _Setpoint.model in battery.spec.models:
        _Setpoint(unit, timeline, battery)
    if RateLimits.model in battery.spec.models:
        RateLimits(unit, timeline, battery.spec.quirks, rest_unless_forced)


def control_generator(
    unit: SunSpecUnit, timeline: SiteTimeline, generator: SimulatedGenerator
) -> None:
    def curtail(percent: float) -> None:
        generator.curtail(percent / 100 * generator.spec.rated_kw)

    for control in (PlainCurtailment, _CurtailmentWithFallback):
        if control.model in generator.spec.models:
            control(unit, timeline, generator.spec.quirks, curtail)
