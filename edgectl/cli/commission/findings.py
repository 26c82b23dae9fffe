"""Findings about the gateway's clock and a station's status."""

import asyncio
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from subprocess import DEVNULL, PIPE

from edgectl.chargers.charger import ChargerInfo
from edgectl.clock import iso_time
from edgectl.plant.crosschecks import Finding
from edgectl.plant.layout import Role
from edgectl.plant.outages import Outage, by_cause
from edgectl.settings.plant import DeviceSettings
from edgectl.settings.station import GRID_METER, StationSettings
from edgectl.text import quoted
from edgectl.web.station.status import StationStatus

Section = tuple[str, list[Finding]]

NOTABLE_SKEW_S = 30.0
MAX_FILE_AHEAD_S = 86_400
"""A copied file's date may be ahead by a time zone, but not by more."""
_SHOWN_ELSEWHERE = ("chargers", "prices")


async def check_clock(file: Path) -> Section:
    now_s = time.time()
    reads = f"It reads {iso_time(now_s)}"
    if now_s < file.stat().st_mtime - MAX_FILE_AHEAD_S:
        finding = Finding(False, f"{reads}, long before {file} was saved: set it, and enable NTP")
    elif (synchronised := await _is_synchronised()) is None:
        finding = Finding(None, f"{reads}; timedatectl cannot tell whether NTP keeps it right")
    elif synchronised:
        finding = Finding(True, f"{reads}, kept right by NTP")
    else:
        finding = Finding(False, f"{reads}, but will drift: run timedatectl set-ntp true")
    return "Clock", [finding]


def check_polled(status: StationStatus, settings: StationSettings) -> Iterator[Section]:
    """Report a running station's devices from its status, as many accept only one client."""
    hardware = {name: device.hardware for name, _, device in listed_devices(settings)}
    outages = []
    for device in status.devices:
        if device.online:
            findings = [
                Finding(True, f"{named(device.manufacturer, device.model)} answers the station"),
                Finding(None, "To check its sign and scale, stop the station and run this again"),
            ]
            yield device_title(device.name, settings), findings
        else:
            place = hardware.get(device.name, (device.address, 0))
            outages.append(Outage(device.name, place, str(device.problem)))
    yield from (outage_section(group, settings) for group in by_cause(outages))


def outage_section(outages: Sequence[Outage], settings: StationSettings) -> Section:
    """One section for the devices that are out for one cause, such as a hybrid's roles."""
    title = ", ".join(device_title(each.name, settings) for each in outages)
    return title, [Finding(False, f"It cannot be read: {outages[0].problem}")]


def listed_devices(settings: StationSettings) -> Iterator[tuple[str, Role, DeviceSettings]]:
    if settings.grid.meter:
        yield GRID_METER, "grid", settings.grid.meter
    yield from ((each.meter_name, "grid", each.meter) for each in settings.circuits if each.meter)
    yield from ((each.id, "generator", each) for each in settings.all_generators)
    yield from ((each.id, "battery", each) for each in settings.all_batteries)


def check_status(status: StationStatus, settings: StationSettings) -> Iterator[Section]:
    yield "Prices", list(_of_prices(status, settings))
    for charger in status.chargers:
        yield f"Charger {charger.id}", list(_of_charger(charger, settings))
    others = [
        Finding(False, f"{quoted(each.id)} from {each.address} was refused: {each.reason}")
        for each in status.refused
    ]
    shown = {*_SHOWN_ELSEWHERE, *(f"{each.generator} forecast" for each in status.forecasts)}
    others += [
        Finding(False, f"{alert.source}: {alert.message}")
        for alert in status.alerts
        if alert.source not in shown and alert.kind != "unavailable"
    ]
    yield "Station", others or [Finding(True, "It has refused no charger, and has no other alert")]


def device_title(name: str, settings: StationSettings) -> str:
    titles = {GRID_METER: "Grid meter"}
    titles |= {each.meter_name: f"Meter of {each.id}" for each in settings.circuits}
    for kind, assets in (
        ("Generator", settings.placed_generators()),
        ("Battery", settings.placed_batteries()),
    ):
        for place, asset in assets.items():
            is_short_form = asset.id == place
            titles[asset.id] = place.capitalize() if is_short_form else f"{kind} {asset.id}"
    return titles.get(name, name)


def named(maker: str | None, model: str | None) -> str:
    return " ".join(filter(None, (maker, model))) or "An unnamed device"


def _of_prices(status: StationStatus, settings: StationSettings) -> Iterator[Finding]:
    if not settings.prices.has_source:
        yield Finding(None, "The file has no [prices], so every hour costs the same")
        return
    if status.price_per_mwh is not None:
        yield Finding(True, f"{status.price_per_mwh:.2f} per MWh now, with fees and tax")
    yield from (Finding(False, each.message) for each in status.alerts if each.source == "prices")


def _of_charger(charger: ChargerInfo, settings: StationSettings) -> Iterator[Finding]:
    if not charger.online:
        port = settings.ocpp.listen.port
        yield Finding(False, f"It has not connected: give it ws://GATEWAY:{port}/{charger.id}")
        return
    firmware = f", firmware {charger.firmware}," if charger.firmware else ""
    name = named(charger.vendor, charger.model)
    yield Finding(True, f"{name}{firmware} speaks OCPP {charger.protocol}")
    if charger.supports:
        yield Finding(True, f"It takes {', '.join(charger.supports)}")
    else:
        yield Finding(False, "It has accepted no charging profile: enable smart charging on it")
    if abs(ahead_s := charger.clock_ahead_s or 0.0) > NOTABLE_SKEW_S:
        side = "ahead" if ahead_s > 0 else "behind"
        yield Finding(None, f"Its clock is {abs(ahead_s):,.0f} s {side}, which is allowed for")
    yield from (Finding(None, f"Learned: {each}") for each in charger.learned)
    yield from (Finding(None, f"It deviates: {each}") for each in charger.deviations)


async def _is_synchronised() -> bool | None:
    question = ("timedatectl", "show", "--property=NTPSynchronized", "--value")
    try:
        process = await asyncio.create_subprocess_exec(*question, stdout=PIPE, stderr=DEVNULL)
    except OSError:
        return None
    answer, _ = await process.communicate()
    return {b"yes": True, b"no": False}.get(answer.strip())
