"""What hybrids that speak SunSpec share: the DC side of their models."""

import math
from collections.abc import Sequence

from msgspec.structs import replace

from simulators.hybrid import HybridInverter
from simulators.modbus.hybrids.sensors import (
    BATTERY_VOLTS,
    STRING_SHARES,
    STRING_VOLTS,
    HybridSensors,
)
from simulators.modbus.readings import Sensor
from simulators.modbus.sunspec import Product, SunSpecUnit
from simulators.modbus.sunspec_models import INVERTER_MODELS, mppt_layout
from simulators.modbus.unit import Values

_BATTERY_RATES = "120.MaxChaRte 120.MaxDisChaRte 124.WChaMax 802.WChaRteMax 802.WDisChaRteMax"


def hybrid_unit(
    inverter: HybridInverter,
    sensors: HybridSensors,
    product: Product,
    models: tuple[int, ...],
    modules: Sequence[str] = (),
    meter: Sensor | None = None,
) -> SunSpecUnit:
    """A hybrid's SunSpec unit. `modules` names those of model 160: strings, StCha and StDisCha."""
    by_model = {124: sensors.battery, 802: sensors.battery, 203: meter or sensors.grid}
    unit = SunSpecUnit(
        replace(inverter.spec, models=models),
        replace(product, layouts={**product.layouts, 160: mppt_layout(len(modules))}),
        sensors.ac,
        max(inverter.spec.rated_kw, inverter.battery_max_kw),
        inverter.capacity_kwh,
        by_model,
    )
    unit.update(dict.fromkeys(("120.WRtg", "121.WMax"), 1000 * inverter.spec.rated_kw))
    unit.update(dict.fromkeys(_BATTERY_RATES.split(), 1000 * inverter.battery_max_kw))
    unit.update({"160.N": len(modules)})
    for n, name in enumerate(modules):
        unit[f"160.ID{n}"] = n + 1
        unit.set_text(f"160.IDStr{n}", name)
    dc_points = [name for name in unit.registers if ".DC" in name and not name.endswith("_SF")]
    unit.measure_also(dc_points, lambda: _dc_side(sensors, modules))
    return unit


def _dc_side(sensors: HybridSensors, modules: Sequence[str]) -> Values:
    sun, battery = sensors.sun.read(), sensors.battery.read()
    values = {f"{model}.DCW": -1000 * (sun.kw + battery.kw) for model in INVERTER_MODELS}
    for n, name in enumerate(modules):
        if name.startswith("StCha"):
            kw, kwh, volts = max(0, battery.kw), battery.imported_kwh, BATTERY_VOLTS
        elif name.startswith("StDisCha"):
            kw, kwh, volts = max(0, -battery.kw), battery.exported_kwh, BATTERY_VOLTS
        else:
            share = STRING_SHARES[n]
            kw, kwh, volts = -share * sun.kw, share * sun.exported_kwh, STRING_VOLTS
        shown = {
            "DCW": 1000 * kw,
            "DCA": 1000 * kw / volts,
            "DCV": volts,
            "DCWH": math.fmod(1000 * kwh, 2**32),
        }
        values |= {f"160.{point}{n}": value for point, value in shown.items()}
    return values
