"""Reads charging sessions from a file: who came when, for how long, and for how much energy."""

from collections.abc import Sequence
from datetime import datetime, tzinfo
from pathlib import Path

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from edgectl.dates import looks_like_time
from edgectl.series.documents import read_sheet
from edgectl.series.periods import END, START, is_clock, on_date
from edgectl.series.sheet import Sheet, SheetColumn, has_word
from edgectl.series.statements import LARGEST_KWH, Statement, is_statement, read_statements
from edgectl.series.times import read_instants, read_moments, skipped_by_clocks
from edgectl.series.units import ENERGY, POWER, columns_of, read_quantity, the_column
from edgectl.settings.files import DataFile, Hints
from edgectl.text import listed, nearest, quoted

# The surer names come first.
_ARRIVAL = (r"arriv\w*|ankunft\w*|aankomst\w*", r"connect\w*|plug ?in|plugged in", START)
_DEPARTURE = (r"depart\w*|abfahrt\w*|vertrek\w*", r"disconnect\w*|unplug\w*|plug ?out", END)
_ID = r"^(?:id|(?:session|transaction) ?(?:id)?)$"
_STATION = r"^(?:station|site) ?(?:id|name)?$"


class SessionRow(Struct, frozen=True, kw_only=True):
    """One session of a file, at its `line`. `station` is empty if the file names none."""

    id: str
    arrival_s: float
    departure_s: float
    energy_kwh: float
    station: str
    max_kw: float | None
    stated: Statement
    line: int


def read_sessions(
    data: Path | DataFile, zone: tzinfo | None = None, *, with_statements: bool = False
) -> list[SessionRow]:
    """Read the sessions in order of arrival. Without ids, they are numbered in file order.

    Tags and statements are read only on demand, so that they cannot spoil a file for other uses.
    """
    data = DataFile(file=data) if isinstance(data, Path) else data
    sheet = read_sheet(data.file)
    if not sheet.numbers and sheet.find("|".join(_ARRIVAL)):
        return []
    sheet = sheet.with_rows()
    ids = _ids(sheet)
    columns = [_when(sheet, "arrival", _ARRIVAL), _when(sheet, "departure", _DEPARTURE)]
    stays_s = _stays_s(sheet, columns, data, zone)
    statements = [Statement()] * len(ids)
    if with_statements:
        statements = read_statements(sheet, columns, [stay[0] for stay in stays_s], data, zone)
    rows = zip(
        ids,
        stays_s,
        _energies_kwh(sheet, data),
        _stations(sheet),
        _rates_kw(sheet, data),
        statements,
        sheet.numbers,
        strict=True,
    )
    sessions = [
        SessionRow(
            id=name,
            arrival_s=arrival_s,
            departure_s=departure_s,
            energy_kwh=energy_kwh,
            station=station,
            max_kw=max_kw,
            stated=stated,
            line=line,
        )
        for name, (arrival_s, departure_s), energy_kwh, station, max_kw, stated, line in rows
    ]
    return sorted(sessions, key=lambda session: session.arrival_s)


def _ids(sheet: Sheet) -> Sequence[str]:
    if not (columns := sheet.find(_ID)):
        return [f"s{row}" for row in range(len(sheet.numbers))]
    first_row: dict[str, int] = {}
    for row, name in enumerate(columns[0].cells):
        if not name or not name.isprintable() or len(name) > 100:
            raise sheet.error(row, columns[0], "is not an id", "Give the session a short name")
        if first_row.setdefault(name, row) != row:
            cause = f"is also the id in {sheet.place(first_row[name])}"
            raise sheet.error(row, columns[0], cause, "Give each session its own id")
    return columns[0].cells


def _stations(sheet: Sheet) -> Sequence[str]:
    if columns := sheet.find(_STATION):
        return max(columns, key=lambda each: "station" in each.words).cells
    for column in sheet.columns:
        if (
            len(column.words) > 4
            and nearest(column.words, ["station"])
            and "dur" not in column.words
        ):
            sheet.warn(None, f"column {quoted(column.name)} is not used; is it meant as 'station'?")
    return [""] * len(sheet.numbers)


