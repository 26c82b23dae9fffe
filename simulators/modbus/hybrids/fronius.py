"""A Fronius GEN24, which speaks SunSpec alone."""

from collections.abc import Collection
from functools import partial

from msgspec.structs import replace

from simulators.hybrid import HybridInverter
from simulators.modbus.controls import PlainCurtailment, RateLimits
from simulators.modbus.hybrids.sensors import HybridSensors
from simulators.modbus.hybrids.sunspec import hybrid_unit
from simulators.modbus.sunspec import Product, SunSpecUnit
from simulators.modbus.unit import ILLEGAL_VALUE, RefusedError, SimulatedUnit
from simulators.timeline import SiteTimeline

METER_UNIT = 200

_STATUS_LAYOUT = "u16*3 acc32*12 i16 sf u16 sf u32*2 text*4 u32 u16*2 sf"
_LONGEST_REVERT_S = 28_800
_BOTH_LIMITS = 3


class _RateWindow(RateLimits):
    """Model 124 on a GEN24, which refuses rates that leave no power between them."""

    def check(self) -> None:
        super().check()
        empty = self["StorCtl_Mod"] == _BOTH_LIMITS and -self["InWRte"] > self["OutWRte"]
        if empty or self["StorCtl_Mod"] > _BOTH_LIMITS or self[self.timeout] > _LONGEST_REVERT_S:
            raise RefusedError(ILLEGAL_VALUE)


class _LatchedCurtailment(PlainCurtailment):
    """Model 123 on a GEN24, where a new limit counts only once the enable point is written."""

    def takes_effect(self, names: Collection[str]) -> bool:
        return "123.WMaxLim_Ena" in names


def gen24(
    inverter: HybridInverter, sensors: HybridSensors, timeline: SiteTimeline
) -> dict[int, SimulatedUnit]:
    spec, three_phase = inverter.spec, sensors.ac.phases == 3
    name = f"{'Symo' if three_phase else 'Primo'} GEN24 {spec.rated_kw:.1f}"
    product = Product(name, "Fronius", common_length=65, layouts={122: _STATUS_LAYOUT})
    models: tuple[int, ...] = (113 if three_phase else 111, 120, 121, 122, 123, 160)
    modules = ["MPPT 1", "MPPT 2"]
    if inverter.battery:
        models, modules = (*models, 124), [*modules, "StCha 3", "StDisCha 4"]
    unit = hybrid_unit(inverter, sensors, product, models, modules)
    _LatchedCurtailment(unit, timeline, spec.quirks, partial(_limit_output, inverter))
    if inverter.battery:
        unit["124.ChaGriSet"] = 1
        _RateWindow(unit, timeline, spec.quirks, partial(_limit_battery, inverter))
    if not inverter.shows_meter:
        return {spec.unit: unit}
    meter_spec = replace(spec, unit=METER_UNIT, models=(210 + sensors.grid.phases,))
    meter = Product("Smart Meter TS 65A-3", "Fronius", common_length=65)
    return {spec.unit: unit, METER_UNIT: SunSpecUnit(meter_spec, meter, sensors.grid, 0)}


def _limit_output(inverter: HybridInverter, percent: float) -> None:
    limit_kw = percent / 100 * inverter.spec.rated_kw
    inverter.obey(replace(inverter.command, output_limit_kw=limit_kw))


def _limit_battery(inverter: HybridInverter, least: float, most: float, from_grid: bool) -> None:
    least_kw, most_kw = (percent / 100 * inverter.battery_max_kw for percent in (least, most))
    inverter.obey(
        replace(inverter.command, least_kw=least_kw, most_kw=most_kw, charges_from_grid=from_grid)
    )
