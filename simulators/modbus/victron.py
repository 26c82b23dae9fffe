"""A Victron GX with ESS, written from documents and not tried against hardware."""

from collections.abc import Collection

from simulators.modbus.readings import Sensor
from simulators.modbus.unit import SimulatedUnit, UnitRegister, Values
from simulators.plant import SimulatedBattery
from simulators.quirks import revert_after_s, setpoint_sign
from simulators.timeline import SiteTimeline, Timer
from simulators.wiring import MeteringPoint

SYSTEM_UNIT, VEBUS_UNIT = 100, 227

_WATCHDOG_S = 60.0
_EXTERNAL_CONTROL = 3
_SYSTEM = {
    **{f"grid_w{n}": UnitRegister(820 + n, "h") for n in range(3)},
    "volts": UnitRegister(840, "H", 0.1),
    "amps": UnitRegister(841, "h", 0.1),
    "charging_w": UnitRegister(842, "h"),
    "soc_percent": UnitRegister(843, "H"),
    "stored_grid_w": UnitRegister(2700, "h", writable=True, stored=True),
    "stored_grid_100w": UnitRegister(2703, "h", 100, writable=True, stored=True),
    "grid_w": UnitRegister(2716, "i", writable=True),
    "least_soc_percent": UnitRegister(2901, "H", 0.1, writable=True, stored=True),
    "mode": UnitRegister(2902, "H", writable=True, stored=True),
}
_VEBUS = {
    **{f"input_w{n}": UnitRegister(12 + n, "h", 10) for n in range(3)},
    "soc_percent": UnitRegister(30, "H", 0.1),
    **{f"short_w{n}": UnitRegister(at, "h", writable=True) for n, at in enumerate((37, 40, 41))},
    "no_charging": UnitRegister(38, "H", writable=True),
    "no_feed_in": UnitRegister(39, "H", writable=True),
    **{f"long_w{n}": UnitRegister(96 + 2 * n, "i", writable=True) for n in range(3)},
}
_BATTERY_VOLTS = 52.0


class VictronGx:
    """A Victron GX's system and VE.Bus units.

    Under external control it follows the VE.Bus setpoints until they expire after `_WATCHDOG_S`. In
    the other modes it holds the grid at a setpoint, which never expires.
    """

    def __init__(
        self, battery: SimulatedBattery, sensor: Sensor, grid: MeteringPoint, timeline: SiteTimeline
    ) -> None:
        self._battery, self._sensor, self._grid = battery, sensor, grid
        self._system = SimulatedUnit(
            _SYSTEM, sensor.faults, self._measure_system, read_functions=(3, 4)
        )
        self._vebus = SimulatedUnit(
            _VEBUS, sensor.faults, self._measure_vebus, read_functions=(3, 4)
        )
        unit_id = VEBUS_UNIT if battery.spec.unit in (1, SYSTEM_UNIT) else battery.spec.unit
        self.units = {SYSTEM_UNIT: self._system, unit_id: self._vebus}
        self._watchdog = Timer(timeline, self._expire_command)
        self._line_w, self._stored_grid_w = [0.0] * 3, 0.0
        self._system["mode"] = _EXTERNAL_CONTROL if battery.spec.profile.endswith("external") else 1
        self._system.on_write.append(self._system_written)
        self._vebus.on_write.append(self._vebus_written)
        grid.listeners.append(self._apply)
        sensor.faults.listeners.append(self._follow_faults)

    def _measure_system(self) -> Values:
        reading = self._sensor.read()
        return {
            **{
                f"grid_w{n}": amps * self._sensor.volts
                for n, amps in enumerate(self._grid.active_amps)
            },
            "volts": _BATTERY_VOLTS,
            "amps": 1000 * reading.kw / _BATTERY_VOLTS,
            "charging_w": 1000 * reading.kw,
            "soc_percent": reading.soc_percent,
        }

    def _measure_vebus(self) -> Values:
        reading = self._sensor.read()
        line_w = {f"input_w{n}": 1000 * kw for n, kw in enumerate(reading.line_kw)}
        return line_w | {"soc_percent": reading.soc_percent}

    def _system_written(self, names: Collection[str]) -> None:
        for name in {"stored_grid_w", "stored_grid_100w"}.intersection(names):
            self._stored_grid_w = self._system[name]
        self._apply()

    def _vebus_written(self, names: Collection[str]) -> None:
        for name in names:
            if name.startswith(("short_w", "long_w")):
                self._line_w[int(name[-1])] = self._vebus[name]
                self._watchdog.set(revert_after_s(_WATCHDOG_S, self._battery.spec.quirks))
        self._apply()

    def _apply(self) -> None:
        if self._sensor.faults.has("reboot"):
            kw = 0.0
        elif self._system["mode"] == _EXTERNAL_CONTROL:
            kw = -sum(self._line_w) / 1000 * setpoint_sign(self._battery.spec.quirks)
        else:
            aim_kw = (self._system["grid_w"] or self._stored_grid_w) / 1000
            kw = round(self._grid.kw + self._battery.kw - aim_kw, 6)
        if self._vebus["no_charging" if kw < 0 else "no_feed_in"]:
            kw = 0.0
        self._battery.command(kw)

    def _expire_command(self) -> None:
        self._line_w = [0.0] * 3
        self._apply()

    def _follow_faults(self) -> None:
        if self._sensor.faults.has("reboot"):
            self._system["grid_w"] = 0
            self._line_w = [0.0] * 3
        self._apply()
