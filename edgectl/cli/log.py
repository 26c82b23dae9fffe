"""`edgectl log`: show or set a running station's log levels."""

import asyncio
from pathlib import Path
from typing import get_args

import click

from edgectl.cli.dashboard import token_of
from edgectl.cli.station_api import StationApi, locate_station
from edgectl.errors import InputError
from edgectl.service.logs import LOGGERS
from edgectl.settings.log import Level
from edgectl.text import listed, printable, quoted


@click.command()
@click.argument("file", type=click.Path(path_type=Path), metavar="STATION.toml")
@click.argument("changes", nargs=-1, metavar="[AREA=LEVEL]...")
def command(file: Path, changes: tuple[str, ...]) -> None:
    """Show or set a running station's log levels, as in ocpp=debug.

    A level alone is for all areas. A change lasts until the next reload or restart.
    """
    wanted = {area: level for change in changes for area, level in _parsed(file, change).items()}
    settings = locate_station(file)
    api = StationApi(settings, token_of(settings))
    levels = asyncio.run(api.ask("PATCH", "log-levels", dict[str, str], wanted))
    for area, level in levels.items():
        click.echo(printable(f"{area:9} {level}"))


def _parsed(file: Path, change: str) -> dict[str, str]:
    area, _, level = change.lower().rpartition("=")
    if area and area not in LOGGERS:
        raise InputError(file, quoted(change), "there is no such area", f"Use {listed(LOGGERS)}")
    if level not in get_args(Level):
        remedy = f"Write AREA=LEVEL, with one of {listed(get_args(Level))}"
        raise InputError(file, quoted(change), "there is no such level", remedy)
    return dict.fromkeys([area] if area else LOGGERS, level)
