"""A GoodWe ET with its meter."""

import math
from collections.abc import Callable, Mapping

from msgspec.structs import replace

from simulators.hybrid import HybridCommand
from simulators.modbus.hybrids.vendor import Setting, VendorHybrid
from simulators.modbus.table import RegisterTable

_AUTOMATIC = 1
_LARGEST_SETTING_W = 10_000
_STANDBY, _DISCHARGING, _CHARGING = 1, 2, 3

# What each EMS mode makes of the power setting. In 2 and 4 that is what the grid adds to the sun.
_MODES: Mapping[int, Callable[[float], HybridCommand]] = {
    _AUTOMATIC: lambda kw: HybridCommand(),
    2: lambda kw: HybridCommand(ac_kw=-kw, most_kw=0),
    3: lambda kw: HybridCommand(least_kw=kw, most_kw=kw),
    4: lambda kw: HybridCommand(ac_kw=-kw, most_kw=0),
    5: lambda kw: HybridCommand(ac_kw=kw, least_kw=0, output_limit_kw=kw),
    6: lambda kw: HybridCommand(ac_kw=0, most_kw=0),
    8: lambda kw: HybridCommand(least_kw=0, most_kw=0),
    9: lambda kw: HybridCommand(grid_kw=kw),
    10: lambda kw: HybridCommand(grid_kw=-kw),
    11: lambda kw: HybridCommand(least_kw=-kw, most_kw=-kw),
    12: lambda kw: HybridCommand(least_kw=kw, most_kw=kw),
}


class GoodWeEt(VendorHybrid):
    """It follows an EMS mode and a power, which never expire."""

    table = RegisterTable(
        """35001 u16 rated_w; 35002 u16 1; 35103 u16 string_volts/4 0.1
        35104 u16 string_amps/4 0.1; 35105 u32 string_w/4; 35121 u16 ac_volts/5 0.1
        35122 u16 ac_rms_amps/5 0.1; 35123 u16 ac_hz 0.01; 35124 i32 ac_w/5 -1; 35136 u16 1
        35137 i32 ac_w -1; 35139 i32 grid_w -1; 35171 i32 load_w; 35180 u16 battery_volts 0.1
        35181 i16 battery_amps -0.1; 35182 i32 battery_w -1; 35184 u16 battery_mode; 35187 u16 1
        35191 u32 sun_wh 100; 35195 u32 ac_out_wh 100; 35200 u32 ac_in_wh 100
        35206 u32 battery_in_wh 100; 35209 u32 battery_out_wh 100
        36003 u16 1; 36004 u16 1; 36005 i16 grid_w/1 -1; 36008 i16 grid_w -1; 36014 u16 grid_hz 0.01
        36015 f32 grid_out_wh; 36017 f32 grid_in_wh; 36019 i32 grid_w/2 -1; 36025 i32 grid_w -1
        36052 u16 grid_volts/1 0.1; 36055 u16 grid_rms_amps/1 0.1
        37002 u16 1; 37003 i16 25 0.1; 37004 u16 battery_max_amps; 37005 u16 battery_max_amps
        37007 u16 soc; 37008 u16 100""",
        (range(35000, 35033), range(35100, 35225), range(36000, 36058), range(37000, 37024)),
    )

    def settings(self) -> Mapping[str, Setting]:
        most_w = max(_LARGEST_SETTING_W, self.rated_w, self.battery_max_w)
        return {
            "limits_export": Setting(47509, "u16", choices=(0, 1), stored=True),
            "export_w": Setting(47510, "u16", self.rated_w, most=most_w, stored=True),
            "ems_mode": Setting(47511, "u16", _AUTOMATIC, choices=_MODES),
            "ems_w": Setting(47512, "u16", most=most_w),
        }

    def texts(self) -> Mapping[int, str]:
        return {35003: "9010KETU000S0001", 35011: f"GW{self.inverter.spec.rated_kw:.3g}K-ET"}

    def measure(self) -> dict[str, float]:
        values = super().measure()
        watts = values["battery_w"]
        mode = _CHARGING if watts > 0 else _DISCHARGING if watts else _STANDBY
        return values | {"battery_mode": mode}

    def command(self) -> HybridCommand:
        held = self.held
        export_kw = held["export_w"] / 1000 if held["limits_export"] else math.inf
        command = _MODES[int(held["ems_mode"])](held["ems_w"] / 1000)
        return replace(command, export_limit_kw=export_kw)
