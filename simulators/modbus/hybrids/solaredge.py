"""A SolarEdge StorEdge: SunSpec for inverter and meter, and its own registers for the rest."""

import math
from collections.abc import Collection, Mapping

from msgspec.structs import replace

from simulators.hybrid import HybridCommand
from simulators.modbus.hybrids.sunspec import hybrid_unit
from simulators.modbus.hybrids.vendor import Setting, VendorHybrid, battery_window
from simulators.modbus.sunspec import Product
from simulators.modbus.table import RegisterTable
from simulators.modbus.unit import SimulatedUnit
from simulators.timeline import Timer

_METERS_COMMON_MODEL = {1: "Mn:text*16 Md:text*16 text*32 DA:u16"}
_DISABLED, _REMOTE_CONTROL = 0, 4
_OFF, _SURPLUS, _SUN_FIRST, _SUN_AND_GRID, _EXPORT, _COVER_LOAD, _SELF_USE = 0, 1, 2, 3, 4, 5, 7
_MODES = _OFF, _SURPLUS, _SUN_FIRST, _SUN_AND_GRID, _EXPORT, _COVER_LOAD, _SELF_USE
_CHARGING, _DISCHARGING, _IDLE = 3, 4, 6


class SolarEdgeStorage(VendorHybrid):
    """Under remote control it follows a mode until that times out, and then the default mode."""

    table = RegisterTable(
        """0xE140 u16 15; 0xE142 f32 capacity_wh; 0xE144 f32 battery_max_w; 0xE146 f32 battery_max_w
        0xE148 f32 battery_max_w; 0xE14A f32 battery_max_w; 0xE16C f32 25
        0xE170 f32 battery_volts; 0xE172 f32 battery_amps -1; 0xE174 f32 battery_w
        0xE176 u64 battery_out_wh; 0xE17A u64 battery_in_wh; 0xE17E f32 capacity_wh
        0xE180 f32 capacity_wh; 0xE182 f32 100; 0xE184 f32 soc; 0xE186 u32 status
        0xF304 f32 rated_w; 0xF574 f32 battery_w; 0xF584 f32 soc""",
        (
            range(0xE100, 0xE14C),
            range(0xE16C, 0xE19A),
            range(0xF000, 0xF004),
            range(0xF300, 0xF328),
        ),
        low_word_first=True,
    )

    def settings(self) -> Mapping[str, Setting]:
        most_w = self.battery_max_w
        return {
            "export_control": Setting(0xE000, "u16", stored=True),
            "export_by_phase": Setting(0xE001, "u16", choices=(0, 1), stored=True),
            "export_w": Setting(0xE002, "f32", stored=True),
            "control": Setting(0xE004, "u16", 1, choices=range(5), stored=True),
            "grid_charging": Setting(0xE005, "u16", 1, choices=range(4), stored=True),
            "grid_charging_limit": Setting(0xE006, "f32", stored=True),
            "reserve_percent": Setting(0xE008, "f32", most=100, stored=True),
            "default_mode": Setting(0xE00A, "u16", _OFF, choices=_MODES, stored=True),
            "timeout_s": Setting(0xE00B, "u32", 3600, most=86_400),
            "mode": Setting(0xE00D, "u16", math.nan, choices=_MODES),
            "charge_w": Setting(0xE00E, "f32", most_w, most=1e6),
            "discharge_w": Setting(0xE010, "f32", most_w, most=1e6),
            "output_percent": Setting(0xF001, "u16", 100, most=100),
            "dynamic": Setting(0xF300, "u16", choices=(0, 1), stored=True),
            "dynamic_timeout_s": Setting(0xF310, "u32", 60, stored=True),
            "fallback_percent": Setting(0xF312, "f32", 100, most=100, stored=True),
            "ramp_up": Setting(0xF318, "f32", 5, least=-1, most=100, stored=True),
            "ramp_down": Setting(0xF31A, "f32", 5, least=-1, most=100, stored=True),
            "dynamic_percent": Setting(0xF322, "f32", 100, most=100),
        }

    def texts(self) -> Mapping[int, str]:
        return {0xE100: "SolarEdge", 0xE110: "Home Battery"} if self.inverter.battery else {}

    def main_unit(self) -> SimulatedUnit:
        name = f"SE{self.inverter.spec.rated_kw:g}K-RWS48BEN4"
        product = Product(name, "SolarEdge", common_length=65, layouts=_METERS_COMMON_MODEL)
        # Its meter counts export as positive, but names its counters as any other does.
        meter = self.sensors.meter_with("reversed-sign", "unsigned-currents")
        models = 100 + self.sensors.ac.phases, 1, 203
        unit = hybrid_unit(self.inverter, self.sensors, product, models, meter=meter)
        unit.set_text("1.Mn", "WattNode")
        unit.set_text("1.Md", "WND-3Y-400-MB")
        return unit

    def set_up(self) -> None:
        self._mode_timer = self.watchdog("mode")
        self._limit_timer = Timer(self.timeline, self._fall_back)

    def measure(self) -> dict[str, float]:
        values = super().measure()
        watts = values["battery_w"]
        return values | {"status": _CHARGING if watts > 0 else _DISCHARGING if watts else _IDLE}

    def written(self, names: Collection[str]) -> None:
        if "mode" in names or "timeout_s" in names:
            self._mode_timer.set(self.lasting_s(self.held["timeout_s"]))
        if "dynamic_percent" in names:
            self._limit_timer.set(self.lasting_s(self.held["dynamic_timeout_s"] or math.inf))

    def command(self) -> HybridCommand:
        held = self.held
        percent = min(held["output_percent"], held["dynamic_percent"] if held["dynamic"] else 100)
        return replace(
            self._battery_command(),
            output_limit_kw=self.share_kw(percent),
            export_limit_kw=held["export_w"] / 1000
            if int(held["export_control"]) & 1
            else math.inf,
        )

    def _battery_command(self) -> HybridCommand:
        held = self.held
        if held["control"] != _REMOTE_CONTROL:
            return battery_window(0 if held["control"] == _DISABLED else None, math.inf, math.inf)
        mode = held["default_mode"] if math.isnan(held["mode"]) else held["mode"]
        charge_w = held["charge_w"] if mode not in (_OFF, _COVER_LOAD) else 0
        discharge_w = held["discharge_w"] if mode not in (_OFF, _SURPLUS) else 0
        forced_w = {_SUN_FIRST: -charge_w, _SUN_AND_GRID: -charge_w, _EXPORT: discharge_w}
        command = battery_window(forced_w.get(int(mode)), charge_w, discharge_w)
        return replace(command, charges_from_grid=mode != _SUN_FIRST and held["grid_charging"] > 0)

    def _fall_back(self) -> None:
        self.hold({"dynamic_percent": self.held["fallback_percent"]})
