"""Finds the columns that say when each row of a series is, and joins dates to times of day."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache

from msgspec import Struct

from edgectl.dates import looks_like_time
from edgectl.series.advice import role_setting
from edgectl.series.meaning.source import Source, is_among
from edgectl.series.tables.cells import Cells
from edgectl.series.tables.numbers import NO_VALUE
from edgectl.series.tables.sheet import SheetColumn, has_word
from edgectl.series.tables.spellings import cut
from edgectl.settings.files import Role
from edgectl.text import listed, quoted

START = r"start\w*|\w*start|from|begin\w*|\w*beginn|von|anfang\w*|van|fra|debut|demarrage|ini[cz]io"
END = r"end\w*|\w*ende?|to|until|stop\w*|bis|tot|til|fin|finish\w*|eind\w*|slut\w*"
ARRIVES = r"arriv\w*|ankunft\w*|aankomst\w*|plug ?in|plugged in"
DEPARTS = r"depart\w*|abfahrt\w*|vertrek\w*|plug ?out|unplug\w*"
UTC_NAMES = r"\w*utc|gmt"
MOST_HOURS = 25
_TIME = r"\w*time\w*|\w*date|\w*zeit\w*|datum\w*|tijd\w*|dato|tid|mtu|epoch|unix|ts|day|period"
_HOUR = r"hour\w*|he|hh|stunde|uur|heure|h?ora"
_DATE_PARTS = ("year|yyyy|yr|jahr|jaar", "month|mm|mo|monat|maand", "day|dd|dy|tag|dag")
_NOT_THE_PERIOD = r"update\w*|created|published|modified|intraday|duration|dauer"
_CLOCK = re.compile(
    r"(?i)\d\d?:\d\d(?::\d\d(?:\.\d+)?)?\s?(?:[ap]m|uhr|z|[-+]\d\d:\d\d)?(?: ?[-–] ?\S+)?"
)
_CLOCK_WITHIN = re.compile(r"[T ]\d\d?:\d\d.*|^\d{8}[T: ]?\d.*|^\d{5}[.,]\d+$")
_NUMBERED_TIME = re.compile(r"\d{5}(?:[.,]\d+)?|\d{8,14}(?:\.\d+)?")
# 20260513 as a spreadsheet may show it. Before an exponent, fewer digits may have been rounded.
_DAY_AS_A_NUMBER = re.compile(r"\d[.,]\d{7}[eE]\+?0?7|\d{8}[.,]0+|\d\d([.,\s])\d{3}\1\d{3}")
_SPAN = re.compile(r"\s[-–]\s|\s(?:to|bis)\s|(?<=[\dZ])/(?=\d{4}-)|–")
_ROWS_SAMPLED = 20

Columns = list[SheetColumn]


class TimeColumns(Struct, frozen=True):
    """Each row's time and end as whole dates and times, and the columns that they are made of.

    `others` hold times too, and so no values.
    """

    time: SheetColumn
    end: SheetColumn | None
    roles: Mapping[Role, SheetColumn]
    others: Sequence[SheetColumn]

    @property
    def counts_hours(self) -> bool:
        return "date" in self.roles and _is_hour_number(self.roles["time"])


def time_columns(source: Source, among: Sequence[SheetColumn]) -> TimeColumns:
    columns = [each for each in among if not has_word(each.words, _NOT_THE_PERIOD)]
    dated = sorted(filter(is_dated, columns), key=_rank)
    clocks = list(filter(is_clock, columns))
    time, date = _time_and_date(source, dated, clocks, columns)
    # Where tables stand side by side, an end belongs to the time before it.
    place = {id(each): at for at, each in enumerate(source.sheet.columns)}
    ends = [each for each in (clocks if date else []) + dated if is_end(each)]
    ends = [each for each in ends if not is_among(each, [time, date or time])]
    ends.sort(key=lambda each: place[id(each)] < place[id(time)] and _has_twin(source, each))
    end = next(iter(source.candidates("end", [] if is_end(time) else ends)), None)
    end, end_date = None if end is time else end, None
    if end and is_clock(end):
        end_date = next(iter(source.candidates("end_date", filter(is_dated, ends))), None)
    _refuse_twins(source, time)
    start, within = _split_spans(on_date(date, time) if date else time)
    whole_end = on_date(end_date or date or time, end) if end and is_clock(end) else end
    found: dict[Role, SheetColumn | None] = {"date": date, "time": time}
    found |= {"end_date": end_date, "end": end}
    roles = {role: each for role, each in found.items() if each}
    return TimeColumns(start, within or whole_end, roles, [*dated, *clocks, *roles.values()])


def is_end(column: SheetColumn) -> bool:
    return has_word(column.words, f"{END}|^he$") and not has_word(column.words, START)


def is_dated(column: SheetColumn) -> bool:
    """Whether it holds dates. A number is one only under the name of a time."""
    is_named = has_word(column.words, f"{_TIME}|{START}|{END}|{ARRIVES}|{DEPARTS}|column 1")

    def is_date(cell: str) -> bool:
        return is_named if _NUMBERED_TIME.fullmatch(cell) else looks_like_time(cell[:100])

    return _holds(column, is_date)


def is_clock(column: SheetColumn) -> bool:
    return _holds(column, lambda cell: _CLOCK.fullmatch(cell) is not None)


def _is_hour_number(column: SheetColumn) -> bool:
    return len(column.cells[0]) <= 2 and column.cells[0].isdigit()


def on_date(dates: SheetColumn, clocks: SheetColumn) -> SheetColumn:
    """Join the two. A time of day in the column of dates is dropped, and a missing part shows."""
    day_of = cache(_day_of)
    # Without a date, 01:00-02:00 is a span and not a time with its offset.
    spread = cache(lambda cell: re.sub(r"^(\d\d?:\d\d)-(?=\d)", r"\1 - ", cell) or "?")
    pairs = zip(dates.cells, clocks.cells, strict=True)
    cells = (f"{day_of(day)} {spread(clock)}" if day or clock else "" for day, clock in pairs)
    return SheetColumn(f"{dates.name} {clocks.name}", Cells.of(cells))


def _holds(column: SheetColumn, is_such: Callable[[str], bool]) -> bool:
    """Whether the first cell is such, or if that may be a bad row's, most of the next are."""
    if is_such(first := column.cells[0]):
        return True
    if first.casefold() not in NO_VALUE and not has_word(column.words, f"{_TIME}|{START}|{END}"):
        return False
    sample = [cell for cell in column.cells[1:_ROWS_SAMPLED] if cell.casefold() not in NO_VALUE]
    return 2 * sum(map(is_such, sample)) > len(sample)


