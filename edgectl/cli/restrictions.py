"""`edgectl restrictions`: print the record of the grid operator's restrictions as CSV."""

import math
import sys
from datetime import datetime
from pathlib import Path

import click

from edgectl.settings.station import load_station
from edgectl.store.journal import FILE_NAME
from edgectl.store.restriction_export import restrictions_csv

_DAY = click.DateTime(["%Y-%m-%d"])


@click.command()
@click.argument("station_file", metavar="STATION.toml", type=click.Path(path_type=Path))
@click.option("--since", type=_DAY, help="Only what was in force on this day or later.")
@click.option("--before", type=_DAY, help="Only what was in force before this day.")
@click.option("--samples", is_flag=True, help="A row for each sample of the power drawn.")
def command(
    station_file: Path, since: datetime | None, before: datetime | None, samples: bool
) -> None:
    """Print the grid operator's restrictions as CSV, in the station's time zone."""
    settings = load_station(station_file, need_secrets=False)
    zone, journal = settings.timezone, settings.state_dir / FILE_NAME
    since_s = since.replace(tzinfo=zone).timestamp() if since else -math.inf
    before_s = before.replace(tzinfo=zone).timestamp() if before else math.inf
    for text in restrictions_csv(journal, zone, since_s, before_s, samples):
        sys.stdout.buffer.write(text.encode())
    sys.stdout.buffer.flush()
    if not journal.exists():
        click.echo(f"edgectl: there is no journal at {journal} yet", err=True)
