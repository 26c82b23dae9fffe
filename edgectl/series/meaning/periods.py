"""Places each row of a series in time: its stamp and, if the file says so, its end."""

import re
from datetime import tzinfo

import numpy as np

from edgectl.control.floats import Floats
from edgectl.series.meaning.faults import Faults, Flags
from edgectl.series.meaning.reading import SeriesReading
from edgectl.series.meaning.stamps import HOUR_S, usual_step_s
from edgectl.series.meaning.time_columns import MOST_HOURS
from edgectl.series.meaning.zones import NOT_A_TIME, skipped_by_clocks
from edgectl.series.tables.clock_times import DAY_S, ClockTimes, in_row_order, instants_s, offsets_s
from edgectl.series.tables.numbers import NO_VALUE
from edgectl.series.tables.sheet import SheetColumn


def read_periods(reading: SeriesReading, has_value: Flags, faults: Faults) -> tuple[Floats, Floats]:
    """Each row's start and end, of which either may be NaN if the file gives only the other.

    Both are NaN for a bad row, and for an empty one at a time that clocks skipped.
    """
    column, time, zone = reading.time.column, reading.time.times, reading.time.zone
    is_ending = reading.stamps.value == "end" and not reading.end
    if reading.columns.counts_hours:
        time = _hours_elapsed(reading.columns.roles["time"], time, zone)
    faults.add(np.isnan(time.clock_s), column, *NOT_A_TIME)
    if is_ending and reading.columns.counts_hours and not reading.is_cumulative:
        time, is_ending = ClockTimes(time.clock_s - HOUR_S, time.offset_s), False
    stamps_s = (
        _ends_s(time, zone, has_value) if is_ending else in_row_order(*instants_s(time, zone))
    )
    # This is no bad row to be skipped, but a sign that the zone is wrong.
    for row in np.flatnonzero(np.isnan(stamps_s) & has_value & ~faults.is_bad)[:1].tolist():
        raise reading.source.sheet.error(row, column, *skipped_by_clocks(zone))
    others_s = np.full(len(stamps_s), np.nan)
    if reading.end and (end := reading.columns.end):
        others_s = _stated_ends_s(time, reading.end, stamps_s, zone)
        # An open end, as the last rate of a tariff has, is no fault.
        is_unread = np.isnan(reading.end.clock_s)
        for row in np.flatnonzero(is_unread).tolist():
            is_unread[row] = end.cells[row].casefold() not in NO_VALUE
        faults.add(is_unread, end, *NOT_A_TIME)
        remedy = "Correct it, or if clocks went back then, set timezone to the file's own zone"
        faults.add(others_s <= stamps_s, end, "is not after the row's start", remedy)
        stamps_s = np.where(is_unread | (others_s <= stamps_s), np.nan, stamps_s)
        others_s = np.where(np.isnan(stamps_s), np.nan, others_s)
    return (others_s, stamps_s) if is_ending else (stamps_s, others_s)


def _hours_elapsed(column: SheetColumn, time: ClockTimes, zone: tzinfo) -> ClockTimes:
    """Where a day's hours run from 1 to 23 or 25, they count from midnight and not by the clock."""
    numbers = np.array([int(c) if re.fullmatch("[0-9]{1,2}", c) else -1 for c in column.cells])
    midnights_s = time.clock_s - HOUR_S * numbers
    # No clock shows 25, so that row has its day from the 24th hour beside it.
    for row in np.flatnonzero(numbers == MOST_HOURS).tolist():
        beside = slice(max(row - 1, 0), row + 2)
        midnights_s[row] = next(iter(midnights_s[beside][numbers[beside] == 24]), np.nan)
    before_s, after_s = (offsets_s(midnights_s + each, zone)[0] for each in (0, DAY_S))
    clock_s, offset_s = time.clock_s.copy(), time.offset_s.copy()
    for midnight_s in np.unique(midnights_s[np.abs(before_s - after_s) == HOUR_S]):
        rows = np.flatnonzero(midnights_s == midnight_s)
        hours = (DAY_S + before_s[rows[0]] - after_s[rows[0]]) // HOUR_S
        if np.array_equal(np.sort(numbers[rows]), np.arange(1, hours + 1)):
            clock_s[rows], offset_s[rows] = midnight_s + HOUR_S * numbers[rows], before_s[rows]
    return ClockTimes(clock_s, offset_s)


def _ends_s(time: ClockTimes, zone: tzinfo, has_value: Flags) -> Floats:
    """The instants of times that end their periods, written by the period's clock or the next's."""
    step_s = usual_step_s(time.clock_s)
    order = slice(None, None, -1 if step_s < 0 else 1)
    clock_s, offset_s = time.clock_s[order].copy(), time.offset_s[order]
    # A day's last period may end at 00:00 under that day's date.
    is_back = (np.diff(clock_s) == abs(step_s) - DAY_S) & (abs(step_s) < DAY_S)
    clock_s[1:][is_back & (clock_s[1:] % DAY_S == 0)] += DAY_S
    first_s, last_s = instants_s(ClockTimes(clock_s, offset_s), zone)
    ends_s = in_row_order(first_s, last_s)
    by_old_clock_s = instants_s(ClockTimes(clock_s - 1, offset_s), zone)[0] + 1
    _, firsts, counts = np.unique(clock_s, return_index=True, return_counts=True)
    is_by_old_clock = np.isnan(ends_s) & has_value[order]
    is_by_old_clock[firsts[counts > 1]] = True
    is_by_old_clock &= ~np.isnan(by_old_clock_s)
    return np.where(is_by_old_clock, by_old_clock_s, ends_s)[order]


def _stated_ends_s(start: ClockTimes, end: ClockTimes, starts_s: Floats, zone: tzinfo) -> Floats:
    """Each row's end. Where clocks change, publishers write it by the old clock or by the new."""
    if not end.is_naive.any():
        return end.clock_s - end.offset_s
    is_early = end.is_naive & (end.clock_s < start.clock_s)
    is_midnight = end.clock_s == start.clock_s // DAY_S * DAY_S
    # SMARD writes an end that the clocks skip as that time on the day before.
    a_day_later = ClockTimes(np.where(is_early, end.clock_s + DAY_S, np.nan), end.offset_s)
    is_skipped = np.isnan(instants_s(a_day_later, zone)[0])
    clock_s = np.where(is_early & (is_midnight | is_skipped), a_day_later.clock_s, end.clock_s)
    length_s = clock_s - start.clock_s
    offsets = (np.where(start.is_naive, each, start.offset_s) for each in offsets_s(clock_s, zone))
    readings_s = np.array(
        [
            *(clock_s - offset_s for offset_s in offsets),
            np.where(length_s <= HOUR_S, starts_s + length_s, np.nan),
        ]
    )
    nearest_s = np.where(readings_s > starts_s, readings_s, np.inf).min(axis=0)
    ends_s = np.where(np.isfinite(nearest_s), nearest_s, starts_s)
    return np.where(end.is_naive, ends_s, end.clock_s - end.offset_s)
