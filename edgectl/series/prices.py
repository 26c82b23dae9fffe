"""Reads spot prices per MWh: those of one area and one product."""

import re
from collections.abc import Collection
from datetime import tzinfo
from functools import partial
from pathlib import Path

from edgectl.series.advice import one_of, setting
from edgectl.series.meaning.assembly import assemble
from edgectl.series.meaning.layouts import area_in
from edgectl.series.meaning.reading import SeriesReading, resolve_series
from edgectl.series.meaning.source import Source, table_choice
from edgectl.series.meaning.units import PRICE
from edgectl.series.meaning.values import Columns, columns_of
from edgectl.series.steps import Series
from edgectl.series.tables.documents import read_sheet
from edgectl.series.tables.sheet import Sheet, has_word
from edgectl.settings.areas import area_name
from edgectl.settings.files import Description
from edgectl.text import folded, listed, quoted, words

MOST_AREAS = 24

_AREA = r"^(?:(?:price|bidding|delivery) ?)?(?:area|zone|region)(?: ?(?:code|display ?name))?$"

# Rows of other auctions and other ways to pay, beside those that we want: column, and cell.
_OTHER_PRODUCTS = {
    "^sequence$": r"[2-9]",
    "^contract ?type$": "intraday",
    "^payment ?method$": "non direct debit",
}


def read_prices(path: Path, given: Description | None = None, zone: tzinfo | None = None) -> Series:
    """Read a price file. `zone` is the site's, for times whose zone nothing else gives."""
    given = given or Description()
    return prices_in(read_sheet(path, table_choice(given)), given, zone)


def prices_in(sheet: Sheet, given: Description, zone: tzinfo | None) -> Series:
    return assemble(resolve_prices(Source.of(sheet, given), zone))


def resolve_prices(source: Source, zone: tzinfo | None) -> SeriesReading:
    source.sheet.with_rows()
    source = _of_one_product(_of_one_area(source))
    for currency in source.sheet.find("^currency$"):
        by_folded = {folded(cell): cell for cell in sorted(set(currency.cells)) if cell}
        if len(kinds := list(by_folded.values())) > 1:
            cause = f"the rows mix the currencies {listed(kinds)}"
            raise source.sheet.header_error(cause, f"Set {source.rows_choice(currency, kinds)}")
    return resolve_series(source, [PRICE], zone, narrow=partial(_of_the_area, source))


def _of_one_area(source: Source) -> Source:
    sheet = source.sheet
    if not (columns := source.candidates("area", sheet.find(_AREA))):
        # ENTSO-E's older downloads name their area as an empty column.
        if named := [area_name(each.name) for each in sheet.find("^bzn")]:
            _choose(source, named)
        return source
    names = {cell: area_name(cell) for cell in set(columns[0].cells)}
    chosen = _choose(source, sorted(set(names.values())))
    return source.where(columns[0], {cell for cell, name in names.items() if name == chosen})


def _of_one_product(source: Source) -> Source:
    for name, other in _OTHER_PRODUCTS.items():
        for column in source.sheet.find(name)[:1]:
            kinds = set(column.cells)
            unwanted = {cell for cell in kinds if has_word(words(cell), other)}
            # A column that numbers the rows names no product, and one product is no choice.
            is_count = len(kinds) == len(column.cells) and all(map(str.isdigit, kinds))
            if unwanted and unwanted != kinds and not is_count:
                left_out = f"{quoted(column.name)} {listed(sorted(unwanted))}"
                source.sheet.warn(None, f"rows with {left_out} are left out")
                source = source.where(column, kinds - unwanted)
    return source


def _of_the_area(source: Source, columns: Columns) -> Columns:
    """Of several columns of prices, the one for the area."""
    area, usual = source.given.area, source.layout.area
    by_area = {area_name(name): each for each in columns if (name := area_in(source.layout, each))}
    if not by_area:
        columns = columns_of(PRICE, columns) or columns
        named = [each for each in columns if area and has_word(each.words, re.escape(words(area)))]
        return named or columns
    if not area and len(by_area) > 1 and usual in by_area:
        message = f"of its {len(by_area)} areas, {usual} is read; set area to choose another"
        source.sheet.warn(None, message)
        return [by_area[usual]]
    return [by_area[_choose(source, by_area)]]


def _choose(source: Source, areas: Collection[str]) -> str:
    area = source.given.area
    if area and area_name(area) in areas:
        return area_name(area)
    if not area and len(areas) == 1:
        return next(iter(areas))
    cause = f"it has no prices for area {quoted(area)}" if area else "it holds several areas"
    raise source.sheet.header_error(
        cause, f"Set {one_of((setting('area', each) for each in areas), MOST_AREAS)}"
    )
