"""Reads what a live station would have known of each session: its tag, and what was stated."""

from collections.abc import Sequence
from datetime import datetime, timedelta, tzinfo

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from edgectl.series.numbers import NO_VALUE, has_values
from edgectl.series.periods import END, is_clock, on_date
from edgectl.series.sheet import Sheet, SheetColumn, has_word
from edgectl.series.times import (
    instants_at,
    read_instants,
    read_moments,
    skipped_by_clocks,
    zone_of,
)
from edgectl.series.units import ENERGY, read_quantity
from edgectl.settings.files import Hints
from edgectl.text import counted, listed, nearest, quoted

LARGEST_KWH = 3000

_STATED = r"stated|requested|desired|planned|expected"
_READY_BY = r"ready by"
_LEAVING = rf"depart\w*|leav\w*|{END}|{_READY_BY}"
_TAG = r"^(?:(?:id|rfid) ?)?(?:tag|token)(?: ?id)?$", r"^(?:rfid|card|user|driver)(?: ?id)?$"
_USUAL_NAMES = "stated energy kwh", "stated departure"


class Statement(Struct, frozen=True):
    """A session's tag, and the energy and departure that its driver stated. Each may be missing."""

    tag: str | None = None
    energy_kwh: float | None = None
    departure_s: float | None = None


def is_statement(column: SheetColumn) -> bool:
    return has_word(column.words, f"{_STATED}|{_READY_BY}")


def read_statements(
    sheet: Sheet,
    stay_columns: Sequence[SheetColumn],
    arrivals_s: Sequence[float],
    hints: Hints,
    usual: tzinfo | None,
) -> list[Statement]:
    """One for each row. `stay_columns` hold the true times, which may settle the order of dates."""
    stated = [each for each in sheet.columns if is_statement(each)]
    energies = [each for each in stated if _is_energy(each)]
    times = [each for each in stated if has_word(each.words, _LEAVING) and each not in energies]
    for column in sheet.columns:
        if column not in (*energies, *times, *stay_columns) and (meant := _meant_as(column)):
            sheet.warn(None, f"column {quoted(column.name)} is not used; is it meant as {meant!r}?")
    parts = zip(
        _tags(sheet),
        _energies_kwh(sheet, _only(sheet, energies, "stated energy"), hints),
        _departures_s(sheet, _joined(sheet, times), stay_columns, arrivals_s, hints, usual),
        strict=True,
    )
    return [Statement(*each) for each in parts]


def _is_energy(column: SheetColumn) -> bool:
    return bool(ENERGY.factor(column.words)) or has_word(column.words, ENERGY.names)


def _meant_as(column: SheetColumn) -> str | None:
    meant = nearest(column.words, _USUAL_NAMES)
    is_near = meant and abs(len(meant) - len(column.words)) <= 2
    return meant.replace(" ", "_") if meant and is_near else None


def _only(sheet: Sheet, columns: Sequence[SheetColumn], noun: str) -> SheetColumn | None:
    filled = [each for each in columns if has_values(each)]
    if len(filled) > 1:
        cause = f"each of {listed(each.name for each in filled)} may be the {noun}"
        raise sheet.header_error(cause, "Remove or rename all but one")
    return next(iter(filled), None)


def _filled(column: SheetColumn) -> list[int]:
    return [row for row, cell in enumerate(column.cells) if cell.casefold() not in NO_VALUE]


def _at(column: SheetColumn, rows: Sequence[int]) -> SheetColumn:
    return SheetColumn(column.name, [column.cells[row] for row in rows])


def _tags(sheet: Sheet) -> list[str | None]:
    tags: list[str | None] = [None] * len(sheet.numbers)
    if column := _only(sheet, sheet.find(_TAG[0]) or sheet.find(_TAG[1])[:1], "tag"):
        for row in _filled(column):
            tags[row] = column.cells[row]
    return tags


