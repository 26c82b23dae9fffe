"""Reads charging sessions from a file: who came when, for how long, and for how much energy."""

from collections.abc import Iterator, Sequence
from datetime import datetime, tzinfo
from pathlib import Path

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from edgectl.dates import looks_like_time
from edgectl.series.documents import read_sheet
from edgectl.series.periods import END, START, is_clock, on_date
from edgectl.series.sheet import Sheet, SheetColumn, has_word
from edgectl.series.times import read_instants, read_moments, skipped_by_clocks
from edgectl.series.units import ENERGY, POWER, columns_of, read_quantity, the_column
from edgectl.settings.files import DataFile, Hints
from edgectl.text import listed, nearest, quoted

LARGEST_KWH = 3000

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
    tag: str | None
    stated_kwh: float | None
    stated_departure_s: float | None
    line: int


def read_sessions(data: Path | DataFile, zone: tzinfo | None = None) -> list[SessionRow]:
    """Read the sessions in order of arrival. Without ids, they are numbered in file order."""
    data = DataFile(file=data) if isinstance(data, Path) else data
    sheet = read_sheet(data.file)
    if not sheet.numbers and sheet.find("|".join(_ARRIVAL)):
        return []
    sheet = sheet.with_rows()
    rows = zip(
        _ids(sheet),
        _stays_s(sheet, data, zone),
        _energies_kwh(sheet, data),
        _stations(sheet),
        _rates_kw(sheet, data),
        _statements(sheet, data, zone),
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
            tag=tag,
            stated_kwh=stated_kwh,
            stated_departure_s=stated_departure_s,
            line=line,
        )
        for name, (arrival_s, departure_s), energy_kwh, station, max_kw, (
            tag,
            stated_kwh,
            stated_departure_s,
        ), line in rows
    ]
    return sorted(sessions, key=lambda session: session.arrival_s)


def _statements(
    sheet: Sheet, hints: Hints, zone: tzinfo | None
) -> Iterator[tuple[str | None, float | None, float | None]]:
    """Each session's tag, stated energy and stated departure."""
    cells = {each.words: each.cells for each in sheet.columns}
    tags, energies, times = (
        cells.get(name, [""] * len(sheet.numbers))
        for name in ("tag", "stated energy kwh", "stated departure")
    )
    for tag, kwh, time in zip(tags, energies, times, strict=True):
        yield (
            tag or None,
            float(kwh) if kwh else None,
            datetime.fromisoformat(time).timestamp() if time else None,
        )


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


def _stays_s(sheet: Sheet, hints: Hints, usual: tzinfo | None) -> list[tuple[float, float]]:
    columns = [_when(sheet, "arrival", _ARRIVAL), _when(sheet, "departure", _DEPARTURE)]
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
    for pattern in patterns:
        named = [
            each for each in sheet.find(pattern) if not has_word(each.words, "soc|meter|kwh|id")
        ]
        clocks = [each for each in named if is_clock(each)]
        dated = [each for each in named if looks_like_time(each.cells[0][:100])]
        if clocks and (dates := dated or sheet.find("^(?:date|day|datum)$")):
            return on_date(dates[0], clocks[0])
        found = [each for each in dated if has_word(each.words, "utc")] or dated or named
        found = _not_stated(found)
        if len(found) > 1:
            cause = f"each of {listed(each.name for each in found)} may be the {noun}"
            raise sheet.header_error(cause, "Remove or rename all but one")
        if found:
            return found[0]
    cause = f"none of the columns {listed(each.name for each in sheet.columns)} is the {noun}"
    raise sheet.header_error(cause, f"Name one {noun!r}")


def _not_stated(columns: list[SheetColumn]) -> list[SheetColumn]:
    """What really happened goes before what the driver stated, where a file has both."""
    return [each for each in columns if not has_word(each.words, "stated")] or columns


def _energies_kwh(sheet: Sheet, hints: Hints) -> list[float]:
    if hints.column:
        column = sheet.named(hints.column)
    else:
        column = the_column(sheet, ENERGY, _not_stated(columns_of(ENERGY, list(sheet.columns))))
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
