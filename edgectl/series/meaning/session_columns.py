"""Resolves how a file of sessions is read: which column has which role, the unit and the zone."""

import re
from collections.abc import Mapping, Sequence
from datetime import tzinfo
from typing import get_args

from msgspec import Struct
from msgspec.structs import replace

from edgectl.series.advice import one_of, role_setting, setting
from edgectl.series.meaning.source import Settled, Source, is_among
from edgectl.series.meaning.stated_units import settle_unit
from edgectl.series.meaning.statements import is_statement, statement_columns
from edgectl.series.meaning.time_columns import (
    END,
    START,
    UTC_NAMES,
    is_clock,
    is_date_only,
    is_dated,
    on_date,
)
from edgectl.series.meaning.units import DURATION, ENERGY, POWER, Unit
from edgectl.series.meaning.values import METER_NAMES, Columns, columns_of
from edgectl.series.meaning.zones import Moments, TimeReader
from edgectl.series.tables.numbers import has_values, is_numeric
from edgectl.series.tables.sheet import SheetColumn, has_word
from edgectl.settings.files import Role
from edgectl.text import listed, nearest, quoted

# The surer names come first.
ARRIVAL = (r"arriv\w*|ankunft\w*|aankomst\w*", r"connect(?!or)\w*|plug ?in|plugged in", START)
_DEPARTURE = (r"depart\w*|abfahrt\w*|vertrek\w*", r"disconnect\w*|unplug\w*|plug ?out", END)
_NO_MOMENT = r"soc|meter|kwh|id|value|duration|zone|reason"
_DATE = r"^(?:date|day|datum)$"
_CLOCK = r"^(?:time|zeit|uhrzeit|tijd)$"
_METER = rf"{METER_NAMES}|meter|reading|value|[km]?wh"
_OF_SERIES = "area", "plus", "minus", "cumulative", "empty_cells", "pads_hours", "stamps"
_NO_ROLES = "time", "end", "issued", "area"
_GUESSES: Mapping[Role, str] = {
    "id": r"^(?:id|(?:session|transaction) ?(?:id)?)$",
    "station": r"^(?:station|site) ?(?:id|name)?$",
}

_Roles = dict[Role, SheetColumn]


class SessionReading(Struct, frozen=True, kw_only=True):
    """All that is needed to read sessions, with nothing left open.

    Without a `departure` there is a column of durations. `unit` is that of the energy, or of the
    meter's two counts. `zone` is None if every time has an offset.
    """

    source: Source
    roles: Mapping[Role, SheetColumn]
    arrival: Moments
    departure: Moments | None
    stated_departure: Moments | None
    unit: Settled[Unit]
    zone: Settled[tzinfo] | None


def resolve_sessions(
    source: Source, usual: tzinfo | None, *, with_statements: bool
) -> SessionReading:
    """`usual` is the site's zone. Tags and statements get their roles only on demand."""
    sheet = source.sheet.with_rows()
    source.refuse_unused("sessions", _OF_SERIES, [r for r in get_args(Role) if r not in _NO_ROLES])
    inner = filter(is_statement, sheet.inner_columns if with_statements else ())
    source = replace(source, sheet=replace(sheet, columns=[*sheet.columns, *inner]))
    roles = _stay_columns(source)
    roles |= _energy_columns(source)
    roles |= _other_columns(source, list(roles.values()))
    stated = None
    if with_statements:
        found, stated = statement_columns(source, list(roles.values()))
        roles |= found
    arrival = _joined(roles["arrival"], roles.get("date"))
    departure = roles.get("departure")
    departure = departure and _joined(
        departure, roles.get("end_date") or roles.get("date") or arrival
    )
    reader = TimeReader(source, usual)
    columns = [arrival, departure, stated]
    written = iter(reader.read(list(filter(None, columns))))
    moments = [reader.placed(each, next(written)) if each else None for each in columns]
    assert moments[0]
    units = [
        settle_unit(source, roles[role], [ENERGY], source.layout.unit)
        for role in ("energy", "meter_start", "meter_stop")
        if role in roles
    ]
    if not units[0].value.agrees_with(units[-1].value):
        cause = "the meter's counts at the start and at the stop are in different units"
        raise sheet.header_error(cause, "Give both in one")
    return SessionReading(
        source=source,
        roles=roles,
        arrival=moments[0],
        departure=moments[1],
        stated_departure=moments[2],
        unit=units[0],
        zone=reader.zone,
    )


def _joined(column: SheetColumn, dates: SheetColumn | None) -> SheetColumn:
    return on_date(dates, column) if dates and is_clock(column) else column


def _stay_columns(source: Source) -> _Roles:
    roles = _moment_columns(source, "arrival", "date", ARRIVAL, has_date=False)
    if (duration := source.said("duration")) and duration.value:
        return {**roles, "duration": duration.value}
    return roles | _moment_columns(source, "departure", "end_date", _DEPARTURE, has_date=True)


