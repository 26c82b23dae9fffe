"""Parses columns of dates and times. What one cell leaves open, the others may settle."""

from collections.abc import Sequence
from typing import get_args

import numpy as np

from edgectl.series.advice import one_of, setting
from edgectl.series.tables.clock_times import DAY_S, ClockTimes, day_month_pairs, parse_times
from edgectl.series.tables.sheet import Sheet, SheetColumn
from edgectl.settings.files import DateOrder, Description


def read_clock_times(
    sheet: Sheet, columns: Sequence[SheetColumn], given: Description
) -> list[ClockTimes]:
    """Each column's cells as they are written. A cell that is no time is NaN."""
    day_first = _is_day_first(sheet, columns, given)
    return [parse_times(column.cells, day_first) for column in columns]


def _is_day_first(sheet: Sheet, columns: Sequence[SheetColumn], given: Description) -> bool:
    if given.date_order:
        return given.date_order == "day-first"
    unsettled = None
    for column in columns:
        pairs = day_month_pairs(column.cells)
        rows = np.flatnonzero(pairs[:, 0] != pairs[:, 1])
        for row in rows[pairs[rows].max(axis=1) > 12][:1]:
            return bool(pairs[row, 0] > 12)
        if rows.size:
            unsettled = unsettled or (int(rows[0]), column)
    if unsettled is None:
        return True
    fitting = [first for first in (True, False) if _is_continuous(sheet, columns[0], first)]
    if len(fitting) != 1:
        remedy = f"Set {one_of(setting('date_order', each) for each in get_args(DateOrder))}"
        raise sheet.error(*unsettled, "is ambiguous: the day or the month may come first", remedy)
    order = "day" if fitting[0] else "month"
    message = f"day or month could come first; only {order}-first dates follow on, so they are"
    sheet.warn(unsettled[0], f"{message} read that way; set date_order to confirm it")
    return fitting[0]


def _is_continuous(sheet: Sheet, column: SheetColumn, day_first: bool) -> bool:
    """Whether rows come several to a day and never leap a week, when read in this order."""
    clock_s = parse_times(column.cells, day_first).clock_s
    steps_s = np.diff(np.unique(clock_s[~np.isnan(clock_s)]))
    return bool(steps_s.size and steps_s.min() < DAY_S and steps_s.max() < 7 * DAY_S)
