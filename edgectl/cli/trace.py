"""`edgectl trace`: follow one device's messages in a running station."""

import asyncio
from pathlib import Path
from urllib.parse import quote

import click

from edgectl.cli.dashboard import token_of
from edgectl.cli.station_api import RequestRefused, StationApi, locate_station
from edgectl.errors import InputError, RunError
from edgectl.text import printable, quoted
from edgectl.tracing import DEFAULT_MINUTES, MAX_MINUTES
from edgectl.web.station.debugging import DeviceTrace, TraceEntry

POLL_S = 0.5
RELOAD_S = 30.0
"""A station that is silent for longer is not just reloading."""


@click.command()
@click.argument("file", type=click.Path(path_type=Path), metavar="STATION.toml")
@click.argument("device")
@click.option(
    "--minutes",
    type=click.IntRange(1, MAX_MINUTES),
    metavar="N",
    help=f"End after so long. By default {DEFAULT_MINUTES}, or when the running trace ends.",
)
@click.option("--background", is_flag=True, help="Start it and return, printing nothing of it.")
@click.option("--stop", is_flag=True, help="End it now. It stays for `edgectl support`.")
def command(file: Path, device: str, minutes: int | None, background: bool, stop: bool) -> None:
    """Follow a charger's OCPP frames or a Modbus device's requests, with secrets masked.

    DEVICE is the id of a charger, generator or battery, "grid meter", or "CIRCUIT meter".
    """
    if stop and (minutes or background):
        raise InputError(file, "--stop", "it goes with no other option", "Leave the others out")
    if not device.strip(".") or not device.isprintable():
        raise InputError(file, "DEVICE", f"{quoted(device)} is not a name", "Give a device's id")
    settings = locate_station(file)
    api, route = StationApi(settings, token_of(settings)), f"traces/{quote(device, safe='')}"
    try:
        if stop:
            asyncio.run(api.ask("DELETE", route, type(None)))
            click.echo(f"{device} is not traced now.", err=True)
            return
        trace = asyncio.run(api.ask("PUT", route, DeviceTrace, {"minutes": minutes}))
    except RequestRefused as refused:
        if refused.status != 404:
            raise
        cause, _, remedy = str(refused).partition(". ")
        raise InputError(file, "DEVICE", cause.replace("The", "the", 1), remedy[:-1]) from None
    click.echo(printable(f"{device} is traced until {trace.until}."), err=True)
    if not background:
        try:
            asyncio.run(follow(api, route, trace))
        except KeyboardInterrupt:
            click.echo("\nThe station keeps tracing. Add --stop to end that now.", err=True)


async def follow(api: StationApi, route: str, trace: DeviceTrace) -> None:
    """Print a trace's entries as they come, until it ends."""
    last = 0
    while True:
        if trace.dropped > last:
            click.echo(f"({trace.dropped - last} older entries were dropped)", err=True)
        for entry in trace.entries:
            click.echo(line_of(entry))
            last = entry.number
        if not trace.running:
            click.echo("The trace has ended.", err=True)
            return
        trace = await _more(api, f"{route}?after={last}")


def line_of(entry: TraceEntry) -> str:
    return printable(f"{entry.time} {entry.channel:8} {entry.direction:3} {entry.text}")


async def _more(api: StationApi, route: str) -> DeviceTrace:
    now_s = asyncio.get_running_loop().time
    give_up_s = now_s() + RELOAD_S
    while True:
        await asyncio.sleep(POLL_S)
        try:
            return await api.ask("GET", route, DeviceTrace)
        except RunError as error:
            if isinstance(error, RequestRefused) or now_s() > give_up_s:
                raise
