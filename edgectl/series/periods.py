"""Finds when each row of a series begins and, if the file says so, ends."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta, tzinfo

import numpy as np
from msgspec import Struct

from edgectl.control.floats import Floats
from edgectl.dates import looks_like_time
from edgectl.series.sheet import Sheet, SheetColumn, has_word
from edgectl.series.times import instants_at, read_instants, read_moments, skipped_by_clocks
from edgectl.settings.files import Hints
from edgectl.text import listed

START = r"start\w*|\w*start|from|begin\w*|von|anfang|van|fra|debut"
END = r"end\w*|\w*end|to|until|stop|bis|tot|til|fin|einde?"
_TIME = r"\w*time\w*|\w*date|\w*zeit\w*|datum\w*|tijd\w*|dato|tid|mtu|epoch|unix|ts|day|period"
_HOUR = r"hour\w*|he|stunde|uur|heure"
_NOT_THE_PERIOD = r"update\w*|created|published|modified|intraday"
_CLOCK = re.compile(r"(?i)\d\d?:\d\d(?::\d\d)?\s?(?:[ap]m|uhr|z|[-+]\d\d:\d\d)?(?: ?[-–] ?\S+)?")
_SPAN = re.compile(r"\s[-–]\s|\s(?:to|bis)\s|(?<=[\dZ])/(?=\d{4}-)|–")
_HOUR_LONG = timedelta(hours=1)


class TimeColumns(Struct, frozen=True):
    """A sheet's starts and ends as whole dates and times, made from the columns in `used`."""

    start: SheetColumn
    end: SheetColumn | None
    used: Sequence[SheetColumn]
    is_hour_ending: bool = False


def time_columns(sheet: Sheet) -> TimeColumns:
    columns = [each for each in sheet.columns if not has_word(each.words, _NOT_THE_PERIOD)]
    dated = [each for each in columns if _is_dated(each)] or sheet.find(f"{_TIME}|{START}")[:1]
    clocks = [each for each in columns if is_clock(each)]
    if not dated:
        cause = f"none of the columns {listed(each.name for each in sheet.columns)} holds dates"
        raise sheet.header_error(cause, "Add a column time, with values like 2024-03-01T13:00Z")
    # Of several, one in UTC is never ambiguous.
    dated.sort(key=lambda each: not has_word(each.words, r"\w*utc|gmt"))
    starts, ends = _starts_and_ends(dated)
    if not starts:
        cause = f"the times in {dated[0].name!r} end their periods"
        raise sheet.header_error(cause, "Add a column with each period's start")
    start, end = starts[0], next(iter(ends), None)
    if is_date_only(start):
        hours = [each for each in sheet.find(f"{_HOUR}|{_TIME}") if each.cells[0].isdigit()]
        if parts := clocks or [each for each in hours if len(each.cells[0]) <= 2]:
            return _from_parts(sheet, start, parts, dated)
    start, within = _split_spans(start)
    return TimeColumns(start, within or end, dated + clocks)


def read_periods(
    sheet: Sheet, times: TimeColumns, has_value: Sequence[bool], hints: Hints, usual: tzinfo | None
) -> tuple[Floats, Floats]:
    """Read each row's start and end. An end is NaN if not given, a start if clocks skipped it."""
    stated = [row for row, cell in enumerate(times.end.cells) if cell] if times.end else []
    # An open end, as the last rate of a tariff has, is read as the start and then set aside.
    pairs = zip(times.start.cells, times.end.cells if times.end else [], strict=False)
    end = [SheetColumn(times.end.name, [b or a for a, b in pairs])] if times.end else []
    starts, *ends = read_moments(sheet, [times.start, *end], hints)
    if times.is_hour_ending:
        starts = [moment - _HOUR_LONG for moment in starts]
    readings, zone = read_instants(sheet, times.start, starts, hints, usual)
    starts_s, ends_s = _in_order(readings), np.full(len(starts), np.nan)
    for row in np.flatnonzero(np.isnan(starts_s) & has_value).tolist():
        raise sheet.error(row, times.start, *skipped_by_clocks(zone))
    for row in stated:
        ends_s[row] = _end_s(starts[row], ends[0][row], starts_s[row], zone)
        if ends_s[row] <= starts_s[row]:
            raise sheet.error(row, end[0], "is not after the row's start", "Correct it")
    return starts_s, ends_s


def is_clock(column: SheetColumn) -> bool:
    return _CLOCK.fullmatch(column.cells[0]) is not None


def is_date_only(column: SheetColumn) -> bool:
    return not any(re.search(r"[1-9]", _clock_of(cell)) for cell in column.cells)