def _moment_columns(
    source: Source, role: Role, date_role: Role, patterns: Sequence[str], *, has_date: bool
) -> _Roles:
    """A moment's column, and that of its date if it is a time of day. It may have one already."""
    sheet = source.sheet
    fitting = [c for c in sheet.find("|".join(patterns)) if not has_word(c.words, _NO_MOMENT)]
    fitting = [each for each in fitting if not is_statement(each)] or fitting
    days = [each for each in fitting if is_dated(each) and is_date_only(each)]
    dates = source.candidates(date_role, days if has_date else days + sheet.find(_DATE))
    date = next(iter(dates), None)
    tiers = [[each for each in fitting if has_word(each.words, words)] for words in patterns]
    dated = [
        [each for each in tier if is_dated(each) and not is_among(each, days)] for tier in tiers
    ]
    clocks = [list(filter(is_clock, tier)) if date or has_date else [] for tier in tiers]
    # "Connected time" is often how long a vehicle stayed, so as a time of day it comes last.
    likely = [dated[0], clocks[0], dated[1], dated[2], clocks[2], clocks[1]]
    likely += [[] if has_date or not date else list(filter(is_clock, sheet.find(_CLOCK))), days]
    likely += [[each for each in tier if not is_numeric(each)] for tier in tiers]
    found = next(filter(None, (source.candidates(role, each) for each in likely)), [])
    found = [each for each in found if has_word(each.words, UTC_NAMES)] or found
    found = [each for each in found if re.fullmatch(f"{role}|start|end", each.words)] or found
    if not (column := source.only(role, role, found)):
        cause = f"none of the columns {listed(each.name for each in sheet.columns)} is the {role}"
        other = f", or {role_setting('duration', 'NAME')} for the length of the stay" * has_date
        timed = [each for each in sheet.columns if is_dated(each) or is_clock(each)]
        # A single column of times is the arrival, and no departure.
        names = [source.label(each) for each in timed] if len(timed) > has_date else ["NAME"]
        choices = one_of(role_setting(role, name) for name in names)
        raise sheet.header_error(cause, f"Set {choices}, whichever is the {role}{other}")
    if is_clock(column) and not (date or has_date):
        cause = f"{quoted(column.name)} holds times of day, and no column is their date"
        raise sheet.header_error(cause, f"Set {role_setting(date_role, 'NAME')}")
    return {date_role: date, role: column} if date and is_clock(column) else {role: column}


def _energy_columns(source: Source) -> _Roles:
    """The energy's column, or else those of the meter's counts at the start and at the stop."""
    given, sheet = source.given, source.sheet
    described = given.columns or {}
    if name := described.get("energy") or given.column:
        return {"energy": source.named(name, "energy" if described.get("energy") else "column")}
    numeric = [each for each in sheet.columns if is_numeric(each) or not has_values(each)]
    meters = [each for each in numeric if has_word(each.words, _METER)]
    starts = source.candidates("meter_start", (c for c in meters if has_word(c.words, START)))
    stops = source.candidates("meter_stop", (c for c in meters if has_word(c.words, END)))
    if not (source.said("meter_start") or source.said("meter_stop")):
        free = [
            each
            for each in sheet.columns
            if not is_among(each, [*starts, *stops] if starts and stops else [])
        ]
        found = columns_of(ENERGY, [each for each in free if not is_statement(each)])
        found = found or ([] if starts and stops else columns_of(ENERGY, free))
        found = [each for each in found if re.fullmatch("energy(?: [km]?wh)?", each.words)] or found
        if energy := source.only("column", "energy", source.candidates("energy", found)):
            return {"energy": energy}
    start = source.only("meter_start", "meter's count at the start", starts)
    stop = source.only("meter_stop", "meter's count at the stop", stops)
    if start and stop:
        return {"meter_start": start, "meter_stop": stop}
    names = listed(each.name for each in sheet.columns)
    counts = setting("columns", {"meter_start": "NAME", "meter_stop": "NAME"})
    remedy = f"Set {setting('column', 'NAME')} for each session's energy, or {counts} for a meter's"
    raise sheet.header_error(f"no column holds the energy, of {names}", f"{remedy} two counts")


def _other_columns(source: Source, used: Columns) -> _Roles:
    sheet, roles = source.sheet, _Roles()
    for role, pattern in _GUESSES.items():
        if found := source.candidates(role, sheet.find(pattern)):
            roles[role] = max(found, key=lambda each: "station" in each.words)
    rates = (each for each in sheet.find(r"max\w*") if POWER.factor(each.words))
    for rate in source.candidates("max_power", rates)[:1]:
        roles["max_power"] = rate
    if not ("station" in roles or source.layout_name or source.said("station")):
        for column in (each for each in sheet.columns if not is_among(each, used)):
            is_near = abs(len(column.words) - len("station")) <= 1
            is_length = "dur" in column.words or DURATION.factor(column.words)
            if is_near and not is_length and nearest(column.words, ["station"]):
                sheet.warn(
                    None, f"column {quoted(column.name)} is not used; is it meant as 'station'?"
                )
    return roles
