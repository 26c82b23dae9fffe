"""Gives a battery, turbine or metering point the Modbus face that its spec asks for."""

from collections.abc import AsyncIterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from urllib.parse import urlsplit

from simulators.faults import INVERTER_FAULTS, METER_FAULTS, ActiveFaults
from simulators.modbus.controls import control_battery, control_turbine
from simulators.modbus.link import Link
from simulators.modbus.meters import mapped_meter
from simulators.modbus.readings import Sensor
from simulators.modbus.sma import SmaStorage
from simulators.modbus.sunspec import SunSpecUnit
from simulators.modbus.unit import Unit
from simulators.modbus.victron import VictronGx
from simulators.plant import Battery, Turbine
from simulators.quirks import check_names
from simulators.specs import BatteryProfile, DeviceSpec, MeterSpec
from simulators.timeline import Timeline
from simulators.wiring import Point


class Device:
    def __init__(self, spec: DeviceSpec, units: Mapping[int, Unit], faults: ActiveFaults) -> None:
        self.spec, self.units, self.faults = spec, units, faults
        self.url = spec.modbus

    @property
    def writes(self) -> int:
        return sum(unit.writes for unit in self.units.values())

    @property
    def flash_writes(self) -> int:
        return sum(unit.flash_writes for unit in self.units.values())


def battery_device(battery: Battery, grid: Point, timeline: Timeline) -> Device:
    spec, load, faults = battery.spec, battery.load, ActiveFaults(INVERTER_FAULTS)
    sensor = Sensor(
        spec, load.point, load.volts, load.phases, timeline, faults, lambda: battery.soc_percent
    )
    check_names([spec.profile], BatteryProfile, "battery")
    faults.listeners.append(lambda: battery.trip() if faults.has("reboot") else None)
    if spec.profile.startswith("victron"):
        return Device(spec, VictronGx(battery, sensor, grid, timeline).units, faults)
    if spec.profile.startswith("sma"):
        return Device(spec, SmaStorage(battery, sensor, grid, timeline).units, faults)
    unit = SunSpecUnit(spec, "Battery inverter", sensor, spec.max_kw, spec.capacity_kwh)
    control_battery(unit, timeline, battery)
    return Device(spec, {spec.unit: unit}, faults)


def turbine_device(turbine: Turbine, timeline: Timeline) -> Device:
    spec, load = turbine.spec, turbine.load
    metered = spec.profile != "sunspec" or all(200 < model < 300 for model in spec.models)
    faults = ActiveFaults(METER_FAULTS if metered else INVERTER_FAULTS)
    sensor = Sensor(
        spec, load.point, load.volts, load.phases, timeline, faults, turned_round=metered
    )
    if spec.profile != "sunspec":
        return Device(spec, {spec.unit: mapped_meter(spec.profile, spec, sensor)}, faults)
    unit = SunSpecUnit(spec, "Wind turbine", sensor, spec.rated_kw)
    control_turbine(unit, timeline, turbine)
    return Device(spec, {spec.unit: unit}, faults)


def meter_device(
    spec: MeterSpec, point: Point, volts: float, phases: int, rated_kw: float, timeline: Timeline
) -> Device:
    faults = ActiveFaults(METER_FAULTS)
    sensor = Sensor(spec, point, volts, phases, timeline, faults)
    if spec.profile != "sunspec":
        return Device(spec, {spec.unit: mapped_meter(spec.profile, spec, sensor)}, faults)
    return Device(spec, {spec.unit: SunSpecUnit(spec, "Meter", sensor, rated_kw)}, faults)


@asynccontextmanager
async def serving(devices: Mapping[str, Device], timeline: Timeline) -> AsyncIterator[None]:
    """Sets each device's `url` to where it really is."""
    links: dict[str, Link] = {}
    for name, device in devices.items():
        link = links.setdefault(_link_key(name, device), Link(device.spec.modbus, timeline))
        link.attach(device.units, device.spec.quirks)
    async with AsyncExitStack() as stack:
        for link in links.values():
            await stack.enter_async_context(link.serving())
        for name, device in devices.items():
            device.url = links[_link_key(name, device)].url
        yield


def _link_key(name: str, device: Device) -> str:
    address = urlsplit(device.spec.modbus)
    any_free = not address.path if address.scheme == "rtu" else address.port == 0
    return name if any_free and not address.fragment else device.spec.modbus
