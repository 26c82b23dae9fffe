"""Reads spot prices per MWh from a known publisher's file, or any table of times and prices."""

import re
from collections.abc import Collection
from datetime import tzinfo
from pathlib import Path

import numpy as np

from edgectl.control.floats import Floats
from edgectl.series.assembly import assemble
from edgectl.series.documents import read_sheet
from edgectl.series.numbers import has_values, is_numeric
from edgectl.series.periods import time_columns
from edgectl.series.publishers import Publisher, recognise
from edgectl.series.sheet import Sheet, SheetColumn, has_word
from edgectl.series.steps import Series
from edgectl.series.units import PRICE, columns_of, read_quantity, the_column
from edgectl.settings.areas import area_name
from edgectl.settings.files import Hints
from edgectl.text import listed, quoted, words

_AREA = r"^(?:(?:price|bidding|delivery) ?)?(?:area|zone|region)(?: ?(?:code|display ?name))?$"
_LARGEST_PER_MWH = 100_000

# Rows of other auctions and other ways to pay, beside those that we want: column, and cell.
_OTHER_PRODUCTS = {
    "^sequence$": r"[2-9]",
    "^contract ?type$": "intraday",
    "^payment ?method$": "non direct debit",
}


def read_prices(
    path: Path, hints: Hints | None = None, area: str | None = None, zone: tzinfo | None = None
) -> Series:
    """Read a price file. `zone` is the site's, for times whose zone nothing else gives."""
    return prices_in(read_sheet(path), hints or Hints(), area, zone)


def prices_in(sheet: Sheet, hints: Hints, area: str | None, zone: tzinfo | None) -> Series:
    sheet = _of_one_product(_of_one_area(sheet.with_rows(), area)).with_rows()
    for currency in sheet.find("^currency$"):
        if len(kinds := sorted({cell.upper() for cell in currency.cells if cell})) > 1:
            raise sheet.header_error(f"the rows mix the currencies {listed(kinds)}", "Keep one")
    times = time_columns(sheet)
    publisher = recognise(sheet)
    if hints.column:
        column = sheet.named(hints.column)
    elif publisher:
        column = _published_column(sheet, publisher, area)
    else:
        column = _plain_column(sheet, [c for c in sheet.columns if c not in times.used], area)
    hints = publisher.completed(hints, times.start) if publisher else hints
    implied_unit = publisher.unit if publisher else ""
    prices = read_quantity(sheet, column, PRICE, hints, _LARGEST_PER_MWH, implied_unit)
    if publisher and publisher.pads_hours:
        _fill_hours(prices, times.start)
    return assemble(sheet, times, prices, hints, zone)


def _fill_hours(prices: Floats, starts: SheetColumn) -> None:
    for row in range(len(prices) - 3):
        is_hour = ":15" in starts.cells[row + 1] and ":45" in starts.cells[row + 3]
        if is_hour and np.isnan(prices[row + 1 : row + 4]).all():
            prices[row + 1 : row + 4] = prices[row]


def _of_one_area(sheet: Sheet, area: str | None) -> Sheet:
    if not (columns := sheet.find(_AREA)):
        # ENTSO-E's older downloads name their area as an empty column.
        if named := [area_name(each.name) for each in sheet.find("^bzn")]:
            _choose(sheet, named, area)
        return sheet
    names = {cell: area_name(cell) for cell in set(columns[0].cells)}
    chosen = _choose(sheet, sorted(set(names.values())), area)
    return sheet.only([row for row, cell in enumerate(columns[0].cells) if names[cell] == chosen])


def _of_one_product(sheet: Sheet) -> Sheet:
    for name, other in _OTHER_PRODUCTS.items():
        for column in sheet.find(name)[:1]:
            kinds = set(column.cells)
            unwanted = {cell for cell in kinds if has_word(words(cell), other)}
            # A column that numbers the rows names no product, and one product is no choice.
            if unwanted and unwanted != kinds and len(kinds) < len(column.cells):
                sheet.warn(
                    None, f"rows with {quoted(column.name)} {listed(sorted(unwanted))} are left out"
                )
                sheet = sheet.only(
                    [n for n, cell in enumerate(column.cells) if cell not in unwanted]
                )
    return sheet


def _published_column(sheet: Sheet, publisher: Publisher, area: str | None) -> SheetColumn:
    columns = {area_name(name): each for name, each in publisher.price_columns(sheet).items()}
    if "" in columns:
        return columns[""]
    columns = {name: each for name, each in columns.items() if has_values(each)} or columns
    if not area and len(columns) > 1 and publisher.usual_area in columns:
        area = publisher.usual_area
        sheet.warn(None, f"of its {len(columns)} areas, {area} is read; set area to choose another")
    return columns[_choose(sheet, columns, area)]


def _plain_column(sheet: Sheet, among: list[SheetColumn], area: str | None) -> SheetColumn:
    numeric = [each for each in among if is_numeric(each)]
    found = columns_of(PRICE, numeric) or columns_of(PRICE, among) or numeric
    if area and len(found) > 1:
        found = [each for each in found if each in sheet.find(re.escape(words(area)))] or found
    return the_column(sheet, PRICE, found)


def _choose(sheet: Sheet, areas: Collection[str], area: str | None) -> str:
    if area and area_name(area) in areas:
        return area_name(area)
    if not area and len(areas) == 1:
        return next(iter(areas))
    cause = f"it has no prices for area {quoted(area)}" if area else "it holds several areas"
    raise sheet.header_error(cause, f"Set area to one of {listed(areas)}")
