"""Reads what a live station would have known of each session: its tag, and what was stated."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from edgectl.control.floats import Floats
from edgectl.series.meaning.faults import Faults, Flags
from edgectl.series.meaning.source import Source, is_among
from edgectl.series.meaning.time_columns import END, is_clock, on_date
from edgectl.series.meaning.units import ENERGY
from edgectl.series.meaning.zones import NOT_A_TIME, Moments, skipped_by_clocks
from edgectl.series.tables.cells import Cells
from edgectl.series.tables.clock_times import DAY_S, ClockTimes, instants_s
from edgectl.series.tables.numbers import NO_VALUE, has_values
from edgectl.series.tables.sheet import Sheet, SheetColumn, has_word
from edgectl.settings.files import Role
from edgectl.text import counted, nearest, quoted

_STATED = r"stated|requested|desired|planned|expected"
_READY_BY = r"ready by"
_LEAVING = rf"depart\w*|leav\w*|{END}|{_READY_BY}"
_TAG = r"^(?:(?:id|rfid) ?)?(?:tag|token)(?: ?id)?$", r"^(?:rfid|card|user|driver)(?: ?id)?$"
_USUAL_NAMES = "stated energy kwh", "stated departure"
# A time of day alone is put on the first day of the calendar, where no real time lies.
_NO_DAY = "1970-01-01"


class Statement(Struct, frozen=True):
    """A session's tag, and the energy and departure that its driver stated. Each may be missing."""

    tag: str | None = None
    energy_kwh: float | None = None
    departure_s: float | None = None


def is_statement(column: SheetColumn) -> bool:
    return has_word(column.words, f"{_STATED}|{_READY_BY}")


def statement_columns(
    source: Source, used: Sequence[SheetColumn]
) -> tuple[dict[Role, SheetColumn], SheetColumn | None]:
    """The columns of tags and statements, and the stated departures as dates with times."""
    sheet = source.sheet
    stated = list(filter(is_statement, sheet.columns))
    energies = [c for c in stated if ENERGY.factor(c.words) or has_word(c.words, ENERGY.names)]
    times = [c for c in stated if has_word(c.words, _LEAVING) and not is_among(c, energies)]
    for column in sheet.columns:
        if not is_among(column, [*energies, *times, *used]) and (meant := _meant_as(column)):
            sheet.warn(None, f"column {quoted(column.name)} is not used; is it meant as {meant!r}?")
    times = list(filter(has_values, times))
    days = [each for each in times if not _has_clocks(each)] if len(times) == 2 else []
    day = days[0] if len(days) == 1 and not source.said("stated_departure") else None
    guesses: dict[Role, list[SheetColumn]] = {
        "tag": sheet.find(_TAG[0]) or sheet.find(_TAG[1])[:1],
        "stated_energy": energies,
        "stated_departure": [each for each in times if each is not day],
    }
    roles = {}
    for role, columns in guesses.items():
        found = list(filter(has_values, source.candidates(role, columns)))
        found = [each for each in found if each.words in (*_USUAL_NAMES, "tag")] or found
        if chosen := source.only(role, role.replace("_", " "), found):
            roles[role] = chosen
    departure = roles.get("stated_departure")
    return roles, departure and _on_a_day(departure, day)


def tags_in(column: SheetColumn) -> list[str | None]:
    return [None if cell.casefold() in NO_VALUE else cell for cell in column.cells]


def stated_departures_s(
    sheet: Sheet, stated: Moments, arrivals_s: Floats, faults: Faults
) -> Floats:
    """A live station refuses a time that has passed, so that counts as no statement."""
    times, is_filled = stated.times, np.array([bool(cell) for cell in stated.column.cells])
    faults.add(is_filled & np.isnan(times.clock_s), stated.column, *NOT_A_TIME)
    is_dayless = times.clock_s <= DAY_S
    readings_s: list[Floats] = []
    for days in (-1, 0, 1, 2) if is_dayless.any() else (0,):
        day_s = np.where(is_dayless, (arrivals_s // DAY_S + days) * DAY_S, 0)
        readings_s += instants_s(ClockTimes(times.clock_s + day_s, times.offset_s), stated.zone)
    is_skipped = is_filled & np.isnan(readings_s).all(axis=0)
    faults.add(is_skipped, stated.column, *skipped_by_clocks(stated.zone))
    departures_s = np.where(np.array(readings_s) > arrivals_s, readings_s, np.inf).min(axis=0)
    has_passed = is_filled & np.isinf(departures_s) & ~faults.is_bad
    warn_of_ignored(sheet, has_passed, "a stated departure that is not after the arrival")
    return np.where(np.isinf(departures_s), np.nan, departures_s)


def warn_of_ignored(sheet: Sheet, rows: Flags, what: str) -> None:
    if rows.any():
        count = counted(int(rows.sum()), "row")
        sheet.warn(int(rows.argmax()), f"{what} counts as none ({count} in all)")


def _meant_as(column: SheetColumn) -> str | None:
    meant = nearest(column.words, _USUAL_NAMES)
    is_near = meant and abs(len(meant) - len(column.words)) <= 2
    return meant.replace(" ", "_") if meant and is_near else None


def _has_clocks(column: SheetColumn) -> bool:
    first = next((cell for cell in column.cells if cell.casefold() not in NO_VALUE), "")
    return is_clock(SheetColumn("", [first]))


def _on_a_day(times: SheetColumn, days: SheetColumn | None) -> SheetColumn:
    """Whole dates and times, with an empty cell wherever nothing was stated."""
    cells = Cells.of(tag or "" for tag in tags_in(times))
    if not _has_clocks(times):
        return SheetColumn(times.name, cells)
    dates = [each or "" for each in tags_in(days)] if days else [_NO_DAY * bool(c) for c in cells]
    return SheetColumn(times.name, on_date(SheetColumn("", dates), SheetColumn("", cells)).cells)
