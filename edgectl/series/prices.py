"""Spot prices per MWh from a file of any known publisher, or from any table of times and prices."""

from datetime import tzinfo
from pathlib import Path

from edgectl.series.assembly import assemble
from edgectl.series.documents import read_sheet
from edgectl.series.numbers import is_numeric
from edgectl.series.periods import time_columns
from edgectl.series.sheet import Sheet
from edgectl.series.steps import Series
from edgectl.series.units import PRICE, columns_of, read_quantity, the_column
from edgectl.settings.files import Hints


def read_prices(
    path: Path, hints: Hints | None = None, area: str | None = None, zone: tzinfo | None = None
) -> Series:
    """`zone` is the site's, for times of which neither the file nor `hints` gives the zone."""
    return prices_in(read_sheet(path), hints or Hints(), area, zone)


def prices_in(sheet: Sheet, hints: Hints, area: str | None, zone: tzinfo | None) -> Series:
    times = time_columns(sheet)
    others = [each for each in sheet.columns if each not in times.used]
    found = columns_of(PRICE, others) or [each for each in others if is_numeric(each)]
    column = sheet.named(hints.column) if hints.column else the_column(sheet, PRICE, found)
    return assemble(sheet, times, read_quantity(sheet, column, PRICE, hints), hints, zone)