def _stays_s(
    sheet: Sheet, columns: Sequence[SheetColumn], hints: Hints, usual: tzinfo | None
) -> list[tuple[float, float]]:
    moments = read_moments(sheet, columns, hints)
    arrivals, departures = (
        _readings(sheet, column, each, hints, usual)
        for column, each in zip(columns, moments, strict=True)
    )
    stays_s = []
    for row, (arrival, departure) in enumerate(zip(arrivals, departures, strict=True)):
        if departure[-1] < arrival[0]:
            raise sheet.error(row, columns[1], "is before the arrival", "Correct one of the two")
        if len(arrival) + len(departure) > 2:
            sheet.warn(row, "clocks showed this time twice; the first that fits is taken")
        stays_s.append((arrival[0], min(each for each in departure if each >= arrival[0])))
    return stays_s


def _readings(
    sheet: Sheet, column: SheetColumn, moments: list[datetime], hints: Hints, usual: tzinfo | None
) -> list[tuple[float, ...]]:
    readings, zone = read_instants(sheet, column, moments, hints, usual)
    if () in readings:
        raise sheet.error(readings.index(()), column, *skipped_by_clocks(zone))
    return readings


def _when(sheet: Sheet, noun: str, patterns: Sequence[str]) -> SheetColumn:
    """The column with that moment, or its date and its time of day put together."""
    fitting = sheet.find("|".join(patterns))
    fitting = _not_stated([c for c in fitting if not has_word(c.words, "soc|meter|kwh|id")])
    for pattern in patterns:
        named = [each for each in fitting if has_word(each.words, pattern)]
        clocks = [each for each in named if is_clock(each)]
        dated = [each for each in named if looks_like_time(each.cells[0][:100])]
        if clocks and (dates := dated or sheet.find("^(?:date|day|datum)$")):
            return on_date(dates[0], clocks[0])
        found = [each for each in dated if has_word(each.words, "utc")] or dated or named
        if len(found) > 1:
            cause = f"each of {listed(each.name for each in found)} may be the {noun}"
            raise sheet.header_error(cause, "Remove or rename all but one")
        if found:
            return found[0]
    cause = f"none of the columns {listed(each.name for each in sheet.columns)} is the {noun}"
    raise sheet.header_error(cause, f"Name one {noun!r}")


def _not_stated(columns: list[SheetColumn]) -> list[SheetColumn]:
    """What really happened goes before what the driver stated, where a file has both."""
    return [each for each in columns if not is_statement(each)] or columns


def _energies_kwh(sheet: Sheet, hints: Hints) -> list[float]:
    if hints.column:
        column = sheet.named(hints.column)
    else:
        true = columns_of(ENERGY, _not_stated(list(sheet.columns)))
        column = the_column(sheet, ENERGY, true or columns_of(ENERGY, list(sheet.columns)))
    energies_kwh = read_quantity(sheet, column, ENERGY, hints, LARGEST_KWH)
    for row in np.flatnonzero(~((energies_kwh >= 0) & (energies_kwh < LARGEST_KWH))).tolist():
        cause = f"is not an energy between 0 and {LARGEST_KWH} kWh"
        raise sheet.error(row, column, cause, "Correct it, or check the column's unit")
    return list(energies_kwh.tolist())


def _rates_kw(sheet: Sheet, hints: Hints) -> Sequence[float | None]:
    columns = [each for each in sheet.find(r"max\w*") if POWER.factor(each.words)]
    if not columns:
        return [None] * len(sheet.numbers)
    rates_kw = read_quantity(sheet, columns[0], POWER, replace(hints, unit=None), LARGEST_KWH)
    for row in np.flatnonzero(rates_kw <= 0).tolist():
        raise sheet.error(row, columns[0], "is not above 0", "Correct it, or leave the cell empty")
    return [None if np.isnan(rate_kw) else rate_kw for rate_kw in rates_kw.tolist()]
