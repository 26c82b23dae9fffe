"""Builds a series as its reading says, and reports every gap and overlap."""

import numpy as np

from edgectl.clock import iso_time
from edgectl.control.floats import Floats
from edgectl.errors import InputError
from edgectl.series.advice import setting
from edgectl.series.meaning.counts import amounts_between, refuse_counts
from edgectl.series.meaning.faults import Faults, Flags
from edgectl.series.meaning.overlaps import distinct_rows, overlap_error
from edgectl.series.meaning.periods import read_periods
from edgectl.series.meaning.reading import SeriesReading
from edgectl.series.meaning.stamps import HOUR_S
from edgectl.series.meaning.values import read_values
from edgectl.series.steps import Series
from edgectl.series.tables.cells import Rows
from edgectl.series.tables.sheet import Sheet
from edgectl.text import quoted

LONGEST_HELD_GAP_S = 86_400
"""A row without an end holds its value over a gap up to this long. A longer one is unknown."""

# Covers a logger's jitter, and days and months of unequal length.
_STEP_TOLERANCE = 0.11
# A period that ends at 00:59 meets the one that begins at 01:00.
_INCLUSIVE_END_S = 60


def assemble(reading: SeriesReading) -> Series:
    """Read a series in edgectl's own unit. Amounts such as kWh become rates per hour."""
    source, sheet, faults = reading.source, reading.source.sheet, Faults(reading.source)
    values = read_values(source, reading.values, faults)
    _fill_hours(reading, values)
    starts_s, ends_s = read_periods(reading, ~np.isnan(values), faults)
    if source.given.empty_cells == "zero" and not reading.is_cumulative:
        values[np.isnan(values)] = 0
    is_open = np.isnan(starts_s) | np.isnan(ends_s)
    if reading.is_cumulative:
        read_at_s = np.fmax(starts_s, ends_s) if reading.stamps.value == "end" else starts_s
        rows = distinct_rows(reading, np.where(np.isnan(values), np.nan, read_at_s), values)
        rows, starts_s, ends_s, values = amounts_between(reading, rows, read_at_s, values, faults)
        faults.settle()
    else:
        values = np.where(faults.is_bad, np.nan, values)
        # Several series in one table make rows look bad that are not, so they are named first.
        rows = distinct_rows(reading, np.fmin(starts_s, ends_s), values, ends_s)
        faults.settle()
        starts_s, ends_s = _whole_periods(reading, rows, starts_s[rows], ends_s[rows])
        values = values[rows]
        refuse_counts(reading, values)
    if reading.values.quantity.is_amount:
        # A rate may hold for ever, but the last amount is for a period like the one before it.
        if rows.size > 1 and np.isinf(ends_s[-1]):
            ends_s[-1] = starts_s[-1] + ends_s[-2] - starts_s[-2]
        values = np.where(np.isfinite(ends_s), values * HOUR_S / (ends_s - starts_s), np.nan)
    if np.isnan(values).all():
        raise InputError(sheet.source, "", "no row has a value", "Check what was downloaded")
    kept = ~np.isnan(values) if source.skips_bad_rows else slice(None)
    may_hold = (is_open | source.skips_bad_rows)[rows]
    return _stepped(sheet, rows[kept], starts_s[kept], ends_s[kept], values[kept], may_hold[kept])


def _fill_hours(reading: SeriesReading, values: Floats) -> None:
    """An hour's value may stand in its first quarter, above three empty ones."""
    source, clock_s = reading.source, reading.time.times.clock_s
    given, is_amount = source.given.pads_hours, reading.values.quantity.is_amount
    pads_hours = source.layout.pads_hours if given is None else given
    if pads_hours is False or reading.is_cumulative or not (pads_hours or is_amount):
        return
    hours = np.flatnonzero((clock_s[:-3] % HOUR_S == 0) & (clock_s[3:] - clock_s[:-3] == 2700))
    quarters = hours[:, np.newaxis] + np.arange(1, 4)
    is_padded = np.isnan(values[quarters]).all(axis=1)
    hours, quarters = hours[is_padded], quarters[is_padded]
    if pads_hours:
        values[hours] /= 4 if is_amount else 1
        values[quarters] = values[hours, np.newaxis]
    elif 2 * np.isfinite(values[hours]).sum() > np.isfinite(values).sum() > 1:
        cause = f"{quoted(reading.values.column.name)} has values only in hours' first quarters"
        remedy = f"Set {setting('pads_hours', True)} if each is the whole hour's, or else "
        remedy += setting("pads_hours", False)
        raise source.sheet.header_error(cause, remedy)