def _rank(column: SheetColumn) -> tuple[bool, bool]:
    """Of several times, one in UTC is never ambiguous, and an exact name beats the others."""
    return not has_word(column.words, UTC_NAMES), column.words != "time"


def _time_and_date(
    source: Source, dated: Columns, clocks: Columns, columns: Columns
) -> tuple[SheetColumn, SheetColumn | None]:
    """The column of times, and that of dates if the times are only hours or times of day."""
    dated = sorted(dated, key=is_end)
    named = [each for each in columns if has_word(each.words, f"{_TIME}|{START}")]
    # Such a column's cells are shown as no times, unless there is a better thing to say.
    if _has_date_parts(source) or any(map(is_dated, source.sheet.columns)):
        named = []
    said_time, said_date = source.said("time"), source.said("date")
    if said_time and (time := said_time.value):
        if not (is_clock(time) or _is_hour_number(time)):
            return time, None
        return time, _first(source, "date", source.candidates("date", dated))
    if said_date and said_date.value:
        first = said_date.value
    else:
        free = source.candidates("time", dated or named) if not said_time else []
        first = _first(source, "time", free or source.candidates("end", dated))
    if not (is_date_only(first) or (said_date and said_date.value)):
        return first, None
    hours = [each for each in columns if has_word(each.words, f"{_HOUR}|{_TIME}")]
    hours = sorted(filter(_is_hour_number, hours), key=lambda each: not has_word(each.words, _HOUR))
    has_repeats = len(set(first.cells)) < len(first.cells)
    # Beside one row for each day, hours are a length of time, such as that of sunshine.
    hours = hours if has_repeats or len(first.cells) <= 2 else []
    if parts := source.candidates("time", clocks or hours):
        return min(parts, key=is_end), first
    if has_repeats:
        return next((each for each in dated if not is_date_only(each)), first), None
    return first, None


