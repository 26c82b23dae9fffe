"""A Victron GX with ESS, written from documents and not tried against hardware."""

from collections.abc import Callable, Collection

from simulators.modbus.readings import Sensor
from simulators.modbus.table import RegisterTable
from simulators.modbus.unit import SimulatedUnit, UnitRegister, Values
from simulators.quirks import revert_after_s, setpoint_sign
from simulators.specs import BatterySpec, HybridSpec
from simulators.timeline import SiteTimeline, Timer
from simulators.wiring import MeteringPoint

SYSTEM_UNIT, VEBUS_UNIT = 100, 227

_WATCHDOG_S = 60.0
_EXTERNAL_CONTROL = 3
_IDLE, _CHARGING, _DISCHARGING = 0, 1, 2
_READINGS = RegisterTable(
    """820 w16 grid_w/1; 840 u16 volts 0.1; 841 w16 battery_amps 0.1; 842 w16 battery_w
    843 u16 soc; 844 u16 state; 850 u16 sun_w; 851 w16 sun_amps 0.1; 865 w16 charger_amps 0.1
    866 w16 charger_w""",
    (range(800, 867),),
)
_LONG_READINGS = RegisterTable(
    "868 i32 charger_amps 0.1; 870 i32 charger_w; 908 i32 grid_w/2; 5400 u16 0", (range(867, 920),)
)
_SYSTEM = {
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
    the other modes it holds the grid at a setpoint, which never expires. `command` takes its AC
    output in kW. `dc` has the sensors of battery and sun, where solar chargers feed the battery.
    """

    def __init__(
        self,
        spec: BatterySpec | HybridSpec,
        command: Callable[[float], None],
        sensor: Sensor,
        grid: MeteringPoint,
        timeline: SiteTimeline,
        dc: tuple[Sensor, Sensor] | None = None,
    ) -> None:
        self._command, self._sensor, self._grid, self._dc = command, sensor, grid, dc
        self._quirks = spec.quirks
        self._system = SimulatedUnit(_SYSTEM, sensor.faults, read_functions=(3, 4))
        _READINGS.serve(self._system, self._measure_system)
        if "no-32-bit-readings" not in spec.quirks:
            _LONG_READINGS.serve(self._system, self._measure_system)
        self._vebus = SimulatedUnit(
            _VEBUS, sensor.faults, self._measure_vebus, read_functions=(3, 4)
        )
        unit_id = VEBUS_UNIT if spec.unit in (1, SYSTEM_UNIT) else spec.unit
        self.units = {SYSTEM_UNIT: self._system, unit_id: self._vebus}
        self._watchdog = Timer(timeline, self._expire_command)
        self._line_w, self._stored_grid_w = [0.0] * 3, 0.0
        self._system["mode"] = _EXTERNAL_CONTROL if spec.profile.endswith("external") else 1
        self._system.on_write.append(self._system_written)
        self._vebus.on_write.append(self._vebus_written)
        grid.listeners.append(self._apply)
        sensor.faults.listeners.append(self._follow_faults)
        self._apply()

    def _measure_system(self) -> Values:
        reading = self._sensor.read()
        battery_kw, sun_kw = (each.read().kw for each in self._dc) if self._dc else (reading.kw, 0)
        kws = {"battery": battery_kw, "sun": -sun_kw, "charger": battery_kw + sun_kw}
        return {
            **{
                f"grid_w{n}": amps * self._sensor.volts
                for n, amps in enumerate(self._grid.active_amps)
            },
            **{f"{name}_w": 1000 * kw for name, kw in kws.items()},
            **{f"{name}_amps": 1000 * kw / _BATTERY_VOLTS for name, kw in kws.items()},
            "volts": _BATTERY_VOLTS,
            "soc": reading.soc_percent,
            "state": _CHARGING if battery_kw > 0 else _DISCHARGING if battery_kw else _IDLE,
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
                self._watchdog.set(revert_after_s(_WATCHDOG_S, self._quirks))
        self._apply()

    def _apply(self) -> None:
        if self._sensor.faults.has("reboot"):
            kw = 0.0
        elif self._system["mode"] == _EXTERNAL_CONTROL:
            kw = -sum(self._line_w) / 1000 * setpoint_sign(self._quirks)
        else:
            aim_kw = (self._system["grid_w"] or self._stored_grid_w) / 1000
            kw = round(self._grid.kw - self._sensor.point.kw - aim_kw, 6)
        if self._vebus["no_charging" if kw < 0 else "no_feed_in"]:
            kw = 0.0
        self._command(kw)

    def _expire_command(self) -> None:
        self._line_w = [0.0] * 3
        self._apply()

    def _follow_faults(self) -> None:
        if self._sensor.faults.has("reboot"):
            self._system["grid_w"] = 0
            self._line_w = [0.0] * 3
        self._apply()
