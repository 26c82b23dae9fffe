"""A Sungrow SH-RT with its meter."""

import math
from collections.abc import Mapping

from msgspec.structs import replace

from simulators.hybrid import HybridCommand
from simulators.modbus.hybrids.vendor import Setting, VendorHybrid, battery_window
from simulators.modbus.table import RegisterTable
from simulators.modbus.unit import SimulatedUnit

_SELF_CONSUMPTION, _FORCED = 0, 2
_CHARGE, _DISCHARGE, _STOP = 0xAA, 0xBB, 0xCC
_ON, _OFF = 0xAA, 0x55
_FLOW_BITS = "sun_w", "battery_in_w", "battery_out_w", "load_w", "grid_out_w", "grid_in_w"


class SungrowSh(VendorHybrid):
    """Readings are input registers and settings holding registers. No command expires."""

    table = RegisterTable(
        """4999 u16 0x0E03; 5000 u16 rated_w 100; 5001 u16 1; 5003 u32 ac_out_wh 100
        5010 u16 string_volts/2 0.1; 5011 u16 string_amps/2 0.1; 5016 u32 sun_w
        5018 u16 ac_volts/1 0.1; 5035 u16 ac_hz 0.1; 5213 i32 battery_w -1; 5241 u16 ac_hz 0.01
        5600 i32 grid_w; 5602 i32 grid_w/2; 5622 u16 rated_w 10; 5627 u16 battery_max_w 100
        5630 i16 battery_amps -0.1; 5634 u16 battery_max_amps; 5635 u16 battery_max_amps
        5638 u16 capacity_wh 10; 5740 i16 grid_volts/1 0.1; 5743 u16 grid_rms_amps/1 0.01
        12999 u16 0x40; 13000 u16 flows; 13002 u32 sun_wh 100; 13007 i32 load_w
        13009 i32 grid_w -1; 13019 u16 battery_volts 0.1; 13020 u16 battery_unsigned_amps 0.1
        13021 u16 battery_unsigned_w; 13022 u16 soc 0.1; 13023 u16 100 0.1; 13024 i16 25 0.1
        13026 u32 battery_out_wh 100; 13030 i16 ac_rms_amps/1 0.1; 13033 i32 ac_w -1
        13036 u32 grid_in_wh 100; 13040 u32 battery_in_wh 100; 13045 u32 grid_out_wh 100""",
        (range(4949, 5036), range(5600, 5639), range(12999, 13047)),
        low_word_first=True,
    )

    def settings(self) -> Mapping[str, Setting]:
        most_w, switch = self.battery_max_w, (_ON, _OFF)
        return {
            "ems_mode": Setting(13049, "u16", choices=(_SELF_CONSUMPTION, _FORCED), stored=True),
            "force": Setting(13050, "u16", _STOP, choices=(_CHARGE, _DISCHARGE, _STOP)),
            "forced_w": Setting(13051, "u16", most=most_w),
            "export_w": Setting(13073, "u16", self.rated_w, most=self.rated_w, stored=True),
            "limits_export": Setting(13086, "u16", _OFF, choices=switch, stored=True),
            "limits_output": Setting(13088, "u16", _OFF, choices=switch, stored=True),
            "output_percent": Setting(13089, "u16", 100, 0.1, most=100),
            "most_charge_w": Setting(33046, "u16", most_w, 10, 10, most_w, stored=True),
            "most_discharge_w": Setting(33047, "u16", most_w, 10, 10, most_w, stored=True),
        }

    def texts(self) -> Mapping[int, str]:
        return {4989: "SIM0000001"}

    def main_unit(self) -> SimulatedUnit:
        unit = self.empty_unit((3, 4))
        unit.input_registers = self.empty_unit((4,))
        return unit

    def measure(self) -> dict[str, float]:
        values = super().measure()
        return values | {
            "flows": sum(1 << bit for bit, name in enumerate(_FLOW_BITS) if values[name] > 0),
            "battery_unsigned_w": abs(values["battery_w"]),
            "battery_unsigned_amps": abs(values["battery_amps"]),
        }

    def command(self) -> HybridCommand:
        held = self.held
        sign = {_CHARGE: -1, _DISCHARGE: 1, _STOP: 0}[int(held["force"])]
        forced_w = sign * held["forced_w"] if held["ems_mode"] == _FORCED else None
        percent = held["output_percent"] if held["limits_output"] == _ON else math.inf
        return replace(
            battery_window(forced_w, held["most_charge_w"], held["most_discharge_w"]),
            output_limit_kw=self.share_kw(percent),
            export_limit_kw=held["export_w"] / 1000 if held["limits_export"] == _ON else math.inf,
        )