def _whole_periods(
    reading: SeriesReading, rows: Rows, starts_s: Floats, ends_s: Floats
) -> tuple[Floats, Floats]:
    """Supply the starts or ends that the file leaves out. Rows are oldest first."""
    if rows.size and np.isnan(starts_s).all():
        if rows.size < 2:
            cause = "its times end their periods, and a single one does not tell how long those are"
            raise reading.source.sheet.header_error(cause, "Add a column with each period's start")
        starts_s = -_implied_ends_s(-ends_s[::-1])[::-1]
        starts_s[0] = starts_s[0] if np.isfinite(starts_s[0]) else 2 * ends_s[0] - ends_s[1]
        return starts_s, ends_s
    next_s = np.append(starts_s[1:], np.inf)[: rows.size]
    for at in np.flatnonzero(ends_s > next_s):
        raise overlap_error(reading, rows[at], rows[at + 1], next_s[at])
    if not (ends_s == next_s).any():
        length_s = ends_s - starts_s
        ends_s = ends_s + np.select([length_s % 60 == 59, length_s % 300 == 240], [1, 60])
    ends_s = np.where(next_s <= ends_s + _INCLUSIVE_END_S, next_s, ends_s)
    return starts_s, np.where(np.isnan(ends_s), _implied_ends_s(starts_s)[: rows.size], ends_s)


def _stepped(
    sheet: Sheet, rows: Rows, starts_s: Floats, ends_s: Floats, values: Floats, may_hold: Flags
) -> Series:
    next_s = np.append(starts_s[1:], np.inf)
    is_held = may_hold & (next_s <= ends_s + LONGEST_HELD_GAP_S)
    _warn_of_gaps(sheet, rows, starts_s, ends_s, np.isnan(values), is_held)
    ends_s = np.where(is_held & np.isfinite(next_s), next_s, ends_s)
    edges_s = np.union1d(starts_s, ends_s)
    stepped = np.full(len(edges_s) - 1, np.nan)
    stepped[np.searchsorted(edges_s, starts_s)] = values
    return Series(sheet.source, edges_s, stepped).between()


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


def _is_regular(steps_s: Floats) -> Flags:
    """Mark the steps of the usual length, and runs of three or more of any one length."""
    if steps_s.size < 2:
        return np.zeros(steps_s.size, bool)
    run = np.cumsum(np.append(False, ~np.isclose(steps_s[1:], steps_s[:-1], rtol=_STEP_TOLERANCE)))
    usual_s = np.sort(steps_s)[(steps_s.size - 1) // 2]
    regular: Flags = (np.bincount(run)[run] >= 3) | np.isclose(
        steps_s, usual_s, rtol=_STEP_TOLERANCE
    )
    return regular


def _warn_of_gaps(
    sheet: Sheet, rows: Rows, starts_s: Floats, ends_s: Floats, is_empty: Flags, is_held: Flags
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
        if not held and starts_s[following] - ends_s[last] <= LONGEST_HELD_GAP_S:
            outcome += f", unless {setting('bad_rows', 'skip')} holds the value before it"
            if following > last + 1:
                outcome += f" or {setting('empty_cells', 'zero')} says that there was nothing"
        sheet.warn(rows[last + 1], f"there is a gap {span}; {outcome}{_and_more(gaps.size)}")


def _and_more(count: int) -> str:
    return f" (the first of {count})" if count > 1 else ""
