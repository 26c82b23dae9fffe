"""What all hybrids with a register map of their vendor's own have in common."""

import math
from collections.abc import Collection, Mapping
from typing import ClassVar

from msgspec import Struct

from simulators.hybrid import HybridCommand, HybridInverter
from simulators.modbus.hybrids.sensors import BATTERY_VOLTS, HybridSensors
from simulators.modbus.table import RegisterTable
from simulators.modbus.unit import (
    FORMATS,
    ILLEGAL_VALUE,
    LONGEST_READ,
    SHORT_READ,
    RefusedError,
    SimulatedUnit,
    UnitRegister,
    Values,
)
from simulators.quirks import revert_after_s
from simulators.timeline import SiteTimeline, Timer


class Setting(Struct, frozen=True):
    """A writable register, which holds `start` at first.

    It takes one of `choices`, or else any value from `least` to `most`. Unless it is `stored` in
    flash, a reboot puts it back.
    """

    address: int
    kind: str
    start: float = 0.0
    scale: float = 1.0
    least: float = 0.0
    most: float = math.inf
    choices: Collection[int] = ()
    stored: bool = False

    def takes(self, value: float) -> bool:
        if self.choices:
            return value in self.choices
        # A limit that the register cannot hold exactly may be rounded up.
        rounding = 0.0 if self.kind == "f32" else self.scale / 2
        return math.isfinite(value) and self.least <= value <= self.most + rounding


class VendorHybrid:
    """A hybrid that shows `table`, and follows its settings. With none it can only be read.

    `held` has the settings that it has accepted, by name.
    """

    table: ClassVar[RegisterTable]
    read_functions: ClassVar[tuple[int, ...]] = (3,)
    battery_volts: ClassVar[float] = BATTERY_VOLTS

    def __init__(
        self, inverter: HybridInverter, sensors: HybridSensors, timeline: SiteTimeline
    ) -> None:
        self.inverter, self.sensors, self.timeline = inverter, sensors, timeline
        self.rated_w = 1000 * inverter.spec.rated_kw
        self.battery_max_w = 1000 * inverter.battery_max_kw
        self._settings = self.settings()
        self.held = {name: setting.start for name, setting in self._settings.items()}
        self.units: dict[int, SimulatedUnit] = {}
        self.unit = self.units[inverter.spec.unit] = self.main_unit()
        self.table.serve(self.unit.input_registers or self.unit, self.measure, self.texts())
        self.unit.define({name: self._register(each) for name, each in self._settings.items()})
        self.unit.update(self.held)
        self.unit.on_write.append(self._accept)
        sensors.faults.listeners.append(self._follow_faults)
        self.set_up()
        self.apply()

    def settings(self) -> Mapping[str, Setting]:
        return {}

    def texts(self) -> Mapping[int, str]:
        """The texts that identify it, by address."""
        return {}

    def main_unit(self) -> SimulatedUnit:
        return self.empty_unit(self.read_functions)

    def set_up(self) -> None:
        """Add the family's timers and further units."""

    def measure(self) -> dict[str, float]:
        return self.sensors.quantities(self.battery_volts)

    def written(self, names: Collection[str]) -> None:
        """Start the timers that a write to these settings starts."""

    def command(self) -> HybridCommand:
        """What its settings tell it to do."""
        return HybridCommand()

    def empty_unit(self, read_functions: Collection[int]) -> SimulatedUnit:
        longest = SHORT_READ if "short-reads" in self.inverter.spec.quirks else LONGEST_READ
        faults = self.sensors.faults
        return SimulatedUnit({}, faults, read_functions=read_functions, longest_read=longest)

    def watchdog(self, *names: str) -> Timer:
        """A timer that puts these settings back to their start."""
        return Timer(self.timeline, lambda: self.put_back(names))

    def lasting_s(self, documented_s: float) -> float:
        return revert_after_s(documented_s, self.inverter.spec.quirks)

    def share_kw(self, percent: float) -> float:
        return percent / 100 * self.inverter.spec.rated_kw

    def hold(self, values: Values) -> None:
        self.held |= values
        self.unit.update(values)
        self.apply()

    def put_back(self, names: Collection[str]) -> None:
        self.hold({name: self._settings[name].start for name in names})

    def apply(self) -> None:
        self.inverter.obey(self.command())

    def _register(self, setting: Setting) -> UnitRegister:
        return UnitRegister(
            setting.address,
            FORMATS[setting.kind],
            setting.scale,
            writable=True,
            stored=setting.stored,
            low_word_first=self.table.low_word_first,
        )

    def _accept(self, names: Collection[str]) -> None:
        values = {name: self.unit[name] for name in names if name in self._settings}
        if not all(self._settings[name].takes(value) for name, value in values.items()):
            raise RefusedError(ILLEGAL_VALUE)
        self.held |= values
        self.written(values)
        self.apply()

    def _follow_faults(self) -> None:
        if self.sensors.faults.has("reboot"):
            self.put_back([name for name, each in self._settings.items() if not each.stored])


def battery_window(
    forced_w: float | None, most_charge_w: float, most_discharge_w: float
) -> HybridCommand:
    """Self-consumption within two limits, or a forced power (positive on discharge) within them."""
    least_w, most_w = -most_charge_w, most_discharge_w
    if forced_w is not None:
        least_w = most_w = max(least_w, min(most_w, forced_w))
    return HybridCommand(least_kw=least_w / 1000, most_kw=most_w / 1000)
