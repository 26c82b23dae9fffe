"""SMA's storage inverters, written from documents and not tried against hardware."""

import math
from collections.abc import Collection

from simulators.modbus.readings import Sensor
from simulators.modbus.unit import SimulatedUnit, UnitRegister, Values
from simulators.plant import SimulatedBattery
from simulators.quirks import revert_after_s, setpoint_sign
from simulators.timeline import SiteTimeline, Timer
from simulators.wiring import MeteringPoint

_WATCHDOG_S = 60.0
_EXTERNAL_CONTROL = 802
_BATTERY_INVERTER = 8007
_READINGS = {
    "device_class": UnitRegister(30051, "I"),
    "charged_wh": UnitRegister(30595, "I"),
    "discharged_wh": UnitRegister(30597, "I"),
    "watts": UnitRegister(30775, "i"),
    "soc_percent": UnitRegister(30845, "I"),
    "import_w": UnitRegister(30865, "i"),
    "export_w": UnitRegister(30867, "i"),
    "charging_w": UnitRegister(31393, "I"),
    "discharging_w": UnitRegister(31395, "I"),
}
_COMMANDS = {
    "sma-sunny-island": {
        "setpoint_w": UnitRegister(40149, "i", writable=True),
        "control": UnitRegister(40151, "I", writable=True),
    },
    "sma-sunny-boy-storage": {
        "mode": UnitRegister(40236, "I", writable=True),
        "least_charge_w": UnitRegister(40793, "I", writable=True),
        "most_charge_w": UnitRegister(40795, "I", writable=True),
        "least_discharge_w": UnitRegister(40797, "I", writable=True),
        "most_discharge_w": UnitRegister(40799, "I", writable=True),
        "grid_w": UnitRegister(40801, "i", writable=True),
    },
}


class SmaStorage:
    """An SMA storage inverter, whose commands cannot be read back.

    A command counts once all its registers are written, and expires `_WATCHDOG_S` after the last
    write. The battery then rests.
    """

    def __init__(
        self, battery: SimulatedBattery, sensor: Sensor, grid: MeteringPoint, timeline: SiteTimeline
    ) -> None:
        self._battery, self._sensor, self._grid = battery, sensor, grid
        self._needed = _COMMANDS[battery.spec.profile]
        registers = _READINGS | self._needed
        self._unit = SimulatedUnit(registers, sensor.faults, self._measure, read_functions=(3, 4))
        self.units = {battery.spec.unit: self._unit}
        self._watchdog = Timer(timeline, self._expire_command)
        self._command: dict[str, float] = {}
        self._unit.on_write.append(self._written)
        grid.listeners.append(self._apply)
        sensor.faults.listeners.append(self._follow_faults)

    def _measure(self) -> Values:
        reading = self._sensor.read()
        return {
            "device_class": _BATTERY_INVERTER,
            "charged_wh": 1000 * reading.imported_kwh,
            "discharged_wh": 1000 * reading.exported_kwh,
            "watts": -1000 * reading.kw,
            "soc_percent": reading.soc_percent,
            "import_w": max(0, 1000 * self._grid.kw),
            "export_w": max(0, -1000 * self._grid.kw),
            "charging_w": max(0, 1000 * reading.kw),
            "discharging_w": max(0, -1000 * reading.kw),
        } | dict.fromkeys(self._needed, math.nan)

    def _written(self, names: Collection[str]) -> None:
        self._command |= {name: self._unit[name] for name in names}
        self._watchdog.set(revert_after_s(_WATCHDOG_S, self._battery.spec.quirks))
        self._apply()

    def _apply(self) -> None:
        complete = self._command.keys() == self._needed.keys()
        self._battery.command(self._discharge_w() / 1000 if complete else 0.0)

    def _discharge_w(self) -> float:
        asked = self._command
        if "control" in asked:
            sign = setpoint_sign(self._battery.spec.quirks)
            return sign * asked["setpoint_w"] if asked["control"] == _EXTERNAL_CONTROL else 0.0
        least_w = asked["least_discharge_w"] or -asked["most_charge_w"]
        most_w = -asked["least_charge_w"] or asked["most_discharge_w"]
        wanted_w = round(1000 * (self._grid.kw + self._battery.kw) - asked["grid_w"])
        return max(least_w, min(most_w, wanted_w))

    def _expire_command(self) -> None:
        self._command = {}
        self._apply()

    def _follow_faults(self) -> None:
        if self._sensor.faults.has("reboot"):
            self._expire_command()
