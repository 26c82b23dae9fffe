"""`edgectl sessions`: print the journal's charging sessions as CSV."""

import math
import sys
from datetime import datetime
from pathlib import Path

import click

from edgectl.settings.station import load_station
from edgectl.store.export import HEADER, csv_lines, stored_sessions
from edgectl.store.journal import FILE_NAME

_DAY = click.DateTime(["%Y-%m-%d"])


@click.command()
@click.argument("station_file", metavar="STATION.toml", type=click.Path(path_type=Path))
@click.option("--since", type=_DAY, help="Only sessions that began on this day or later.")
@click.option("--before", type=_DAY, help="Only sessions that began before this day.")
def command(station_file: Path, since: datetime | None, before: datetime | None) -> None:
    """Print the stored charging sessions as CSV, in the station's time zone."""
    settings = load_station(station_file, need_secrets=False)
    zone, journal = settings.timezone, settings.state_dir / FILE_NAME
    since_s = since.replace(tzinfo=zone).timestamp() if since else -math.inf
    before_s = before.replace(tzinfo=zone).timestamp() if before else math.inf
    out = sys.stdout.buffer
    out.write(HEADER.encode())
    for session in stored_sessions(journal):
        if since_s <= session.start_s < before_s:
            out.write(csv_lines([session], zone).encode())
    out.flush()
    if not journal.exists():
        click.echo(f"edgectl: there is no journal at {journal} yet", err=True)
