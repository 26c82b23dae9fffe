"""`edgectl prices`: print a price file as understood."""

import math
from datetime import UTC
from itertools import islice
from typing import Any

import click
from msgspec.structs import replace

from edgectl.cli.description_options import described_file, description_options
from edgectl.clock import iso_time
from edgectl.series.advice import as_flags
from edgectl.series.meaning.assembly import assemble
from edgectl.series.meaning.source import open_source
from edgectl.series.prices import resolve_prices

_LINES_AT_ONCE = 10_000


@click.command()
@description_options
def command(**options: Any) -> None:
    """Print a price file as understood: CSV, per MWh, oldest first.

    Each option is needed only where the file leaves something open, and a message then asks for
    it. In a station or scenario file the same names are keys of [prices].
    """
    data = described_file(options)
    with as_flags():
        # The zone is that of the output too, so a file in another does not contradict it.
        source = replace(open_source(replace(data, timezone=None)), zone_if_none=data.timezone)
        series = assemble(resolve_prices(source, None))
    click.echo("time,price_per_mwh")
    rows = (
        f"{iso_time(start_s, data.timezone or UTC)},{round(price, 8) + 0.0}"
        for start_s, price in zip(
            map(float, series.edges_s), map(float, series.values), strict=False
        )
        if not math.isnan(price)
    )
    while lines := list(islice(rows, _LINES_AT_ONCE)):
        click.echo("\n".join(lines))
