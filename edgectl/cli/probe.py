"""`edgectl probe`: identify and read a Modbus device, and check that its readings agree."""

import asyncio
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args

import click
from msgspec.structs import replace

from edgectl.errors import InputError, RunError
from edgectl.plant.errors import DeviceError, NoAnswer
from edgectl.plant.layout import RegisterLayout, maker_of
from edgectl.plant.probe import ProbeResult, probe
from edgectl.settings.modbus import ModbusUrl
from edgectl.settings.plant import DeviceSettings, PowerModel
from edgectl.settings.profile import (
    SUNSPEC,
    DeviceProfile,
    load_profile,
    profile_names,
)
from edgectl.settings.values import Invalid

_POSITIVE = {"meter": "importing", "inverter": "generating", "battery": "discharging"}
_ROWS = {
    "Sun": (["solar_kw"], "{:.3f} kW"),
    "Battery": (["battery_kw"], "{:z.3f} kW (must be positive while discharging)"),
    "State of charge": (["soc_percent"], "{:.1f} %"),
    "Phase power": (["l1_kw", "l2_kw", "l3_kw"], "{:.3f} kW"),
    "Current": (["l1_amps", "l2_amps", "l3_amps"], "{:.2f} A"),
    "Voltage": (["l1_volts", "l2_volts", "l3_volts"], "{:.1f} V"),
    "Frequency": (["hz"], "{:.2f} Hz"),
    "Energy in": (["import_kwh"], "{:.3f} kWh"),
    "Energy out": (["export_kwh"], "{:.3f} kWh"),
    "Grid power": (["grid_kw"], "{:.3f} kW"),
}
_TIMEOUT_S = 2.0
VERDICTS = {True: "ok", False: "WRONG", None: "unsure"}


@click.command(epilog="\n  ".join(["\b\nProfiles:", *profile_names()]))
@click.argument("url")
@click.option("--unit", type=click.IntRange(0, 255), help="Default: 1, or the profile's.")
@click.option("--profile", default=SUNSPEC, metavar="NAME", help="Or the path of a profile file.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option(
    "--watch",
    type=click.IntRange(0, 3600),
    default=0,
    metavar="SECONDS",
    help="Read for so long, and check sign and scale against the energy counters.",
)
@click.option("--invert", is_flag=True, help="Turn the sign of power round.")
@click.option(
    "--power-model",
    type=click.Choice(get_args(PowerModel)),
    metavar="ID",
    help="The SunSpec model to read power from.",
)
@click.option(
    "--occurrence", type=click.IntRange(1, 16), default=1, help="Which of several such models."
)
@click.option(
    "--timeout-seconds",
    type=click.FloatRange(0.05, 30),
    help="For each reply. Default: 2, or the profile's.",
)
@click.option(
    "--connect-pause-seconds",
    type=click.FloatRange(0, 30),
    help="Wait after connecting. Default: 0, or the profile's.",
)
@click.option("--max-registers", type=click.IntRange(4, 125), help="The most to ask for at once.")
def command(url: str, profile: str, as_json: bool, watch: int, **options: Any) -> None:
    """Read a Modbus device, without writing to it.

    URL is tcp://HOST:PORT, rtu+tcp://HOST:PORT or 'rtu:///dev/ttyUSB0?baud=9600&parity=N'.
    """
    named = Path(profile) if "/" in profile or "." in profile else profile
    try:
        settings = DeviceSettings(modbus=ModbusUrl.parse(url.strip()), profile=named, **options)
        register_map = settings.register_map()
        if not (settings.timeout_seconds or (register_map and register_map.timeout_seconds)):
            settings = replace(settings, timeout_seconds=_TIMEOUT_S)
    except Invalid as invalid:
        place = f"--{invalid.key.replace('_', '-')}" if invalid.key else "URL"
        raise InputError("command line", place, invalid.cause, invalid.remedy) from None
    try:
        report = asyncio.run(probe(settings, watch_s=watch))
    except NoAnswer as failure:
        raise RunError(f"{failure}. Check the unit id (--unit) and the kind of link.") from None
    except DeviceError as failure:
        raise RunError(f"{failure}.") from None
    if as_json:
        click.echo(json.dumps(report.as_json(), indent=2))
    else:
        for label, text in _rows(report, register_map):
            click.echo(f"{label:<16} {text}")


def _rows(report: ProbeResult, profile: DeviceProfile | None) -> Iterator[tuple[str, str]]:
    yield from _identity(report, profile)
    layout, values = report.layout, report.numbers
    source = f", from model {layout.power_model}" if layout.power_model else ""
    power = _shown(values.get("power_kw"), "{:.3f} kW")
    positive = "feeding in" if layout.is_hybrid else _POSITIVE[layout.kind]
    yield "Power", f"{power} (must be positive while {positive}{source})"
    for label, (names, form) in _ROWS.items():
        if any(values.get(name) is not None for name in names):
            yield label, ", ".join(_shown(values[name], form) for name in names if name in values)
    for finding in report.findings:
        yield f"Check: {VERDICTS[finding.ok]}", finding.text


def _identity(report: ProbeResult, profile: DeviceProfile | None) -> Iterator[tuple[str, str]]:
    layout = report.layout
    name = " ".join(filter(None, (layout.manufacturer, layout.model))) or "unnamed"
    yield "Device", f"{name} ({'hybrid' if layout.is_hybrid else layout.kind})"
    if profile and not profile.tested_on_hardware:
        yield "Profile", "written from documents and untested on hardware; the name is its own"
    if not (profile or layout.is_hybrid) and (hybrids := _hybrid_profiles_of(layout)):
        yield "Profile", f"if it has a battery, its power includes that: use {' or '.join(hybrids)}"
    facts = {
        "Firmware": layout.version,
        "Serial number": layout.serial,
        "SunSpec models": ", ".join(map(str, layout.sunspec_models or ())),
        "Rating": layout.rated_kw and f"{layout.rated_kw:g} kW",
        "Capacity": layout.capacity_kwh and f"{layout.capacity_kwh:g} kWh",
    }
    yield from ((label, str(text)) for label, text in facts.items() if text)
    if controls := layout.controls:
        timer = "with a revert timer" if controls.lapses else "with no revert timer"
        label = "Commands" if layout.kind == "battery" else "Curtailment"
        yield label, f"through {controls.name}, {timer}"


def _hybrid_profiles_of(layout: RegisterLayout) -> list[str]:
    """The shipped profiles for hybrids by the maker of this inverter."""
    shipped = {name: load_profile(name) for name in profile_names() if layout.kind == "inverter"}
    return [
        name
        for name, each in shipped.items()
        if each and each.kind == "hybrid" and maker_of(each.manufacturer) == layout.maker
    ]


def _shown(value: float | None, form: str) -> str:
    return "no value" if value is None else form.format(value)
