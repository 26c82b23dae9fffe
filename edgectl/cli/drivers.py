"""`edgectl drivers`: list drivers' standing wishes, and erase what was learned of them."""

import asyncio
from pathlib import Path

import click

from edgectl.cli.dashboard import token_of
from edgectl.cli.station_api import StationApi, locate_station
from edgectl.errors import InputError
from edgectl.station.drivers import Erased
from edgectl.text import printable
from edgectl.web.station.wishes import TagWish

_FILE = click.argument("file", type=click.Path(path_type=Path), metavar="STATION.toml")
_TAG = click.argument("tag", required=False)
_ALL = click.option("--all", "is_for_all", is_flag=True, help="For every tag.")


@click.group()
def command() -> None:
    """List drivers' standing wishes, or erase what a running station has learned of them."""


@command.command()
@_FILE
def wishes(file: Path) -> None:
    """List the standing wishes that drivers have set."""
    found = asyncio.run(_api(file).ask("GET", "wishes", list[TagWish]))
    for each in found:
        wish = each.wish
        parts = [f"ready by {wish.ready_by} on {' '.join(wish.days)}"]
        parts += [f"{wish.at_once_kwh:g} kWh at once"] if wish.at_once_kwh else []
        parts += [f"{wish.energy_kwh:g} kWh in all"] if wish.energy_kwh else []
        click.echo(printable(f"{each.tag:20} {', '.join(parts)}"))
    if not found:
        click.echo("No driver has set a wish.", err=True)


@command.command("remove-wish")
@_FILE
@_TAG
@_ALL
def remove_wish(file: Path, tag: str | None, is_for_all: bool) -> None:
    """Remove the standing wish of a tag."""
    click.echo(f"Wishes removed: {_erase(file, 'wishes', tag, is_for_all).wishes}.")


@command.command()
@_FILE
@_TAG
@_ALL
def erase(file: Path, tag: str | None, is_for_all: bool) -> None:
    """Forget a tag's stays and wish. Its sessions stay, for bills."""
    erased = _erase(file, "drivers", tag, is_for_all)
    click.echo(f"Stays erased: {erased.stays}. Wishes erased: {erased.wishes}.")


def _erase(file: Path, what: str, tag: str | None, is_for_all: bool) -> Erased:
    if is_for_all == (tag is not None):
        raise InputError(file, "TAG", "it is not clear whose data is meant", "Give a tag, or --all")
    if tag is not None and not (tag.strip() and tag.isprintable()):
        raise InputError(file, "TAG", "this is not a tag", "Copy it from edgectl sessions")
    body = {"tag": tag, "all": is_for_all}
    return asyncio.run(_api(file).ask("POST", f"{what}/erase", Erased, body))


def _api(file: Path) -> StationApi:
    settings = locate_station(file)
    return StationApi(settings, token_of(settings))
