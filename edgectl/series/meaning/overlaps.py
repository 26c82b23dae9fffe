"""Deals with rows of a series that are for the same time."""

from collections.abc import Collection

import numpy as np

from edgectl.clock import iso_time
from edgectl.control.floats import Floats
from edgectl.errors import InputError
from edgectl.series.advice import role_setting, setting
from edgectl.series.meaning.reading import SeriesReading
from edgectl.series.meaning.source import is_among
from edgectl.series.meaning.time_columns import MOST_HOURS, is_date_only
from edgectl.series.tables.cells import Rows
from edgectl.series.tables.day_rows import FEWEST_PERIODS
from edgectl.text import quoted

# If this many rows repeat a time, the file holds several series and not a slip.
_SHARE_OF_SEVERAL = 0.2
_COUNT_OF_SEVERAL = 200
_MOST_SERIES = 10_000


def distinct_rows(reading: SeriesReading, times_s: Floats, *columns: Floats) -> Rows:
    """The rows that have a time, oldest first, without those that repeat another's `columns`."""
    sheet = reading.source.sheet
    rows = np.argsort(times_s, kind="stable")[: np.count_nonzero(~np.isnan(times_s))]
    repeats = np.flatnonzero(np.diff(times_s[rows]) == 0)
    first, again = rows[repeats], rows[repeats + 1]
    for column in columns:
        same = np.isclose(column[first], column[again], rtol=0, atol=0, equal_nan=True)
        for at in np.flatnonzero(~same):
            raise overlap_error(reading, first[at], again[at], times_s[again[at]])
    if repeats.size:
        what = f"{iso_time(times_s[again[0]])} overlaps {sheet.place(first[0])} with the same value"
        more = f" (the first of {repeats.size})" if repeats.size > 1 else ""
        sheet.warn(again[0], f"{what}; the duplicate is left out{more}")
    return np.delete(rows, repeats + 1)


def overlap_error(reading: SeriesReading, first: int, second: int, time_s: float) -> InputError:
    source, sheet = reading.source, reading.source.sheet
    cause = f"this row and {sheet.place(first)} overlap: both give a value for {iso_time(time_s)}"
    remedy = "Remove one. If clocks went back then, set timezone to the file's own zone"
    clock_s = reading.time.times.clock_s
    repeats = len(clock_s) - len(np.unique(clock_s))
    if repeats >= min(_SHARE_OF_SEVERAL * len(clock_s), _COUNT_OF_SEVERAL):
        values = reading.values
        used = [*reading.columns.others, values.column, *values.plus, *values.minus]
        unused = (each for each in sheet.columns if not is_among(each, used))
        telling = (each for each in unused if each.cells[first] != each.cells[second])
        column = min(telling, key=lambda each: len(set(each.cells)), default=None)
        kinds = dict.fromkeys(column.cells if column else ())
        if column and _numbers_periods(reading, kinds):
            cause += f". Its times are dates alone, and {quoted(column.name)} numbers the periods"
            remedy = "Add a column with each period's time of day"
            if len(kinds) <= MOST_HOURS:
                remedy = f"Set {role_setting('time', source.label(column))} if these are hours"
        elif column and len(kinds) <= _MOST_SERIES:
            cause += f". It holds several series, which {quoted(column.name)} tells apart"
            remedy = f"Set {source.rows_choice(column, kinds)}"
            if len(kinds) * len(np.unique(clock_s)) > (1 + _SHARE_OF_SEVERAL) * len(clock_s):
                both = setting("rows", {source.label(column): ["A", "B"]})
                remedy += f". Some cover only part of the time: give all parts, as in {both}"
    return InputError(sheet.source, sheet.place(second), cause, remedy)


def _numbers_periods(reading: SeriesReading, kinds: Collection[str]) -> bool:
    are_numbers = all(len(each) <= 3 and each.isdigit() for each in kinds)
    return are_numbers and len(kinds) >= FEWEST_PERIODS and is_date_only(reading.columns.time)
