"""Builds the Modbus device of a battery, generator or meter from its spec, and serves it."""

from collections import Counter
from collections.abc import AsyncIterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from urllib.parse import urlsplit

from simulators.faults import INVERTER_FAULTS, METER_FAULTS, ActiveFaults, Fault
from simulators.hybrid import HybridInverter
from simulators.modbus.controls import control_battery, control_generator
from simulators.modbus.hybrids.families import hybrid_units
from simulators.modbus.hybrids.sensors import HybridSensors
from simulators.modbus.link import ModbusServer
from simulators.modbus.meters import mapped_meter
from simulators.modbus.readings import Sensor
from simulators.modbus.sma import SmaStorage
from simulators.modbus.sunspec import Product, SunSpecUnit
from simulators.modbus.sunspec_models import METER_MODELS
from simulators.modbus.unit import WRITE_MANY, WRITE_ONE, SimulatedUnit
from simulators.modbus.victron import VictronGx
from simulators.plant import SimulatedBattery, SimulatedGenerator
from simulators.quirks import check_names
from simulators.specs import BatteryProfile, DeviceSpec, MeterSpec
from simulators.timeline import SiteTimeline
from simulators.wiring import MeteringPoint

_PRODUCTS = {"wind": "Wind turbine", "solar": "Solar inverter"}


class SimulatedDevice:
    """The Modbus units of one piece of hardware, and its faults."""

    def __init__(
        self, spec: DeviceSpec, units: Mapping[int, SimulatedUnit], faults: ActiveFaults
    ) -> None:
        self.spec, self.units, self.faults = spec, units, faults
        self.url = spec.modbus
        for quirk, function in (("only-function-6", WRITE_ONE), ("only-function-16", WRITE_MANY)):
            for unit in units.values() if quirk in spec.quirks else ():
                unit.write_functions = (function,)

    @property
    def writes(self) -> int:
        return sum(unit.writes for unit in self.units.values())

    @property
    def flash_writes(self) -> int:
        return sum(unit.flash_writes for unit in self.units.values())

    @property
    def writes_at(self) -> Counter[int]:
        """How often each register was written, by its first address."""
        return sum((unit.writes_at for unit in self.units.values()), Counter())

    @property
    def flash_writes_at(self) -> Counter[int]:
        """The same, for the registers that are kept in flash."""
        return sum((unit.flash_writes_at for unit in self.units.values()), Counter())


def hybrid_device(inverter: HybridInverter, phases: int, timeline: SiteTimeline) -> SimulatedDevice:
    faults = ActiveFaults(INVERTER_FAULTS)
    sensors = HybridSensors(inverter, phases, timeline, faults)
    units = hybrid_units(inverter, sensors, timeline)
    faults.listeners.append(lambda: inverter.switch(on=not faults.has("reboot")))
    return SimulatedDevice(inverter.spec, units, faults)


def battery_device(
    battery: SimulatedBattery, grid: MeteringPoint, timeline: SiteTimeline
) -> SimulatedDevice:
    spec, load, faults = battery.spec, battery.load, ActiveFaults(INVERTER_FAULTS)
    sensor = Sensor(
        spec,
        load.point,
        load.volts,
        load.lines,
        timeline,
        faults,
        lambda: {"soc_percent": battery.soc_percent},
    )
    check_names([spec.profile], BatteryProfile, "battery")
    faults.listeners.append(lambda: battery.trip() if faults.has("reboot") else None)
    if spec.profile.startswith("victron"):
        gx = VictronGx(spec, battery.command, sensor, grid, timeline)
        return SimulatedDevice(spec, gx.units, faults)
    if spec.profile.startswith("sma"):
        return SimulatedDevice(spec, SmaStorage(battery, sensor, grid, timeline).units, faults)
    unit = SunSpecUnit(spec, Product("Battery inverter"), sensor, spec.max_kw, spec.capacity_kwh)
    control_battery(unit, timeline, battery)
    return SimulatedDevice(spec, {spec.unit: unit}, faults)


def generator_device(generator: SimulatedGenerator, timeline: SiteTimeline) -> SimulatedDevice:
    spec, load = generator.spec, generator.load
    metered = spec.profile != "sunspec" or all(model in METER_MODELS for model in spec.models)
    faults = ActiveFaults(METER_FAULTS if metered else INVERTER_FAULTS)

    def state() -> dict[str, bool]:
        return {"asleep": generator.asleep, "curtailed": generator.curtailed}

    sensor = Sensor(spec, load.point, load.volts, load.lines, timeline, faults, state, metered)
    if "offline-at-night" in spec.quirks:
        _switch_off_while_asleep(generator, faults)
    if spec.profile != "sunspec":
        return SimulatedDevice(spec, {spec.unit: mapped_meter(spec.profile, spec, sensor)}, faults)
    unit = SunSpecUnit(spec, Product(_PRODUCTS[spec.kind]), sensor, spec.rated_kw)
    control_generator(unit, timeline, generator)
    return SimulatedDevice(spec, {spec.unit: unit}, faults)


def _switch_off_while_asleep(generator: SimulatedGenerator, faults: ActiveFaults) -> None:
    night, is_off = Fault("reboot", "night"), False

    def follow() -> None:
        nonlocal is_off
        if generator.asleep != is_off:
            is_off = generator.asleep
            (faults.begin if is_off else faults.end)(night)

    generator.on_offer.append(follow)
    follow()


def meter_device(
    spec: MeterSpec,
    point: MeteringPoint,
    volts: float,
    phases: int,
    rated_kw: float,
    timeline: SiteTimeline,
) -> SimulatedDevice:
    faults = ActiveFaults(METER_FAULTS)
    sensor = Sensor(spec, point, volts, range(phases), timeline, faults)
    if spec.profile != "sunspec":
        return SimulatedDevice(spec, {spec.unit: mapped_meter(spec.profile, spec, sensor)}, faults)
    unit = SunSpecUnit(spec, Product("Meter"), sensor, rated_kw)
    return SimulatedDevice(spec, {spec.unit: unit}, faults)


@asynccontextmanager
async def serving(
    devices: Mapping[str, SimulatedDevice], timeline: SiteTimeline
) -> AsyncIterator[None]:
    """Serve the devices, and set each one's `url` to its actual address."""
    links: dict[str, ModbusServer] = {}
    # A hybrid has a name for each of its parts.
    names = {device: name for name, device in devices.items()}
    for device, name in names.items():
        link = links.setdefault(_link_key(name, device), ModbusServer(device.spec.modbus, timeline))
        link.attach(device.units, device.spec.quirks)
    async with AsyncExitStack() as stack:
        for link in links.values():
            await stack.enter_async_context(link.serving())
        for device, name in names.items():
            device.url = links[_link_key(name, device)].url
        yield


def _link_key(name: str, device: SimulatedDevice) -> str:
    address = urlsplit(device.spec.modbus)
    any_free = not address.path if address.scheme == "rtu" else address.port == 0
    return name if any_free and not address.fragment else device.spec.modbus
