"""Turns a table with a row for each day and a column for each period into one row per period."""

import re
from array import array
from itertools import chain

import numpy as np
from msgspec.structs import replace

from edgectl.series.tables.cells import Cells
from edgectl.series.tables.sheet import Sheet, SheetColumn, check_size

FEWEST_PERIODS = 23

_CLOCK = r"\d\d?:\d\d(?::00)?(?: ?[AaPp][Mm])?"
_PERIOD = re.compile(rf"({_CLOCK}(?: ?[-–] ?{_CLOCK})?)(.*)")


def by_period(sheet: Sheet) -> Sheet:
    """The periods' columns become `time` and `value`. Any other table stays as it is."""
    names = [_PERIOD.fullmatch(each.name) for each in sheet.columns]
    periods = [(name, each) for name, each in zip(names, sheet.columns, strict=True) if name]
    if len(periods) < FEWEST_PERIODS or len(units := {name[2] for name, _ in periods}) > 1:
        return sheet
    others = [each for name, each in zip(names, sheet.columns, strict=True) if not name]
    days = len(sheet.numbers)
    check_size(sheet.source, days * len(periods), len(others) + 2)
    rows = np.repeat(np.arange(days), len(periods))
    values = chain.from_iterable(zip(*(each.cells for _, each in periods), strict=True))
    columns = [
        *(SheetColumn(each.name, Cells.of(each.cells).take(rows)) for each in others),
        SheetColumn("time", Cells.of([name[1] for name, _ in periods] * days)),
        SheetColumn(f"value{units.pop()}", Cells.of(values)),
    ]
    numbers = array("i", np.asarray(sheet.numbers, np.intc)[rows].tobytes())
    return replace(sheet, columns=columns, numbers=numbers)