def _first(source: Source, role: Role, columns: Columns) -> SheetColumn:
    if columns:
        return columns[0]
    sheet = source.sheet
    if dated := list(filter(is_dated, sheet.columns)):
        cause = f"it is not clear that {listed(each.name for each in dated)} gives the periods"
        raise source.choice_error(cause, role, dated)
    if _has_date_parts(source):
        cause = "year, month and day stand in columns of their own, which are not read"
        raise sheet.header_error(cause, "Add a column with values like 2024-03-01T13:00Z")
    cause = f"none of the columns {listed(each.name for each in sheet.columns)} holds dates"
    remedy = f"Set {role_setting(role, 'NAME')} for one with values like 2024-03-01T13:00Z"
    raise sheet.header_error(cause, remedy)


def _has_date_parts(source: Source) -> bool:
    return all(source.sheet.find(part) for part in _DATE_PARTS)


def _refuse_twins(source: Source, time: SheetColumn) -> None:
    """Tables that stand side by side each have times of their own, under the same name."""
    twins = [each for each in source.sheet.columns if each.name == time.name]
    if not source.said("time") and any(each.cells != time.cells for each in twins):
        cause = f"several columns are named {quoted(time.name)}, with different times"
        error = source.choice_error(cause, "time", twins)
        error.remedy += ", whichever belongs to the column of values"
        raise error


def _has_twin(source: Source, column: SheetColumn) -> bool:
    return sum(each.name == column.name for each in source.sheet.columns) > 1


def is_date_only(column: SheetColumn) -> bool:
    def has_time(cell: str) -> bool:
        return re.search("[1-9]", _clock_of(cell)) is not None

    return not (any(map(has_time, column.cells[:3])) or any(map(has_time, set(column.cells))))


def _day_of(cell: str) -> str:
    if _DAY_AS_A_NUMBER.fullmatch(cell):
        cell = re.sub(r"\D", "", cell)[:8]
    return re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", cell.removesuffix(_clock_of(cell)))


def _clock_of(cell: str) -> str:
    clock = _CLOCK_WITHIN.search(cell)
    return clock[0] if clock else ""


def _split_spans(column: SheetColumn) -> tuple[SheetColumn, SheetColumn | None]:
    """Split cells such as "2024-03-01 00:00-01:00" into a column of starts and one of ends."""
    if _SPAN.search(first := column.cells[0]):
        between = _SPAN
    # No zone has more than two offsets.
    elif re.search(r"-\d\d:\d\d$", first) and len({cell[-6:] for cell in column.cells}) > 2:
        between = re.compile(r"-(?=\d\d:\d\d$)")
    else:
        return column, None

    def before(cell: str) -> tuple[int, int]:
        mark = between.search(cell)
        return 0, len(cell[: mark.start()].rstrip()) if mark else len(cell)

    def after(cell: str) -> tuple[int, int]:
        mark = between.search(cell)
        return len(cell) - len(cell[mark.end() :].lstrip() if mark else ""), len(cell)

    starts, ends = (SheetColumn(column.name, cut(column.cells, part)) for part in (before, after))
    return starts, SheetColumn(column.name, on_date(starts, ends).cells) if is_clock(ends) else ends
