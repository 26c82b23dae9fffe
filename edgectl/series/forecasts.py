"""Reads a forecast of wind or sun: for each issue and time, a power, a speed or an irradiance."""

from collections.abc import Mapping
from datetime import tzinfo
from pathlib import Path

import numpy as np

from edgectl.clock import iso_time
from edgectl.control.floats import Floats
from edgectl.control.forecasts.records import Forecast, ForecastKind, ForecastQuantity
from edgectl.errors import InputError
from edgectl.series.advice import role_setting
from edgectl.series.meaning.faults import Faults
from edgectl.series.meaning.reading import SeriesReading, resolve_series
from edgectl.series.meaning.source import Source, is_among, open_source, table_choice
from edgectl.series.meaning.stamps import HOUR_S, usual_step_s
from edgectl.series.meaning.time_columns import is_clock, on_date
from edgectl.series.meaning.units import IRRADIANCE, POWER, SPEED, Quantity
from edgectl.series.meaning.values import columns_of, read_values
from edgectl.series.meaning.zones import NOT_A_TIME, skipped_by_clocks
from edgectl.series.tables.cells import Rows
from edgectl.series.tables.clock_times import instants_s
from edgectl.series.tables.documents import parse_sheet
from edgectl.series.tables.sheet import Sheet, SheetColumn
from edgectl.settings.files import DataFile, Description
from edgectl.text import listed

ISSUED = r"issued?\w*|published|created|run|init\w*|reference"

_WEATHER: Mapping[ForecastKind, Quantity] = {"wind": SPEED, "solar": IRRADIANCE}
_KEYS: Mapping[Quantity, ForecastQuantity] = {
    SPEED: "wind_speed_m_s",
    IRRADIANCE: "irradiance_w_m2",
    POWER: "power_kw",
}


def read_forecast(
    data: Path | DataFile | bytes,
    kind: ForecastKind,
    name: str,
    zone: tzinfo | None = None,
    given: Description | None = None,
    undated_s: float | None = None,
) -> Forecast:
    """Read a forecast from a file, or from a download that errors will call `name`.

    `zone` is the site's, for times whose zone nothing else gives. With `undated_s`, a table that
    has no times of issue is one issue of that time.
    """
    if isinstance(data, bytes):
        given = given or Description()
        source = Source.of(parse_sheet(data, name, table_choice(given)), given)
    else:
        source = open_source(DataFile.of(data))
    return forecast_of(resolve_forecast(source, kind, zone, undated_s), kind, name)


def resolve_forecast(
    source: Source, kind: ForecastKind, zone: tzinfo | None, undated_s: float | None = None
) -> SeriesReading:
    sheet = source.sheet.with_rows()
    named = source.candidates("issued", sheet.find(ISSUED))
    if undated_s is not None and not named:
        named = [SheetColumn("issued", [iso_time(undated_s)] * len(sheet.numbers))]
    clocks = list(filter(is_clock, named))
    dates = [each for each in named if not is_among(each, clocks)]
    dates = [each for each in dates if each.words == "issued"] or dates
    if not (date := source.only("issued", "time of issue", dates)):
        names = listed(each.name for each in sheet.columns)
        cause = f"none of the columns {names} says when a row was issued"
        raise sheet.header_error(
            cause, f"Add a column issued, or set {role_setting('issued', 'NAME')}"
        )
    wanted = (_WEATHER[kind], POWER)
    weather, power = (columns_of(each, sheet.columns) for each in wanted)
    power = [each for each in power if not is_among(each, weather)]
    if weather and power and not (source.given.column or source.given.unit):
        raise source.choice_error(
            "several columns may hold the forecast", "column", weather + power
        )
    instead = dict.fromkeys(_WEATHER.values(), f"Check that this is the {kind} forecast's file")
    issued = on_date(date, clocks[0]) if clocks else date
    return resolve_series(source, wanted, zone, instead=instead, issued=(issued, named))


def forecast_of(reading: SeriesReading, kind: ForecastKind, name: str) -> Forecast:
    sheet, faults = reading.source.sheet, Faults(reading.source)
    values = read_values(reading.source, reading.values, faults)
    issued_s, time_s = _instants_s(reading, faults)
    rows = _distinct_rows(sheet, np.flatnonzero(faults.settle()), issued_s, time_s, values)
    if np.isnan(values[rows]).all():
        raise InputError(sheet.source, "", "no row has a value", "Check what was downloaded")
    if reading.stamps.value == "end":
        time_s = time_s - (usual_step_s(time_s[rows]) or HOUR_S)
    return Forecast(
        name=name,
        kind=kind,
        quantity=_KEYS[reading.values.quantity],
        issued_s=issued_s[rows],
        time_s=time_s[rows],
        value=values[rows].clip(0),
    )


def _instants_s(reading: SeriesReading, faults: Faults) -> tuple[Floats, Floats]:
    """Read both columns. Where clocks showed a time twice, an issue is taken to be the later."""
    assert reading.issued
    both = []
    for moments in (reading.time, reading.issued):
        faults.add(np.isnan(moments.times.clock_s), moments.column, *NOT_A_TIME)
        both.append(instants_s(moments.times, moments.zone))
        for row in np.flatnonzero(np.isnan(both[-1][0]) & ~faults.is_bad)[:1].tolist():
            raise reading.source.sheet.error(row, moments.column, *skipped_by_clocks(moments.zone))
    (first_s, time_s), (_, issued_s) = both
    twice = np.flatnonzero(first_s < time_s)[:: -1 if time_s[0] > time_s[-1] else 1]
    pairs = np.c_[issued_s[twice], first_s[twice]]
    firsts = twice[np.unique(pairs, axis=0, return_index=True)[1]]
    time_s[firsts] = first_s[firsts]
    return issued_s, time_s


def _distinct_rows(
    sheet: Sheet, rows: Rows, issued_s: Floats, time_s: Floats, values: Floats
) -> Rows:
    """The rows by issue and time, without those that only repeat another."""
    rows = rows[np.lexsort((time_s[rows], issued_s[rows]))]
    repeats = np.flatnonzero((np.diff(issued_s[rows]) == 0) & (np.diff(time_s[rows]) == 0))
    first, again = rows[repeats], rows[repeats + 1]
    same = np.isclose(values[first], values[again], rtol=0, atol=0, equal_nan=True)
    for at in np.flatnonzero(~same):
        when = f"{iso_time(time_s[again[at]])} as issued at {iso_time(issued_s[again[at]])}"
        cause = f"this row and {sheet.place(first[at])} both give a value for {when}"
        raise InputError(sheet.source, sheet.place(again[at]), cause, "Remove one")
    if repeats.size:
        sheet.warn(again[0], f"this row repeats {sheet.place(first[0])}, and is left out")
    return np.delete(rows, repeats + 1)
