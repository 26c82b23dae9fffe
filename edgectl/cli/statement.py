"""`edgectl statement`: print a month's sessions by tag as CSV."""

import re
import sys
from pathlib import Path

import click

from edgectl.clock import Clock
from edgectl.control.months import Month
from edgectl.settings.station import load_station
from edgectl.station.monthly_statement import (
    MONTH_PATTERN,
    MonthlyStatement,
    month_named,
    read_statement,
    statement_csv,
)
from edgectl.store.journal import FILE_NAME
from edgectl.text import quoted


def _month(_: click.Context, __: click.Parameter, text: str | None) -> Month | None:
    if text is not None and not re.search(MONTH_PATTERN, text):
        raise click.BadParameter(f"{quoted(text)} is not a month. Write it like 2026-07.")
    return None if text is None else month_named(text)


@click.command()
@click.argument("station_file", metavar="STATION.toml", type=click.Path(path_type=Path))
@click.option("--month", metavar="YYYY-MM", callback=_month, help="By default, last month.")
@click.option("--tag", help="Only this tag.")
def command(station_file: Path, month: Month | None, tag: str | None) -> None:
    """Print the sessions that ended in a month as CSV, with a row for each tag.

    Their sum and the site's bill for charging go to standard error.
    """
    settings = load_station(station_file, need_secrets=False)
    zone, journal = settings.timezone, settings.state_dir / FILE_NAME
    month = month or Month.at(Clock().now(), zone).previous()
    statement = read_statement(journal, month, zone, settings.display_names(), tag)
    sys.stdout.buffer.write(statement_csv(statement).encode())
    sys.stdout.buffer.flush()
    if not journal.exists():
        click.echo(f"edgectl: there is no journal at {journal} yet", err=True)
    elif not statement.tags:
        click.echo(f"edgectl: no such session ended in {month}; see --month", err=True)
    else:
        click.echo(_comparison(statement), err=True, nl=False)


def _comparison(statement: MonthlyStatement) -> str:
    if (bill := statement.bill) is None:
        return ""
    amounts = {
        f"The site's bill for charging, over {bill.recorded_hours:g} recorded hours": bill.cost,
        "Charged earlier, in sessions that ended this month": bill.from_earlier_months,
        "Charged this month, in sessions that end later": -bill.to_later_months,
        "Rounding, outages, unpriced sessions and meters": bill.other,
        "The cost of the sessions": statement.sums.cost or 0.0,
    }
    return "".join(f"{amount:z10.2f}  {words}\n" for words, amount in amounts.items())
