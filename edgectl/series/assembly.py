"""Builds a series from rows of times and values, and reports every gap and overlap."""

from datetime import tzinfo

import numpy as np
from numpy.typing import NDArray

from edgectl.clock import iso_time
from edgectl.control.floats import Floats
from edgectl.errors import InputError
from edgectl.series.periods import TimeColumns, read_periods
from edgectl.series.sheet import Sheet
from edgectl.series.steps import Series
from edgectl.settings.files import Hints

LONGEST_HELD_GAP_S = 86_400
"""A row without an end holds its value over a gap up to this long. A longer one is unknown."""

# Covers a logger's jitter, and days and months of unequal length.
_STEP_TOLERANCE = 0.11
# A period that ends at 00:59 meets the one that begins at 01:00.
_INCLUSIVE_END_S = 60

_Rows = NDArray[np.intp]
_Flags = NDArray[np.bool_]


def assemble(
    sheet: Sheet,
    times: TimeColumns,
    values: Floats,
    hints: Hints,
    zone: tzinfo | None,
    *,
    are_totals: bool = False,
) -> Series:
    """Build a sheet's series. With `are_totals`, amounts such as kWh become rates per hour."""
    has_value = ~np.isnan(values)
    if not has_value.any():
        raise InputError(sheet.source, "", "no row has a value", "Check what was downloaded")
    starts_s, ends_s = read_periods(sheet, times, has_value.tolist(), hints, zone)
    rows = _distinct_rows(sheet, starts_s, ends_s, values)
    starts_s, ends_s, values = starts_s[rows], ends_s[rows], values[rows]
    next_s = np.append(starts_s[1:], np.inf)
    for at in np.flatnonzero(ends_s > next_s):
        raise _overlap(sheet, rows[at], rows[at + 1], next_s[at])
    is_open = np.isnan(ends_s)
    ends_s = np.where(is_open, _implied_ends_s(starts_s), ends_s)
    ends_s = np.where(~is_open & (next_s <= ends_s + _INCLUSIVE_END_S), next_s, ends_s)
    if are_totals:
        values = np.where(np.isfinite(ends_s), values * 3600 / (ends_s - starts_s), np.nan)
    is_held = is_open & (next_s <= ends_s + LONGEST_HELD_GAP_S)
    _warn_of_gaps(sheet, rows, starts_s, ends_s, np.isnan(values), is_held)
    ends_s = np.where(is_held & np.isfinite(next_s), next_s, ends_s)

    edges_s = np.union1d(starts_s, ends_s)
    stepped = np.full(len(edges_s) - 1, np.nan)
    stepped[np.searchsorted(edges_s, starts_s)] = values
    return Series(sheet.source, edges_s, stepped).between()


def _distinct_rows(sheet: Sheet, starts_s: Floats, ends_s: Floats, values: Floats) -> _Rows:
    """The rows' indices, oldest first, without those that only repeat another."""
    rows = np.argsort(starts_s, kind="stable")[: np.count_nonzero(~np.isnan(starts_s))]
    repeats = np.flatnonzero(np.diff(starts_s[rows]) == 0)
    first, again = rows[repeats], rows[repeats + 1]
    for column in (values, ends_s):
        same = np.isclose(column[first], column[again], rtol=0, atol=0, equal_nan=True)
        for at in np.flatnonzero(~same):
            raise _overlap(sheet, first[at], again[at], starts_s[again[at]])
    if repeats.size:
        what = (
            f"{iso_time(starts_s[again[0]])} overlaps {sheet.place(first[0])} with the same value"
        )
        sheet.warn(again[0], f"{what}; the duplicate is left out{_and_more(repeats.size)}")
    return np.delete(rows, repeats + 1)


def _overlap(sheet: Sheet, first: int, second: int, time_s: float) -> InputError:
    cause = f"this row and {sheet.place(first)} overlap: both give a value for {iso_time(time_s)}"
    remedy = "Remove one. If clocks went back then, set timezone to the file's own zone"
    return InputError(sheet.source, sheet.place(second), cause, remedy)


def _implied_ends_s(starts_s: Floats) -> Floats:
    """Each row's end: one interval on where rows are regular, and else the next row's start."""
    steps_s = np.diff(starts_s)
    regular = np.flatnonzero(_is_regular(steps_s))
    if regular.size < max(2, steps_s.size / 2):
        return np.append(starts_s[1:], np.inf)
    # The interval may change, as from hours to quarters, so a row goes by those on both its sides.
    after = np.searchsorted(regular, np.arange(len(starts_s)))
    intervals_s = steps_s[regular]
    interval_s = np.maximum(
        intervals_s.take(after - 1, mode="clip"), intervals_s.take(after, mode="clip")
    )
    is_early = np.append(steps_s, np.inf) < 1.5 * interval_s
    return np.where(is_early, np.append(starts_s[1:], np.inf), starts_s + interval_s)


def _is_regular(steps_s: Floats) -> _Flags:
    """Mark the steps of the usual length, and runs of three or more of any one length."""
    if steps_s.size < 2:
        return np.zeros(steps_s.size, bool)
    run = np.cumsum(np.append(False, ~np.isclose(steps_s[1:], steps_s[:-1], rtol=_STEP_TOLERANCE)))
    usual_s = np.sort(steps_s)[(steps_s.size - 1) // 2]
    regular: _Flags = (np.bincount(run)[run] >= 3) | np.isclose(
        steps_s, usual_s, rtol=_STEP_TOLERANCE
    )
    return regular


def _warn_of_gaps(
    sheet: Sheet, rows: _Rows, starts_s: Floats, ends_s: Floats, is_empty: _Flags, is_held: _Flags
) -> None:
    for at, side in ((0, "first"), (-1, "last")):
        if is_empty[at]:
            sheet.warn(rows[at], f"the {side} period, {iso_time(starts_s[at])}, has no value")
    valued = np.flatnonzero(~is_empty)
    before, after = valued[:-1], valued[1:]
    if (gaps := np.flatnonzero(ends_s[before] < starts_s[after])).size:
        last, following = before[gaps[0]], after[gaps[0]]
        span = f"from {iso_time(ends_s[last])} to {iso_time(starts_s[following])}"
        held = is_held[last] and following == last + 1
        outcome = "the value before it is held" if held else "nothing is known in it"
        sheet.warn(rows[last + 1], f"there is a gap {span}; {outcome}{_and_more(gaps.size)}")


def _and_more(count: int) -> str:
    return f" (the first of {count})" if count > 1 else ""
