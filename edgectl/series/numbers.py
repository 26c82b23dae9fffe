"""Parses a column of text into numbers, with one decimal mark for the whole column."""

import re

import numpy as np

from edgectl.control.floats import Floats
from edgectl.series.sheet import Sheet, SheetColumn
from edgectl.settings.files import Hints

LARGEST = 1e9
NO_VALUE = frozenset(["", "-", "–", "—", "n/a", "n/e", "na", "nan", "null", "none", "#n/a", "#nv"])

_CELL = re.compile(
    r"(?P<open>\()?(?P<sign>[-+]?)(?P<symbol>[€$£]|[A-Z]{3}(?= ))? ?(?P<inner>-?)"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?[.,]?)(?P<exponent>[eE][-+]?[0-9]{1,3})?"
    r"(?P<after>-?) ?(?P<unit>[^\d\s.,()+-][^\d()]{0,11})?(?(open)\))"
)
_PLAIN = re.compile(r"-?[0-9]{1,9}(?:\.[0-9]+)?")
_SAME = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_GROUPED = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_WITH_MARK = {
    mark: re.compile(rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{other}' ][0-9]{{3}})+)(?:[{mark}][0-9]*)?")
    for mark, other in (".,", ",.")
}


def read_numbers(sheet: Sheet, column: SheetColumn, hints: Hints, below: float = LARGEST) -> Floats:
    """Parse a column, with NaN for a cell without a value. True values are less than `below`."""
    is_standard = sheet.delimiter in ("", ",") and hints.decimal != "comma"
    if is_standard and all(map(_PLAIN.fullmatch, column.cells)):
        return np.array(column.cells, dtype=float)
    cells = _split(sheet, column)
    mark = _decimal_mark(sheet, column, cells, hints, below)
    values = np.full(len(column.cells), np.nan)
    for row, cell in cells.items():
        if not _WITH_MARK[mark].fullmatch(cell["digits"]):
            cause = f"is not a number with {mark!r} as its decimal mark"
            raise sheet.error(row, column, cause, "Write all the column's numbers in one way")
        digits = re.sub(rf"[^0-9{mark}]", "", cell["digits"]).replace(",", ".")
        size = float(digits + (cell["exponent"] or ""))
        if size >= LARGEST:
            raise sheet.error(row, column, "is out of all range", "Correct it")
        is_negative = cell["open"] or "-" in cell["sign"] + cell["inner"] + cell["after"]
        values[row] = 0.0 - size if is_negative else size
    return values


def has_values(column: SheetColumn) -> bool:
    return any(cell.casefold() not in NO_VALUE for cell in column.cells)


def is_numeric(column: SheetColumn) -> bool:
    """Whether the column's first value is a number."""
    first = next((cell for cell in column.cells if cell.casefold() not in NO_VALUE), "")
    return _match(first) is not None


def unit_in_cells(sheet: Sheet, column: SheetColumn) -> str:
    """The unit that is written beside each number, as in "12.5 kWh"."""
    if all(map(_PLAIN.fullmatch, column.cells)):
        return ""
    first = ""
    for row, cell in _split(sheet, column).items():
        unit = (cell["symbol"] or "") + (cell["unit"] or "")
        first = first or unit
        if unit and unit.casefold() != first.casefold():
            remedy = "Use one unit in the whole column"
            raise sheet.error(row, column, f"is not in {first!r} like the rows above", remedy)
    return first


def _match(text: str) -> re.Match[str] | None:
    return _CELL.fullmatch(text.translate(_SAME).lstrip("'")) if len(text) < 50 else None


def _split(sheet: Sheet, column: SheetColumn) -> dict[int, re.Match[str]]:
    cells = {}
    for row, text in enumerate(column.cells):
        if cell := _match(text):
            cells[row] = cell
        elif text.casefold() not in NO_VALUE:
            raise sheet.error(row, column, "is not a number", "Write a number such as 12.5")
    return cells


def _decimal_mark(
    sheet: Sheet, column: SheetColumn, cells: dict[int, re.Match[str]], hints: Hints, below: float
) -> str:
    if hints.decimal:
        return "," if hints.decimal == "comma" else "."
    doubtful = None
    for row, cell in cells.items():
        fitting = [mark for mark, form in _WITH_MARK.items() if form.fullmatch(cell["digits"])]
        if len(fitting) == 1:
            return fitting[0]
        if doubtful is None and _GROUPED.fullmatch(cell["digits"]):
            doubtful = row
    if doubtful is None:
        return "."
    # All that has a mark looks like 1.234, which may be little more than one, or over a thousand.
    mark = cells[doubtful]["digits"][-4]
    marked = [cell["digits"] for cell in cells.values() if mark in cell["digits"]]
    too_large = max(int(re.sub(r"\D", "", digits)) for digits in marked) >= below
    if mark == ".":
        customary = sheet.delimiter in ("", ",")
    else:
        customary = sheet.delimiter == ";" and len(marked) == len(cells)
    if customary or too_large:
        return mark
    cause = f"is ambiguous: {mark!r} may be a decimal mark or set off thousands"
    raise sheet.error(doubtful, column, cause, 'Set decimal to "point" or "comma"')
