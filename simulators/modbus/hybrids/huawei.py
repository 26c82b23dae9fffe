"""A Huawei SUN2000 with a LUNA2000 battery and a power sensor."""

import math
from collections.abc import Collection, Mapping

from msgspec.structs import replace

from simulators.hybrid import HybridCommand
from simulators.modbus.hybrids.vendor import Setting, VendorHybrid, battery_window
from simulators.modbus.table import RegisterTable

_STOP, _CHARGE, _DISCHARGE = 0, 1, 2
_BY_TIME = 0
_UNLIMITED, _NO_EXPORT, _EXPORT_IN_W, _EXPORT_IN_PERCENT = 0, 5, 6, 7


class HuaweiSun2000(VendorHybrid):
    """A forced charge or discharge by time ends its minutes after it was last written."""

    table = RegisterTable(
        """30070 u16 429; 30071 u16 2; 30072 u16 2; 30073 u32 rated_w; 30075 u32 rated_w
        32016 i16 string_volts/2 0.1; 32017 i16 string_amps/2 0.01; 32064 i32 sun_w
        32069 u16 ac_volts/1 0.1; 32072 i32 ac_rms_amps/2 0.001; 32080 i32 ac_w -1
        32085 u16 ac_hz 0.01; 32089 u16 0x200; 32095 i32 ac_w -1; 32106 u32 ac_out_wh 10
        32108 u32 sun_wh 10
        37000 u16 2; 37001 i32 battery_w; 37003 u16 battery_volts 0.1; 37004 u16 soc 0.1
        37007 u32 battery_max_w; 37009 u32 battery_max_w; 37046 u32 battery_max_w
        37048 u32 battery_max_w; 37066 u32 battery_in_wh 10; 37068 u32 battery_out_wh 10
        37100 u16 1; 37101 i32 grid_volts/2 0.1; 37107 i32 grid_amps/2 -0.01; 37113 i32 grid_w -1
        37118 i16 grid_hz 0.01; 37119 i32 grid_out_wh 10; 37121 i32 grid_in_wh 10; 37125 u16 1
        37132 i32 grid_w/2 -1
        37758 u32 capacity_wh; 37760 u16 soc 0.1; 37762 u16 2; 37763 u16 battery_volts 0.1
        37764 i16 battery_amps 0.1; 37765 i32 battery_w; 37780 u32 battery_in_wh 10
        37782 u32 battery_out_wh 10; 47000 u16 2; 47086 u16 2""",
        (
            range(30000, 30087),
            range(32000, 32120),
            range(37000, 37070),
            range(37100, 37139),
            range(37758, 37788),
            range(47075, 47090),
        ),
    )

    def settings(self) -> Mapping[str, Setting]:
        most_w, rated_w = self.battery_max_w, self.rated_w
        export_modes = _UNLIMITED, _NO_EXPORT, _EXPORT_IN_W, _EXPORT_IN_PERCENT
        return {
            "output_percent": Setting(40125, "i16", 100, 0.1, most=100),
            "output_w": Setting(40126, "u32", rated_w, most=rated_w),
            "most_charge_w": Setting(47075, "u32", most_w, most=most_w, stored=True),
            "most_discharge_w": Setting(47077, "u32", most_w, most=most_w, stored=True),
            "minutes": Setting(47083, "u16", most=1440),
            "grid_charging": Setting(47087, "u16", choices=(0, 1), stored=True),
            "force": Setting(47100, "u16", choices=(_STOP, _CHARGE, _DISCHARGE)),
            "force_until": Setting(47246, "u16", _BY_TIME, choices=(0, 1), stored=True),
            "charge_w": Setting(47247, "u32", most=most_w),
            "discharge_w": Setting(47249, "u32", most=most_w),
            "export_mode": Setting(47415, "u16", choices=export_modes, stored=True),
            "export_w": Setting(47416, "i32", most=rated_w, stored=True),
            "export_percent": Setting(47418, "i16", 100, 0.1, most=100, stored=True),
        }

    def texts(self) -> Mapping[int, str]:
        return {30000: f"SUN2000-{self.inverter.spec.rated_kw:.3g}KTL-M1", 30015: "SIM0000001"}

    def set_up(self) -> None:
        self._timer = self.watchdog("force")

    def written(self, names: Collection[str]) -> None:
        if "force" in names:
            by_time = self.held["force_until"] == _BY_TIME
            self._timer.set(self.lasting_s(60 * self.held["minutes"] if by_time else math.inf))

    def command(self) -> HybridCommand:
        held = self.held
        forced_w = {_CHARGE: -held["charge_w"], _DISCHARGE: held["discharge_w"]}
        export_w = {
            _NO_EXPORT: 0.0,
            _EXPORT_IN_W: held["export_w"],
            _EXPORT_IN_PERCENT: held["export_percent"] / 100 * self.rated_w,
        }
        limits_w = held["most_charge_w"], held["most_discharge_w"]
        output_w = min(held["output_w"], held["output_percent"] / 100 * self.rated_w)
        return replace(
            battery_window(forced_w.get(int(held["force"])), *limits_w),
            charges_from_grid=held["grid_charging"] == 1,
            output_limit_kw=output_w / 1000,
            export_limit_kw=export_w.get(int(held["export_mode"]), math.inf) / 1000,
        )
