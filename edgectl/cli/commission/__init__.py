"""`edgectl commission`: whether a live site is what its station file says."""

import asyncio
import logging
import sys
from collections import Counter
from collections.abc import AsyncIterator
from pathlib import Path

import click

from edgectl.cli.commission.devices import check_devices
from edgectl.cli.commission.findings import Section, check_clock, check_polled, check_status
from edgectl.cli.commission.forecasts import check_forecasts, try_forecasts
from edgectl.cli.commission.status import ask_running_station, run_briefly
from edgectl.cli.probe import VERDICTS
from edgectl.errors import RunError
from edgectl.settings.station import load_station
from edgectl.text import printable


@click.command()
@click.argument("file", type=click.Path(path_type=Path), metavar="STATION.toml")
@click.option(
    "--wait",
    type=click.IntRange(1, 3600),
    default=90,
    show_default=True,
    metavar="SECONDS",
    help="For the chargers to connect.",
)
@click.option(
    "--watch",
    type=click.IntRange(0, 3600),
    default=10,
    show_default=True,
    metavar="SECONDS",
    help="Read each device for so long, to check its sign against its counters.",
)
@click.option(
    "--move-battery",
    is_flag=True,
    help="Charge and discharge each a little, to test signs and revert timers.",
)
def command(file: Path, wait: int, watch: int, move_battery: bool) -> None:
    """Check a live site: its clock, devices, meter signs, forecasts, prices and chargers."""
    # What a station would log is among the findings.
    logging.getLogger().setLevel(logging.ERROR)
    counts = asyncio.run(_show(_sections(file, wait, watch, move_battery)))
    click.echo(f"{counts[True]} ok, {counts[None]} unsure, {counts[False]} wrong")
    sys.exit(1 if counts[False] else 0)


async def _sections(
    file: Path, wait_s: float, watch_s: float, move_battery: bool
) -> AsyncIterator[Section]:
    settings = load_station(file)
    yield await check_clock(file)
    if status := await ask_running_station(settings):
        if move_battery:
            raise RunError("the station is running, and commands the batteries. Stop it first.")
        for section in check_polled(status, settings):
            yield section
        forecasts = status.forecasts
    else:
        async for section in check_devices(settings, watch_s, move_battery):
            yield section
        click.echo(f"Waiting up to {wait_s:g} s for chargers on {settings.ocpp.listen}\n", err=True)
        status = await run_briefly(settings, wait_s)
        forecasts = await try_forecasts(settings)
    for section in (*check_forecasts(forecasts), *check_status(status, settings)):
        yield section


async def _show(sections: AsyncIterator[Section]) -> Counter[bool | None]:
    counts: Counter[bool | None] = Counter()
    async for title, findings in sections:
        lines = (f"  {VERDICTS[finding.ok]:<7} {finding.text}" for finding in findings)
        click.echo("\n".join(map(printable, (title, *lines, ""))))
        counts.update(finding.ok for finding in findings)
    return counts
