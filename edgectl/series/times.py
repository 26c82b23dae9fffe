"""Parses columns of dates and times. What one cell leaves open, the others may settle."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from edgectl.dates import parse_time
from edgectl.series.clock_times import DAY_S, ClockTimes, day_month_pairs, parse_times
from edgectl.series.sheet import Sheet, SheetColumn, has_word
from edgectl.settings.files import Hints

# Zones with summer time come first, as in "CET (UTC+1) / CEST (UTC+2)" or "GMT/BST".
_ZONE_WORDS = {
    "ces?t|mes?z|(?:hour|time) ?dk": "Europe/Brussels",
    "ees?t": "Europe/Helsinki",
    "wes?t|bst": "Europe/London",
    "(?:hour|time)?utc|gmt": "UTC",
}


def read_moments(
    sheet: Sheet, columns: Sequence[SheetColumn], hints: Hints
) -> list[list[datetime]]:
    """Each column's cells as they are written: naive, unless they carry an offset."""
    day_first = _is_day_first(sheet, columns, hints)
    return [_parsed(sheet, column, day_first) for column in columns]


def read_clock_times(
    sheet: Sheet, columns: Sequence[SheetColumn], hints: Hints
) -> list[ClockTimes]:
    """Each column's cells as arrays, a hundred times as fast as `read_moments`.

    A cell that is no time is NaN: refuse it with `check_times`, or skip its row. Go on with
    `instants_s` and `in_row_order` of `clock_times`.
    """
    day_first = _is_day_first(sheet, columns, hints)
    return [parse_times(column.cells, day_first) for column in columns]


def check_times(sheet: Sheet, column: SheetColumn, times: ClockTimes) -> None:
    for row in np.flatnonzero(np.isnan(times.clock_s))[:1].tolist():
        remedy = "Write it as 2024-03-01T13:00:00+01:00"
        raise sheet.error(row, column, "is not a date and time", remedy)


def zone_of(
    sheet: Sheet, column: SheetColumn, row: int, hints: Hints, usual: tzinfo | None
) -> tzinfo:
    """The zone of a column whose `row` has no offset. `usual` is that of the site, if any."""
    if zone := _zone_named(column) or hints.timezone:
        return zone
    if usual is None:
        remedy = 'Set timezone, for example to "Europe/Amsterdam" or "UTC"'
        raise sheet.error(row, column, "does not say which time zone it is in", remedy)
    sheet.warn(row, f"times without an offset are read as {usual}; set timezone to confirm it")
    return usual


def instants_at(moment: datetime, zone: tzinfo) -> tuple[float, ...]:
    """When clocks showed `moment`: twice as summer time ends, and never as it begins."""
    if moment.tzinfo:
        return (moment.timestamp(),)
    first_s = moment.replace(tzinfo=zone).timestamp()
    second_s = moment.replace(tzinfo=zone, fold=1).timestamp()
    return (first_s,) if first_s == second_s else (first_s, second_s) if first_s < second_s else ()


def read_instants(
    sheet: Sheet,
    column: SheetColumn,
    moments: Sequence[datetime],
    hints: Hints,
    usual: tzinfo | None,
) -> tuple[list[tuple[float, ...]], tzinfo]:
    """Every reading of each moment, and the zone in which the naive ones were read."""
    naive = next((row for row, moment in enumerate(moments) if moment.tzinfo is None), None)
    zone = UTC if naive is None else zone_of(sheet, column, naive, hints, usual)
    return [instants_at(moment, zone) for moment in moments], zone


def skipped_by_clocks(zone: tzinfo) -> tuple[str, str]:
    """The cause and the remedy for a time that has no reading."""
    cause = f"does not exist in {zone}, where clocks went forward over it"
    return cause, "Correct it, or the zone that the column's name or the timezone setting gives"


def _zone_named(column: SheetColumn) -> tzinfo | None:
    offsets = re.findall(r"(?i)(?:utc|gmt) ?([-+])([01]?\d)(?::?([0-5]\d))?\b", column.name)
    if len(offsets) == 1:
        ((sign, hours, minutes),) = offsets
        east = timedelta(hours=int(hours), minutes=int(minutes or 0))
        return timezone(-east if sign == "-" else east)
    names = (name for pattern, name in _ZONE_WORDS.items() if has_word(column.words, pattern))
    return next(map(ZoneInfo, names), None)


def _parsed(sheet: Sheet, column: SheetColumn, day_first: bool) -> list[datetime]:
    moments: list[datetime] = []
    try:
        for cell in column.cells:
            moments.append(parse_time(cell, day_first))
    except ValueError:
        remedy = "Write it as 2024-03-01T13:00:00+01:00"
        raise sheet.error(len(moments), column, "is not a date and time", remedy) from None
    return moments


def _is_day_first(sheet: Sheet, columns: Sequence[SheetColumn], hints: Hints) -> bool:
    if hints.date_order:
        return hints.date_order == "day-first"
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
        remedy = 'Set date_order to "day-first" or "month-first"'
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
