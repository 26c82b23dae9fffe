"""Trying a site's Modbus devices, one after another, as several may share a link."""

from collections.abc import AsyncIterator, Iterator

from edgectl.cli.commission.findings import Section, named
from edgectl.plant.crosschecks import Finding
from edgectl.plant.errors import DeviceError
from edgectl.plant.layout import Role
from edgectl.plant.probe import ProbeResult, probe
from edgectl.plant.self_test import self_test_battery
from edgectl.settings.plant import BatterySettings, DeviceSettings, WindSettings
from edgectl.settings.station import StationSettings

_STANDBY_SHARE = 0.05
_RATING_SLACK = 1.1


async def check_devices(
    settings: StationSettings, watch_s: float, move_battery: bool
) -> AsyncIterator[Section]:
    meter = settings.grid.meter
    devices: tuple[tuple[str, Role, DeviceSettings | None], ...] = (
        ("Grid meter", "grid", meter),
        ("Wind", "generator", settings.wind),
        ("Battery", "battery", settings.battery),
    )
    for title, role, device in devices:
        if device is None:
            continue
        try:
            report = await probe(device, role, watch_s)
        except DeviceError as failure:
            yield title, [Finding(False, f"It cannot be read: {failure}")]
            continue
        findings = [_reading(report), *report.findings]
        if isinstance(device, WindSettings):
            findings += _of_wind(device, report)
        elif isinstance(device, BatterySettings):
            findings += _of_battery(device, report)
            hint = Finding(None, "Its sign and revert timer are unproved: add --move-battery")
            findings += await self_test_battery(device, meter) if move_battery else [hint]
        yield title, findings


def _reading(report: ProbeResult) -> Finding:
    name = named(report.layout.manufacturer, report.layout.model)
    if (power_kw := report.values.get("power_kw")) is None:
        return Finding(None, f"{name} answers, but reports no power")
    return Finding(True, f"{name} reads {power_kw:z.2f} kW")


def _of_wind(wind: WindSettings, report: ProbeResult) -> Iterator[Finding]:
    power_kw = report.values.get("power_kw") or 0.0
    if power_kw < -_STANDBY_SHARE * wind.rated_kw:
        yield Finding(False, "A turbine does not draw so much: change `invert`")
    elif power_kw > _RATING_SLACK * wind.rated_kw:
        yield Finding(False, f"That is more than its rated_kw of {wind.rated_kw:g}")
    if wind.curtail and report.layout.controls is None:
        yield Finding(None, "It cannot be curtailed, so surplus wind will be exported")


def _of_battery(battery: BatterySettings, report: ProbeResult) -> Iterator[Finding]:
    layout = report.layout
    if report.values.get("soc_percent") is None:
        yield Finding(False, "It reports no state of charge")
    if layout.controls is None:
        yield Finding(False, "It offers no way to command it")
    for key, stated, own in (
        ("max_kw", battery.max_kw, layout.rated_kw),
        ("capacity_kwh", battery.capacity_kwh, layout.capacity_kwh),
    ):
        if own and stated > _RATING_SLACK * own:
            yield Finding(False, f"The file's {key} is {stated:g}, but the device says {own:g}")