def _energies_kwh(sheet: Sheet, column: SheetColumn | None, hints: Hints) -> list[float | None]:
    """A form that was left alone often says 0, so that counts as no statement."""
    if column is None:
        return [None] * len(sheet.numbers)
    own = replace(hints, unit=None) if ENERGY.factor(column.words) else hints
    energies_kwh = read_quantity(sheet, column, ENERGY, own, LARGEST_KWH)
    for row in np.flatnonzero((energies_kwh < 0) | (energies_kwh >= LARGEST_KWH)).tolist():
        cause = f"is not an energy between 0 and {LARGEST_KWH} kWh"
        raise sheet.error(row, column, cause, "Correct it, or leave the cell empty")
    _warn_of_ignored(sheet, np.flatnonzero(energies_kwh == 0).tolist(), "a stated energy of 0")
    return [kwh if kwh > 0 else None for kwh in energies_kwh.tolist()]


def _joined(sheet: Sheet, columns: Sequence[SheetColumn]) -> SheetColumn | None:
    """The stated departure, of which one column may give the date and another the time."""
    columns = [each for each in columns if has_values(each)]
    clocks = [each for each in columns if is_clock(_at(each, _filled(each)))]
    if len(columns) != 2 or len(clocks) != 1:
        return _only(sheet, columns, "stated departure")
    (dates,) = (each for each in columns if each is not clocks[0])
    whole, filled = on_date(dates, clocks[0]), {*_filled(dates), *_filled(clocks[0])}
    return replace(whole, cells=[c if row in filled else "" for row, c in enumerate(whole.cells)])


def _departures_s(
    sheet: Sheet,
    column: SheetColumn | None,
    stay_columns: Sequence[SheetColumn],
    arrivals_s: Sequence[float],
    hints: Hints,
    usual: tzinfo | None,
) -> list[float | None]:
    """A live station refuses a time that has passed, so that counts as no statement."""
    departures_s: list[float | None] = [None] * len(arrivals_s)
    if column is None:
        return departures_s
    rows = _filled(column)
    part, stated = sheet.only(rows), _at(column, rows)
    if is_clock(stated):
        readings = _next_readings(part, stated, [arrivals_s[row] for row in rows], hints, usual)
    else:
        # The true departure stands in for an empty cell, so that all rows settle the date order.
        cells = dict(enumerate(stay_columns[-1].cells)) | dict(zip(rows, stated.cells, strict=True))
        whole = SheetColumn(column.name, list(cells.values()))
        moments = read_moments(sheet, [*stay_columns, whole], hints)[-1]
        readings, zone = read_instants(part, stated, [moments[row] for row in rows], hints, usual)
        if () in readings:
            raise part.error(readings.index(()), stated, *skipped_by_clocks(zone))
    for row, times_s in zip(rows, readings, strict=True):
        departures_s[row] = min((each for each in times_s if each > arrivals_s[row]), default=None)
    passed = [row for row in rows if departures_s[row] is None]
    _warn_of_ignored(sheet, passed, "a stated departure that is not after the arrival")
    return departures_s


def _next_readings(
    sheet: Sheet,
    clocks: SheetColumn,
    arrivals_s: Sequence[float],
    hints: Hints,
    usual: tzinfo | None,
) -> list[tuple[float, ...]]:
    """When clocks show each time of day, on the day of the arrival and the next."""
    any_day = SheetColumn("", ["2000-01-01"] * len(clocks.cells))
    (moments,) = read_moments(sheet, [replace(on_date(any_day, clocks), name=clocks.name)], hints)
    local = zone_of(sheet, clocks, 0, hints, usual) if not all(m.tzinfo for m in moments) else None
    readings = []
    for moment, arrival_s in zip(moments, arrivals_s, strict=True):
        zone = moment.tzinfo or local
        assert zone
        first = datetime.combine(datetime.fromtimestamp(arrival_s, zone), moment.time())
        readings.append(instants_at(first, zone) + instants_at(first + timedelta(days=1), zone))
    return readings


def _warn_of_ignored(sheet: Sheet, rows: Sequence[int], what: str) -> None:
    if rows:
        sheet.warn(rows[0], f"{what} counts as none ({counted(len(rows), 'row')} in all)")
