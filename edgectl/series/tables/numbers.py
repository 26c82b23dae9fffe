"""Parses a column of text into numbers, with one decimal mark for the whole column."""

import re
from collections.abc import Iterator
from typing import get_args

import numpy as np

from edgectl.control.floats import Floats
from edgectl.series.advice import one_of, setting
from edgectl.series.tables.sheet import Sheet, SheetColumn
from edgectl.series.tables.spellings import SpelledAlike, by_spelling, is_digit, spellings
from edgectl.settings.files import DecimalMark, Description

LARGEST = 1e9
NO_VALUE = frozenset(["", "-", "–", "—", "n/a", "n/e", "na", "nan", "null", "none", "#n/a", "#nv"])

_CELL = re.compile(
    r"(?P<open>\()?(?P<sign>[-+]?)(?P<symbol>[€$£]|[A-Z]{3}(?= ))? ?(?P<inner>-?)"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?[.,]?)(?P<exponent>[eE][-+]?[0-9]{1,3})?"
    r"(?P<after>-?) ?(?P<unit>[^\d\s.,()+-][^\d()]{0,11})?(?(open)\))"
)
_SAME = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_GROUPED = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_WITH_MARK = {
    mark: re.compile(rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{other}' ][0-9]{{3}})+)(?:[{mark}][0-9]*)?")
    for mark, other in (".,", ",.")
}

_Numbers = tuple[SpelledAlike, re.Match[str]]
"""Cells of one spelling, and the parts of the first."""


def read_numbers(
    sheet: Sheet, column: SheetColumn, given: Description, below: float = LARGEST
) -> Floats:
    """Parse a column, with NaN for a cell without a value. True values are less than `below`."""
    groups = sorted(_split(sheet, column), key=lambda each: each[0].first_row)
    mark = _decimal_mark(sheet, column, groups, given, below)
    values = np.full(len(column.cells), np.nan)
    for group, cell in groups:
        if not _WITH_MARK[mark].fullmatch(cell["digits"]):
            cause = f"is not a number with {mark!r} as its decimal mark"
            remedy = "Write all the column's numbers in one way"
            raise sheet.error(group.first_row, column, cause, remedy)
        sizes = _sizes(group, cell, mark)
        is_negative = cell["open"] or "-" in cell["sign"] + cell["inner"] + cell["after"]
        values[group.rows] = 0.0 - sizes if is_negative else sizes
    for row in np.flatnonzero(np.abs(values) >= LARGEST)[:1].tolist():
        raise sheet.error(row, column, "is out of all range", "Correct it")
    return values


def unreadable_rows(column: SheetColumn) -> list[int]:
    """The rows whose cell is neither a number nor stands for a missing one."""
    groups = (group for group in by_spelling(column.cells) if not _match(group.text()))
    unreadable = (group for group in groups if group.text().casefold() not in NO_VALUE)
    return sorted(row for group in unreadable for row in group.rows.tolist())


def has_values(column: SheetColumn) -> bool:
    return any(cell.casefold() not in NO_VALUE for cell in spellings(column.cells))


def is_numeric(column: SheetColumn) -> bool:
    """Whether the column's first value is a number."""
    first = next((cell for cell in spellings(column.cells) if cell.casefold() not in NO_VALUE), "")
    return _match(first) is not None


def unit_in_cells(sheet: Sheet, column: SheetColumn) -> str:
    """The unit that is written beside each number, as in "12.5 kWh"."""
    first = ""
    for group, cell in _split(sheet, column):
        unit = (cell["symbol"] or "") + (cell["unit"] or "")
        first = first or unit
        if unit and unit.casefold() != first.casefold():
            cause = f"is not in {first!r} like the rows above"
            raise sheet.error(group.first_row, column, cause, "Use one unit in the whole column")
    return first


def _match(text: str) -> re.Match[str] | None:
    return _CELL.fullmatch(text.translate(_SAME).lstrip("'")) if len(text) < 50 else None


def _split(sheet: Sheet, column: SheetColumn) -> Iterator[_Numbers]:
    for group in by_spelling(column.cells):
        if _match(group.text()):
            # 0.123 has a decimal point, where 1.234 may have thousands.
            is_small = group.digits()[:, 0] == 0
            for flags in (is_small, ~is_small) if is_small[0] else (~is_small, is_small):
                if flags.any() and (cell := _match((part := group.where(flags)).text())):
                    yield part, cell
        elif group.text().casefold() not in NO_VALUE:
            remedy = "Write a number such as 12.5"
            raise sheet.error(group.first_row, column, "is not a number", remedy)


def _sizes(group: SpelledAlike, cell: re.Match[str], mark: str) -> Floats:
    """Write each cell's digits into the plain form of the first, and convert them all."""
    plain = re.sub(rf"[^0-9{mark}]", "", cell["digits"]).replace(",", ".") + (
        cell["exponent"] or ""
    )
    form = np.frombuffer(plain.encode(), np.uint8)
    lines = np.tile(form, (len(group.rows), 1))
    lines[:, is_digit(form)] = group.digits() + ord("0")
    with np.errstate(over="ignore"):
        return lines.view(f"S{len(form)}").ravel().astype(float)


def _decimal_mark(
    sheet: Sheet, column: SheetColumn, groups: list[_Numbers], given: Description, below: float
) -> str:
    if given.decimal:
        return "," if given.decimal == "comma" else "."
    doubtful = []
    for group, cell in groups:
        fitting = [mark for mark, form in _WITH_MARK.items() if form.fullmatch(cell["digits"])]
        if len(fitting) == 1:
            return fitting[0]
        if _GROUPED.fullmatch(cell["digits"]):
            doubtful.append((group, cell))
    if not doubtful:
        return "."
    # All that has a mark looks like 1.234, which may be little more than one, or over a thousand.
    mark = doubtful[0][1]["digits"][-4]
    marked = [(group, cell) for group, cell in groups if mark in cell["digits"]]
    other = "," if mark == "." else "."
    too_large = any(
        _sizes(*each, other).max() >= below for each in doubtful if mark in each[1]["digits"]
    )
    if mark == ".":
        # A workbook's number cells never look like this, so these are text.
        customary = sheet.delimiter in ("", ",") and sheet.format != "XLSX"
    else:
        customary = sheet.delimiter == ";" and len(marked) == len(groups)
    if customary or too_large:
        return mark
    cause = f"is ambiguous: {mark!r} may be a decimal mark or set off thousands"
    raise sheet.error(
        doubtful[0][0].first_row,
        column,
        cause,
        f"Set {one_of(setting('decimal', each) for each in get_args(DecimalMark))}",
    )