def on_date(dates: SheetColumn, clocks: SheetColumn) -> SheetColumn:
    days = (cell.removesuffix(_clock_of(cell)) for cell in dates.cells)
    cells = [f"{day} {clock or '?'}" for day, clock in zip(days, clocks.cells, strict=True)]
    return SheetColumn(f"{dates.name} {clocks.name}", cells)


def _clock_of(cell: str) -> str:
    clock = re.search(r"[T ]\d\d?:\d\d.*|^\d{9,}.*|^\d{5}[.,]\d+$", cell)
    return clock[0] if clock else ""


def _is_dated(column: SheetColumn) -> bool:
    first = column.cells[0]
    if re.fullmatch(r"\d{5}(?:[.,]\d+)?|\d{8,14}(?:\.\d+)?", first):
        return has_word(column.words, f"{_TIME}|{START}|{END}|column 1")
    return looks_like_time(first[:100])


def _starts_and_ends(columns: list[SheetColumn]) -> tuple[list[SheetColumn], list[SheetColumn]]:
    ends = [
        each for each in columns if has_word(each.words, END) and not has_word(each.words, START)
    ]
    return [each for each in columns if each not in ends], ends


def _from_parts(
    sheet: Sheet, dates: SheetColumn, parts: list[SheetColumn], used: list[SheetColumn]
) -> TimeColumns:
    """Join a column of dates with those that give the time of day or the hour's number."""
    starts, ends = _starts_and_ends(parts)
    first = (starts or ends)[0]
    is_ending = not starts or first.words == "he"
    if is_ending and not has_word(first.words, _HOUR):
        cause = f"the times in {first.name!r} end their periods"
        raise sheet.header_error(cause, "Add a column with each period's start")
    if not is_clock(first):
        numbers = {cell.lstrip("0") for cell in first.cells}
        is_ending = is_ending or "24" in numbers
        if not (is_ending or "" in numbers or has_word(first.words, START)):
            remedy = 'Name the column "hour start" or "hour ending"'
            raise sheet.error(0, first, "is ambiguous: hours may count from 0 or from 1", remedy)
    # Without a date, 01:00-02:00 is a span and not a time with its offset.
    spans = [re.sub(r"^(\d\d?:\d\d)-(?=\d)", r"\1 - ", cell) for cell in first.cells]
    start, end = _split_spans(on_date(dates, SheetColumn(first.name, spans)))
    if starts and ends and is_clock(ends[0]):
        end = on_date(dates, ends[0])
    return TimeColumns(start, end, used + parts, is_ending)


def _split_spans(column: SheetColumn) -> tuple[SheetColumn, SheetColumn | None]:
    """Split cells such as "2024-03-01 00:00-01:00" into a column of starts and one of ends."""
    if _SPAN.search(column.cells[0]):
        halves = [[*_SPAN.split(cell, maxsplit=1), ""][:2] for cell in column.cells]
    elif len({cell[-6:] for cell in column.cells if cell[-6:-5] == "-" and cell[-3] == ":"}) > 2:
        # No zone has this many offsets.
        halves = [list(cell.rpartition("-")[::2]) for cell in column.cells]
    else:
        return column, None
    starts = SheetColumn(column.name, [start.strip() for start, _ in halves])
    ends = SheetColumn(column.name, [end.strip() for _, end in halves])
    return starts, SheetColumn(column.name, on_date(starts, ends).cells) if is_clock(ends) else ends


def _in_order(readings: Sequence[tuple[float, ...]]) -> Floats:
    """Pick each row's instant. Of two with one clock time, that nearer the oldest row is first."""
    known = [each[0] for each in readings if each]
    direction = -1 if known and known[0] > known[-1] else 1
    seen, instants_s = set(), []
    for each in readings[::direction]:
        instants_s.append(each[-1 if each in seen else 0] if each else np.nan)
        if len(each) > 1:
            seen.add(each)
    return np.array(instants_s[::direction])


def _end_s(start: datetime, end: datetime, start_s: float, zone: tzinfo) -> float:
    """A row's end. Where clocks change, publishers write it by the old clock or by the new."""
    if end.tzinfo:
        return end.timestamp()
    a_day_later = end + timedelta(days=1)
    is_midnight = end.date() == start.date() and not (end.hour or end.minute)
    # SMARD writes an end that the clocks skip as that time on the day before.
    if end < start.replace(tzinfo=None) and (is_midnight or not instants_at(a_day_later, zone)):
        end = a_day_later
    ends_s = [end.replace(tzinfo=start.tzinfo or zone, fold=n).timestamp() for n in (0, 1)]
    if (length := end - start.replace(tzinfo=None)) <= _HOUR_LONG:
        ends_s.append(start_s + length.total_seconds())
    return min((each for each in ends_s if each > start_s), default=start_s)
