"""An SMA Sunny Tripower Smart Energy, with the values of a Home Manager."""

import math
from collections.abc import Collection, Mapping

from msgspec.structs import replace

from simulators.hybrid import HybridCommand
from simulators.modbus.controls import PlainCurtailment
from simulators.modbus.hybrids.sunspec import hybrid_unit
from simulators.modbus.hybrids.vendor import Setting, VendorHybrid, battery_window
from simulators.modbus.sunspec import Product
from simulators.modbus.table import RegisterTable
from simulators.quirks import DeviceQuirk

_SUNSPEC_UNIT_OFFSET = 123
_WINDOW_LASTS_S = 300.0
_ACTIVE, _INACTIVE = 802, 803
_OFF, _ON, _AUTOMATIC, _CHARGE, _DISCHARGE, _DEFAULT = 303, 308, 1438, 2289, 2290, 2424
_WINDOW = "least_charge_w", "most_charge_w", "least_discharge_w", "most_discharge_w", "grid_w"


class SmaHybrid(VendorHybrid):
    """Its commands cannot be read back. The set point at 40149 never expires; the window does."""

    read_functions = 3, 4
    table = RegisterTable(
        """30051 u32 8009; 30053 u32 19051; 30055 u32 461; 30057 u32 3000000001; 30201 u32 307
        30231 u32 rated_w; 30233 u32 rated_w; 30513 u64 ac_out_wh; 30529 u32 ac_out_wh
        30581 u32 grid_in_wh; 30583 u32 grid_out_wh; 30595 u32 battery_in_wh
        30597 u32 battery_out_wh
        30769 i32 string_amps0 0.001; 30771 i32 string_volts0 0.01; 30773 i32 string_w0
        30957 i32 string_amps1 0.001; 30959 i32 string_volts1 0.01; 30961 i32 string_w1
        30963 i32 none; 30965 i32 none; 30967 i32 none
        30775 i32 ac_w -1; 30777 i32 ac_w/2 -1; 30783 u32 ac_volts/2 0.01; 30803 u32 ac_hz 0.01
        30977 i32 ac_rms_amps/2 0.001
        30843 i32 battery_amps -0.001; 30845 u32 soc; 30847 u32 100; 30849 i32 25 0.1
        30851 u32 battery_volts 0.01; 31393 u32 battery_in_w; 31395 u32 battery_out_w
        31397 u64 battery_in_wh; 31401 u64 battery_out_wh; 40187 u32 capacity_wh
        40189 u32 battery_max_w; 40191 u32 battery_max_w
        30865 i32 grid_in_w; 30867 i32 grid_out_w; 31253 u32 grid_volts/2 0.01
        31259 u32 grid_out_w/2; 31265 u32 grid_in_w/2; 31435 i32 grid_rms_amps/2 0.001
        31447 u32 grid_hz 0.01""",
        (range(30769, 30805), range(30843, 30869), range(31435, 31449)),
    )

    def settings(self) -> Mapping[str, Setting]:
        modes = _OFF, _ON, _AUTOMATIC, _CHARGE, _DISCHARGE, _DEFAULT
        return {
            "output_percent": Setting(40016, "i16", 100, most=100),
            "setpoint_w": Setting(40149, "i32", least=-math.inf),
            "control": Setting(40151, "u32", _INACTIVE, choices=(_ACTIVE, _INACTIVE)),
            "mode": Setting(40236, "u32", _DEFAULT, choices=modes),
            "least_charge_w": Setting(40793, "u32"),
            "most_charge_w": Setting(40795, "u32", self.battery_max_w),
            "least_discharge_w": Setting(40797, "u32"),
            "most_discharge_w": Setting(40799, "u32", self.battery_max_w),
            "grid_w": Setting(40801, "i32", least=-math.inf),
        }

    def set_up(self) -> None:
        for name in self.held:
            self.unit.mask(name, math.nan)
        self._window_timer = self.watchdog("mode", *_WINDOW)
        self._sunspec_percent = math.inf
        spec, product = self.inverter.spec, Product("STP10.0-3SE-40", "SMA")
        unit = hybrid_unit(self.inverter, self.sensors, product, (103, 120, 121, 123))
        self.units[spec.unit + _SUNSPEC_UNIT_OFFSET] = unit
        quirks: tuple[DeviceQuirk, ...] = (
            "timer-not-implemented",
            "enable-in-flash",
            "limit-reads-zero",
        )
        PlainCurtailment(unit, self.timeline, quirks, self._limit_output)

    def measure(self) -> dict[str, float]:
        return super().measure() | {"none": math.nan}

    def written(self, names: Collection[str]) -> None:
        if any(name in names for name in ("mode", *_WINDOW)):
            self._window_timer.set(self.lasting_s(_WINDOW_LASTS_S))

    def command(self) -> HybridCommand:
        percent = min(self.held["output_percent"], self._sunspec_percent)
        return replace(self._battery_command(), output_limit_kw=self.share_kw(percent))

    def _battery_command(self) -> HybridCommand:
        held = self.held
        if held["control"] == _ACTIVE:
            return battery_window(held["setpoint_w"], math.inf, math.inf)
        least_w = 0 if held["mode"] in (_OFF, _DISCHARGE) else -held["most_charge_w"]
        most_w = 0 if held["mode"] in (_OFF, _CHARGE) else held["most_discharge_w"]
        return HybridCommand(
            least_kw=(held["least_discharge_w"] or least_w) / 1000,
            most_kw=(-held["least_charge_w"] or most_w) / 1000,
            grid_kw=held["grid_w"] / 1000,
        )

    def _limit_output(self, percent: float) -> None:
        self._sunspec_percent = percent
        self.apply()
