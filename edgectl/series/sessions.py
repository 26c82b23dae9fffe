"""Reads charging sessions from a file: who came when, for how long, and for how much energy."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo
from pathlib import Path

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from edgectl.control.floats import Floats
from edgectl.errors import InputError
from edgectl.series.advice import role_setting
from edgectl.series.meaning.faults import Faults
from edgectl.series.meaning.session_columns import ARRIVAL, SessionReading, resolve_sessions
from edgectl.series.meaning.source import open_source
from edgectl.series.meaning.stated_units import own_unit
from edgectl.series.meaning.statements import (
    Statement,
    stated_departures_s,
    tags_in,
    warn_of_ignored,
)
from edgectl.series.meaning.time_columns import is_clock
from edgectl.series.meaning.units import DURATION, ENERGY, POWER, Quantity, Unit, unit_named
from edgectl.series.meaning.values import read_column
from edgectl.series.meaning.zones import NOT_A_TIME, Moments, skipped_by_clocks
from edgectl.series.tables.clock_times import DAY_S, ClockTimes, instants_s
from edgectl.series.tables.sheet import Sheet, SheetColumn
from edgectl.settings.files import DataFile, Role
from edgectl.settings.topology import instead_of
from edgectl.text import counted, folded, listed, quoted

LARGEST_KWH = 3000
LONGEST_ID = 100

_SHORTEST_MONTH_S, _YEAR_S = 28 * DAY_S, 366 * DAY_S
_NOT_AN_ENERGY = f"is not an energy between 0 and {LARGEST_KWH} kWh"
_LENGTH = re.compile(r"(\d{1,4}):([0-5]\d)(?::([0-5]\d))?")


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
    data: Path | DataFile,
    zone: tzinfo | None = None,
    *,
    with_statements: bool = False,
    stations: Sequence[str] | None = None,
    span_s: tuple[float, float] | None = None,
) -> list[SessionRow]:
    """Read the sessions in order of arrival. Without ids, they are numbered in file order.

    Tags and statements are read only on demand, so that they cannot spoil a file for other uses.
    A replay gives its `stations`, and its `span_s`, outside of which a bad row does no harm.
    """
    source = open_source(DataFile.of(data))
    is_of_sessions = source.said("arrival") or source.sheet.find("|".join(ARRIVAL))
    if is_of_sessions and not source.sheet.numbers:
        return []
    reading = resolve_sessions(source, zone, with_statements=with_statements)
    return sessions_of(reading, stations, span_s)


def sessions_of(
    reading: SessionReading,
    stations: Sequence[str] | None = None,
    span_s: tuple[float, float] | None = None,
) -> list[SessionRow]:
    sheet, faults = reading.source.sheet, Faults(reading.source)
    arrivals_s, departures_s = _stays_s(reading, faults)
    energies_kwh, rates_kw = _energies_kwh(reading, faults), _rates_kw(reading, faults)
    statements, ids = _statements(reading, arrivals_s, faults), _ids(reading, faults)
    at_s = np.where(np.isnan(arrivals_s), departures_s, arrivals_s)
    is_good = faults.settle(span_s and ~((at_s < span_s[0]) | (at_s >= span_s[1])))
    rows = np.flatnonzero(is_good)
    homes = _stations(reading, rows.tolist(), stations)
    return [
        SessionRow(
            id=ids[row],
            arrival_s=arrivals_s.item(row),
            departure_s=departures_s.item(row),
            energy_kwh=energies_kwh.item(row),
            station=homes[row],
            max_kw=rates_kw[row],
            stated=statements[row],
            line=sheet.numbers[row],
        )
        for row in rows[np.argsort(arrivals_s[rows], kind="stable")].tolist()
    ]


def _ids(reading: SessionReading, faults: Faults) -> list[str]:
    if not (column := reading.roles.get("id")):
        return [f"s{row}" for row in range(len(faults.is_bad))]
    ids, sheet, no_ids = list(column.cells), reading.source.sheet, role_setting("id", "")
    is_odd = np.array([not (0 < len(each) <= LONGEST_ID and each.isprintable()) for each in ids])
    faults.add(is_odd, column, "is not an id", f"Give it a short one, or set {no_ids}")
    first_row: dict[str, int] = {}
    for row in np.flatnonzero(~faults.is_bad).tolist():
        # Leaving such rows out would lose sessions that only share a number.
        if (first := first_row.setdefault(ids[row], row)) != row:
            cause = f"is also the id in {sheet.place(first)}"
            remedy = f"Remove the row if it is the same session, or else set {no_ids}"
            raise sheet.error(row, column, cause, remedy)
    return ids


def _stations(reading: SessionReading, rows: list[int], known: Sequence[str] | None) -> list[str]:
    """Each row's station, by the scenario's name for it."""
    source, nowhere = reading.source, [""] * len(reading.source.sheet.numbers)
    if not (column := reading.roles.get("station")):
        return nowhere
    cells = list(column.cells)
    if known is None:
        return cells
    by_folded = {folded(key): key for key in known}
    names = list(dict.fromkeys(cells[row] for row in rows if cells[row]))
    found = {name: name if name in known else by_folded.get(folded(name), "") for name in names}
    if all(found.values()):
        return [found.get(cell, "") for cell in cells]
    no_stations = role_setting("station", "")
    if len(known) == 1 and not any(found.values()) and not source.said("station"):
        what = f"{quoted(column.name)} names no station of the scenario but {listed(names, 3)}"
        advice = f"set {no_stations} to confirm it, or rows to take only some"
        source.sheet.warn(None, f"{what}, so all sessions are at {quoted(known[0])}; {advice}")
        return nowhere
    row = next(row for row in rows if cells[row] and not found[cells[row]])
    remedy = f"{instead_of(cells[row], known)}, or leave the station empty"
    remedy += f". If {quoted(column.name)} names chargers, set {no_stations}"
    cause = f"the scenario has no station {quoted(cells[row])}"
    raise InputError(source.sheet.source, source.sheet.place(row), cause, remedy)


def _stays_s(reading: SessionReading, faults: Faults) -> tuple[Floats, Floats]:
    sheet = reading.source.sheet
    arrivals_s, latest_s = _readings_s(reading.arrival, faults)
    is_twice = arrivals_s < latest_s
    if departure := reading.departure:
        first_s, last_s = _readings_s(_next_day_if_earlier(reading, departure), faults)
        cause, remedy = "is before the arrival", "Correct one of the two"
        faults.add(last_s < arrivals_s, departure.column, cause, remedy)
        departures_s = np.where(first_s >= arrivals_s, first_s, last_s)
        is_twice |= first_s < last_s
    else:
        departures_s = arrivals_s + _durations_s(reading, faults)
    _warn_of_exchanged_dates(sheet, reading.arrival.times.clock_s, departures_s - arrivals_s)
    if is_twice.any():
        count = counted(int(is_twice.sum()), "row")
        message = f"clocks showed this time twice; the first that fits is taken ({count} in all)"
        sheet.warn(int(is_twice.argmax()), message)
    return arrivals_s, departures_s


def _warn_of_exchanged_dates(sheet: Sheet, arrivals_s: Floats, stays_s: Floats) -> None:
    """A spreadsheet that took days for months turns a stay overnight into one of a month."""
    long = np.flatnonzero(stays_s >= _SHORTEST_MONTH_S - DAY_S)
    days = (
        [datetime.fromtimestamp(at_s, UTC).day for at_s in (start_s, start_s + stay_s)]
        for start_s, stay_s in zip(arrivals_s[long], stays_s[long].clip(max=_YEAR_S), strict=True)
    )
    rows = long[[first == last <= 12 for first, last in days]]
    if rows.size > max(1, long.size / 2):
        what = f"{counted(rows.size, 'stay')} last whole months, up to the same day of the month"
        cause = "a spreadsheet may have exchanged day and month, in other rows too"
        sheet.warn(int(rows[0]), f"{what}; {cause}, so export the file again")


def _readings_s(moments: Moments, faults: Faults) -> tuple[Floats, Floats]:
    faults.add(np.isnan(moments.times.clock_s), moments.column, *NOT_A_TIME)
    first_s, last_s = instants_s(moments.times, moments.zone)
    faults.add(np.isnan(first_s), moments.column, *skipped_by_clocks(moments.zone))
    return first_s, last_s


def _next_day_if_earlier(reading: SessionReading, departure: Moments) -> Moments:
    """A departure that is only a time of day is the next one after the arrival."""
    if "end_date" in reading.roles or not is_clock(reading.roles["departure"]):
        return departure
    arrivals_s = instants_s(reading.arrival.times, reading.arrival.zone)[0]
    is_earlier = instants_s(departure.times, departure.zone)[1] < arrivals_s
    if is_earlier.any():
        message = "a departure without a date that is before the arrival is put on the next day"
        reading.source.sheet.warn(int(is_earlier.argmax()), message)
    clock_s = departure.times.clock_s + DAY_S * is_earlier
    return replace(departure, times=ClockTimes(clock_s, departure.times.offset_s))


def _durations_s(reading: SessionReading, faults: Faults) -> Floats:
    column = reading.roles["duration"]
    if any(":" in cell for cell in column.cells):
        parts = [_LENGTH.fullmatch(cell) for cell in column.cells]
        lengths = [list(map(int, each.groups("0"))) if each else [np.nan] * 3 for each in parts]
        lengths_s: Floats = np.array(lengths, float) @ [3600, 60, 1]
    elif unit := unit_named(column.name, [DURATION]):
        lengths_s = read_column(reading.source, column, unit, faults)
    else:
        cause = f"the unit of time in column {quoted(column.name)} is not stated"
        raise reading.source.sheet.header_error(cause, "Add (h), (min) or (s) to its name")
    faults.add(~(lengths_s >= 0), column, "is not a length of time", "Write it as 1:30:00")
    return lengths_s


def _energies_kwh(reading: SessionReading, faults: Faults) -> Floats:
    source, roles, unit = reading.source, reading.roles, reading.unit.value
    if column := roles.get("energy"):
        energies_kwh, cause = _amounts(reading, column, unit, faults), _NOT_AN_ENERGY
    else:
        start, column = roles["meter_start"], roles["meter_stop"]
        starts_kwh, stops_kwh = (
            read_column(source, each, unit, faults) for each in (start, column)
        )
        energies_kwh = (stops_kwh - starts_kwh).round(9)
        cause = f"less {quoted(start.name)} {_NOT_AN_ENERGY}"
    is_possible = (energies_kwh >= 0) & (energies_kwh < LARGEST_KWH)
    faults.add(~is_possible, column, cause, "Correct it, or check the column's unit")
    return energies_kwh


def _amounts(reading: SessionReading, column: SheetColumn, unit: Unit, faults: Faults) -> Floats:
    return read_column(reading.source, column, unit, faults, LARGEST_KWH)


def _optional(reading: SessionReading, role: Role, quantity: Quantity, faults: Faults) -> Floats:
    """A column beside the energy. Without a unit of its own, an energy has the described one."""
    if not (column := reading.roles.get(role)):
        return np.full(len(faults.is_bad), np.nan)
    unit = own_unit(reading.source, column, [quantity])
    if not unit and quantity is ENERGY and reading.unit.origin == "described":
        unit = reading.unit.value
    if not unit:
        cause = f"the unit of {quantity.noun} in column {quoted(column.name)} is not stated"
        remedy = f"Add it to the name, or set {role_setting(role, '')}"
        raise reading.source.sheet.header_error(cause, remedy)
    return _amounts(reading, column, unit, faults)


def _rates_kw(reading: SessionReading, faults: Faults) -> list[float | None]:
    rates_kw = _optional(reading, "max_power", POWER, faults)
    if column := reading.roles.get("max_power"):
        faults.add(rates_kw <= 0, column, "is not above 0", "Correct it, or leave the cell empty")
    return _or_none(rates_kw)


def _statements(reading: SessionReading, arrivals_s: Floats, faults: Faults) -> list[Statement]:
    sheet, roles = reading.source.sheet, reading.roles
    energies_kwh = _optional(reading, "stated_energy", ENERGY, faults)
    if column := roles.get("stated_energy"):
        is_impossible = (energies_kwh < 0) | (energies_kwh >= LARGEST_KWH)
        faults.add(is_impossible, column, _NOT_AN_ENERGY, "Correct it, or leave the cell empty")
        # A form that was left alone often says 0.
        warn_of_ignored(sheet, energies_kwh == 0, "a stated energy of 0")
        energies_kwh[energies_kwh == 0] = np.nan
    departures_s = np.full(len(arrivals_s), np.nan)
    if reading.stated_departure:
        departures_s = stated_departures_s(sheet, reading.stated_departure, arrivals_s, faults)
    tags = tags_in(roles["tag"]) if "tag" in roles else [None] * len(arrivals_s)
    return list(map(Statement, tags, _or_none(energies_kwh), _or_none(departures_s)))


def _or_none(values: Floats) -> list[float | None]:
    return [None if each != each else each for each in values.tolist()]
