"""A Kostal Plenticore whose installer has enabled external battery control."""

import math
from collections.abc import Collection, Mapping

from msgspec.structs import replace

from simulators.hybrid import HybridCommand
from simulators.modbus.controls import PlainCurtailment
from simulators.modbus.hybrids.sunspec import hybrid_unit
from simulators.modbus.hybrids.vendor import Setting, VendorHybrid, battery_window
from simulators.modbus.sunspec import Product
from simulators.modbus.table import RegisterTable
from simulators.modbus.unit import WRITE_ONE, SimulatedUnit
from simulators.quirks import DeviceQuirk

_WATCHDOG_S = 30.0
_NAME = "PLENTICORE plus"


class KostalPlenticore(VendorHybrid):
    """Its set point cannot be cleared. All commands expire together, once none is written."""

    table = RegisterTable(
        """5 u16 0; 56 u32 6; 100 f32 dc_w; 152 f32 ac_hz; 154 f32 ac_rms_amps/6; 156 f32 ac_w/6 -1
        158 f32 ac_volts/6; 172 f32 ac_w -1; 200 f32 battery_amps -1; 210 f32 soc; 214 f32 25
        216 f32 battery_volts; 220 f32 grid_hz; 222 f32 grid_rms_amps/10; 224 f32 grid_w/10
        230 f32 grid_volts/10; 252 f32 grid_w; 258 f32 string_amps/10; 260 f32 string_w/10
        266 f32 string_volts/10; 320 f32 ac_out_wh; 514 u16 soc; 531 u16 rated_w; 575 i16 ac_w -1
        582 i16 battery_w -1; 1046 f32 battery_in_wh; 1048 f32 battery_out_wh; 1056 f32 sun_wh
        1066 f32 sun_w; 1068 f32 capacity_wh; 1076 f32 battery_max_w; 1078 f32 battery_max_w
        1080 u16 2; 1082 u16 3""",
        (
            range(2, 58),
            range(100, 288),
            range(320, 328),
            range(512, 589),
            range(768, 832),
            range(1024, 1083),
        ),
        low_word_first=True,
    )

    def settings(self) -> Mapping[str, Setting]:
        return {
            "output_percent": Setting(533, "u16", 100, least=1, most=100),
            "setpoint_w": Setting(1034, "f32", least=-math.inf),
            "charge_w": Setting(1038, "f32", self.battery_max_w),
            "discharge_w": Setting(1040, "f32", self.battery_max_w),
            "least_soc": Setting(1042, "f32", 5, most=100),
            "most_soc": Setting(1044, "f32", 100, most=100),
        }

    def texts(self) -> Mapping[int, str]:
        return {535: "KOSTAL", 768: _NAME, 800: f"{self.inverter.spec.rated_kw:g}"}

    def main_unit(self) -> SimulatedUnit:
        models = 103, 113, 120, 123, 160, *([802] if self.inverter.battery else [])
        product, strings = Product(_NAME, "KOSTAL"), ("DC1", "DC2", "DC3")
        self._sunspec = hybrid_unit(self.inverter, self.sensors, product, models, strings)
        return self._sunspec

    def set_up(self) -> None:
        self._watchdog = self.watchdog(*self.held.keys() - {"output_percent"})
        self._output_percent, self._forced = math.inf, False
        limit = "123.WMaxLimPct"
        self.unit.define({limit: replace(self.unit.registers[limit], only_function=WRITE_ONE)})
        quirks: tuple[DeviceQuirk, ...] = "timer-not-implemented", "enable-in-flash"
        PlainCurtailment(self._sunspec, self.timeline, quirks, self._limit_output)

    def written(self, names: Collection[str]) -> None:
        self._forced |= "setpoint_w" in names
        if set(names) - {"output_percent"}:
            self._watchdog.set(self.lasting_s(_WATCHDOG_S))

    def put_back(self, names: Collection[str]) -> None:
        self._forced = False
        super().put_back(names)

    def command(self) -> HybridCommand:
        held = self.held
        forced_w = held["setpoint_w"] if self._forced else None
        command = battery_window(forced_w, held["charge_w"], held["discharge_w"])
        percent = min(held["output_percent"], self._output_percent)
        return replace(command, output_limit_kw=self.share_kw(percent))

    def _limit_output(self, percent: float) -> None:
        self._output_percent = percent
        self.apply()
