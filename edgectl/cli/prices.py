"""`edgectl prices`: print a price file as understood."""

import math
from datetime import UTC
from pathlib import Path
from typing import get_args

import click

from edgectl.clock import iso_time
from edgectl.errors import InputError
from edgectl.series.prices import read_prices
from edgectl.settings.files import DateOrder, DecimalMark, Hints
from edgectl.settings.values import Invalid, parse_zone


@click.command()
@click.argument("file", type=click.Path(path_type=Path, readable=False))
@click.option("--area", metavar="NAME", help="The bidding zone, in a file that holds several.")
@click.option("--timezone", metavar="ZONE", help="For the output, and for times that name no zone.")
@click.option("--unit", metavar="UNIT", help="Such as EUR/MWh or ct/kWh, if the file names none.")
@click.option("--column", metavar="NAME", help="The column of prices, if there are several.")
@click.option("--date-order", type=click.Choice(get_args(DateOrder)), help="For 01/02/2024.")
@click.option("--decimal", type=click.Choice(get_args(DecimalMark)), help="For 1.234 or 1,234.")
def command(
    file: Path,
    area: str | None,
    timezone: str | None,
    unit: str | None,
    column: str | None,
    date_order: DateOrder | None,
    decimal: DecimalMark | None,
) -> None:
    """Print a price file as understood: CSV, per MWh, oldest first.

    Each option is needed only where the file leaves something open, and a message then asks for
    it. In a station or scenario file the same names are keys of [prices].
    """
    try:
        zone = parse_zone(timezone) if timezone else None
    except Invalid as invalid:
        raise InputError("--timezone", "", invalid.cause, invalid.remedy) from None
    hints = Hints(timezone=zone, unit=unit, column=column, date_order=date_order, decimal=decimal)
    series = read_prices(file, hints, area)
    rows = [
        f"{iso_time(start_s, zone or UTC)},{round(price, 8) + 0.0}"
        for start_s, price in zip(series.edges_s.tolist(), series.values.tolist(), strict=False)
        if not math.isnan(price)
    ]
    click.echo("\n".join(["time,price_per_mwh", *rows]))
