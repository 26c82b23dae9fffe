"""Each family of hybrids, by the name of its profile."""

from collections.abc import Mapping

from simulators.hybrid import HybridCommand, HybridInverter
from simulators.modbus.hybrids.deye import DeyeHighVoltage, DeyeLowVoltage
from simulators.modbus.hybrids.fronius import gen24
from simulators.modbus.hybrids.goodwe import GoodWeEt
from simulators.modbus.hybrids.huawei import HuaweiSun2000
from simulators.modbus.hybrids.kostal import KostalPlenticore
from simulators.modbus.hybrids.sensors import HybridSensors
from simulators.modbus.hybrids.sigenergy import Sigenergy
from simulators.modbus.hybrids.sma import SmaHybrid
from simulators.modbus.hybrids.solaredge import SolarEdgeStorage
from simulators.modbus.hybrids.sungrow import SungrowSh
from simulators.modbus.hybrids.vendor import VendorHybrid
from simulators.modbus.unit import SimulatedUnit
from simulators.modbus.victron import VictronGx
from simulators.timeline import SiteTimeline

_VENDORS: Mapping[str, type[VendorHybrid]] = {
    "sma-hybrid": SmaHybrid,
    "solaredge-storage": SolarEdgeStorage,
    "kostal-plenticore": KostalPlenticore,
    "huawei-sun2000": HuaweiSun2000,
    "sungrow-sh": SungrowSh,
    "goodwe-et": GoodWeEt,
    "deye-lv": DeyeLowVoltage,
    "deye-hv": DeyeHighVoltage,
    "sigenergy": Sigenergy,
}


def hybrid_units(
    inverter: HybridInverter, sensors: HybridSensors, timeline: SiteTimeline
) -> Mapping[int, SimulatedUnit]:
    profile = inverter.spec.profile
    if profile == "sunspec":
        return gen24(inverter, sensors, timeline)
    if profile in _VENDORS:
        return _VENDORS[profile](inverter, sensors, timeline).units

    def hold_output(kw: float) -> None:
        # A Victron's solar chargers give way to a full battery; their surplus is not fed in.
        inverter.obey(HybridCommand(ac_kw=kw, output_limit_kw=max(0.0, kw)))

    dc = sensors.battery, sensors.sun
    return VictronGx(inverter.spec, hold_output, sensors.ac, inverter.meter, timeline, dc).units
