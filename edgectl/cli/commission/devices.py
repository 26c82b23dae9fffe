"""Check a site's Modbus devices, one after another, as several may share a link."""

from collections import defaultdict
from collections.abc import AsyncIterator, Iterator, Mapping

from edgectl.cli.commission.findings import (
    Section,
    device_title,
    listed_devices,
    named,
    outage_section,
)
from edgectl.plant.crosschecks import Finding, check_base_load, check_current, why_it_draws
from edgectl.plant.errors import DeviceError
from edgectl.plant.layout import Role
from edgectl.plant.outages import Outage, by_cause
from edgectl.plant.probe import ProbeResult, probe
from edgectl.plant.self_test import self_test_battery
from edgectl.settings.plant import BatterySettings, DeviceSettings, GeneratorSettings
from edgectl.settings.station import GRID_METER, StationSettings

MAX_STANDBY_SHARE = 0.05
"""Of its rating, the most that an idle generator draws."""
RATING_TOLERANCE = 1.1


async def check_devices(
    settings: StationSettings, watch_s: float, move_battery: bool
) -> AsyncIterator[Section]:
    fuses_a = {GRID_METER: settings.grid.fuse_a}
    fuses_a |= {each.meter_name: each.fuse_a for each in settings.circuits}
    powers_kw: dict[str, float | None] = {}
    waiting = {name: (role, device) for name, role, device in listed_devices(settings)}
    while waiting:
        role, device = waiting.pop(name := next(iter(waiting)))
        title, powers_kw[name] = device_title(name, settings), None
        try:
            report = await probe(device, role, watch_s)
        except DeviceError as failure:
            outages = await _with_same_cause(Outage(name, device.hardware, str(failure)), waiting)
            for each in outages[1:]:
                del waiting[each.name]
            yield outage_section(outages, settings)
            continue
        powers_kw[name] = power_kw = _own_kw(role, report)
        findings = [_reading(report, power_kw), *report.findings]
        if isinstance(device, GeneratorSettings):
            findings += _of_generator(device, report, power_kw or 0.0)
        elif isinstance(device, BatterySettings):
            findings += _of_battery(device, report)
            if report.layout.controls:
                findings += await _self_test(device, settings, move_battery)
        elif fuse_a := fuses_a[name]:
            findings.append(check_current(report.values, fuse_a))
        yield title, findings
    if findings := list(_of_base_loads(settings, powers_kw)):
        yield "Meters against each other", findings


async def _with_same_cause(
    first: Outage, others: Mapping[str, tuple[Role, DeviceSettings]]
) -> list[Outage]:
    outages = [first]
    for name, (role, device) in others.items():
        if device.modbus.wire == first.hardware[0]:
            try:
                await probe(device, role)
            except DeviceError as failure:
                outages.append(Outage(name, device.hardware, str(failure)))
    return by_cause(outages)[0]


def _own_kw(role: Role, report: ProbeResult) -> float | None:
    """The device's power, or of a hybrid's the part that belongs to this role."""
    if (hybrid := report.hybrid) is None:
        return report.values.get("power_kw")
    return hybrid.battery_share_kw if role == "battery" else hybrid.solar_kw


def _reading(report: ProbeResult, power_kw: float | None) -> Finding:
    name = named(report.layout.manufacturer, report.layout.model)
    if power_kw is None:
        return Finding(None, f"{name} answers, but reports no power")
    return Finding(True, f"{name} reads {power_kw:z.2f} kW")


def _of_generator(
    generator: GeneratorSettings, report: ProbeResult, power_kw: float
) -> Iterator[Finding]:
    if power_kw < -MAX_STANDBY_SHARE * generator.rated_kw:
        yield Finding(False, f"A generator does not draw so much: {why_it_draws(report.layout)}")
    elif (report.values.get("power_kw") or 0.0) > RATING_TOLERANCE * generator.rated_kw:
        yield Finding(False, f"That is more than its rated_kw of {generator.rated_kw:g}")
    if generator.curtail and report.layout.controls is None:
        yield Finding(None, "It cannot be curtailed, so its surplus will be exported")


def _of_battery(battery: BatterySettings, report: ProbeResult) -> Iterator[Finding]:
    layout = report.layout
    if report.values.get("soc_percent") is None:
        yield Finding(False, "It reports no state of charge: it may need its maker's profile")
    elif layout.controls is None:
        yield Finding(False, "It offers no way to command it")
    for key, stated, own in (
        ("max_kw", battery.max_kw, layout.rated_kw),
        ("capacity_kwh", battery.capacity_kwh, layout.capacity_kwh),
    ):
        if own and stated > RATING_TOLERANCE * own:
            yield Finding(False, f"The file's {key} is {stated:g}, but the device says {own:g}")


async def _self_test(
    battery: BatterySettings, settings: StationSettings, move_battery: bool
) -> list[Finding]:
    if not move_battery:
        return [Finding(None, "Its sign and revert timer are untested: add --move-battery")]
    above = set(settings.wiring().nodes_above(battery.circuit))
    meters = {e.meter_name: e.meter for e in settings.circuits if e.meter and e.id in above}
    return await self_test_battery(battery, settings.grid.meter, meters)


def _of_base_loads(
    settings: StationSettings, powers_kw: Mapping[str, float | None]
) -> Iterator[Finding]:
    """Compare each meter with the generators, batteries and meters directly below it."""
    wiring, meters = settings.wiring(), settings.meter_names()

    def meter_over(circuit: str | None) -> str:
        metered = (meters[node] for node in wiring.nodes_above(circuit) if node in meters)
        return next(metered, GRID_METER)

    below: dict[str, list[tuple[str, int]]] = defaultdict(list)
    for assets in (settings.all_generators, settings.all_batteries):
        for asset in assets:
            below[meter_over(asset.circuit)].append((asset.id, 1))
    for circuit in settings.circuits:
        if circuit.meter:
            below[meter_over(circuit.parent)].append((circuit.meter_name, -1))
    for meter in meters.values():
        terms = [(powers_kw.get(name), sign) for name, sign in ((meter, 1), *below[meter])]
        inflows_kw = [sign * kw for kw, sign in terms if kw is not None]
        if len(inflows_kw) == len(terms):
            yield check_base_load(meter, inflows_kw)
