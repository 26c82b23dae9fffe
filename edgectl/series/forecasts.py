"""Reads a forecast of wind or sun: for each issue and time, a power, a speed or an irradiance."""

from datetime import tzinfo
from pathlib import Path

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from edgectl.clock import iso_time
from edgectl.control.floats import Floats
from edgectl.control.forecasts.records import Forecast, ForecastKind, ForecastQuantity
from edgectl.errors import InputError
from edgectl.series.documents import parse_sheet, read_sheet
from edgectl.series.numbers import LARGEST, is_numeric
from edgectl.series.periods import is_clock, on_date, time_columns
from edgectl.series.power import FASTEST_WIND_M_S
from edgectl.series.sheet import Sheet, SheetColumn
from edgectl.series.times import read_instants, read_moments, skipped_by_clocks
from edgectl.series.units import IRRADIANCE, POWER, SPEED, Quantity, columns_of, read_quantity
from edgectl.settings.files import DataFile, Hints
from edgectl.text import decode, listed, quoted, words

BRIGHTEST_W_M2 = 2000

_ISSUED = r"issued?\w*|published|created|run|init\w*|reference"

# An irradiance is in watts too, so power is tried last.
_QUANTITIES: dict[ForecastQuantity, tuple[Quantity, float, tuple[ForecastKind, ...]]] = {
    "irradiance_w_m2": (IRRADIANCE, BRIGHTEST_W_M2, ("solar",)),
    "wind_speed_m_s": (SPEED, FASTEST_WIND_M_S, ("wind",)),
    "power_kw": (POWER, LARGEST, ("wind", "solar")),
}


def read_forecast(
    data: Path | DataFile | bytes,
    kind: ForecastKind,
    name: str,
    zone: tzinfo | None = None,
    hints: Hints | None = None,
    undated_s: float | None = None,
) -> Forecast:
    """Read a forecast from a file, or from a download that errors will call `name`.

    `zone` is the site's, for times whose zone nothing else gives. With `undated_s`, a table that
    has no times of issue is one issue of that time.
    """
    hints = data if isinstance(data, DataFile) else hints or Hints()
    if isinstance(data, bytes):
        sheet = parse_sheet(decode(data, name), name).with_rows()
    else:
        sheet = read_sheet(data if isinstance(data, Path) else data.file).with_rows()
    if undated_s is not None and not sheet.find(_ISSUED):
        stamps = SheetColumn("issued", [iso_time(undated_s)] * len(sheet.numbers))
        sheet = replace(sheet, columns=[*sheet.columns, stamps])
    issued, time, others = _time_columns(sheet)
    quantity, values = _values(sheet, others, kind, hints)
    issued_s, time_s = _instants_s(sheet, issued, time, hints, zone)
    rows = _distinct_rows(sheet, issued_s, time_s, values)
    return Forecast(
        name=name,
        kind=kind,
        quantity=quantity,
        issued_s=issued_s[rows],
        time_s=time_s[rows],
        value=values[rows],
    )


def _time_columns(sheet: Sheet) -> tuple[SheetColumn, SheetColumn, list[SheetColumn]]:
    """When each row was issued, the time that it is for, and the columns that remain."""
    named = sheet.find(_ISSUED)
    clocks = [each for each in named if is_clock(each)]
    dates = [each for each in named if each not in clocks]
    if len(dates) != 1:
        names = listed(each.name for each in dates or sheet.columns)
        cause = f"{'each' if dates else 'none'} of the columns {names} says when a row was issued"
        raise sheet.header_error(cause, "Give one column issued, with times like 2024-03-01T06:00Z")
    rest = replace(sheet, columns=[each for each in sheet.columns if each not in named])
    times = time_columns(rest)
    if times.is_hour_ending:
        cause = f"the times in {quoted(times.start.name)} end their periods"
        raise sheet.header_error(cause, "Add a column with each period's start")
    issued = on_date(dates[0], clocks[0]) if clocks else dates[0]
    return issued, times.start, [each for each in rest.columns if each not in times.used]


def _values(
    sheet: Sheet, among: list[SheetColumn], kind: ForecastKind, hints: Hints
) -> tuple[ForecastQuantity, Floats]:
    column, key = _value_column(sheet, among, kind, hints)
    quantity, most, kinds = _QUANTITIES[key]
    if kind not in kinds:
        cause = f"{quoted(column.name)} holds {quantity.noun}, which is no {kind} forecast"
        raise sheet.header_error(cause, "Check that this is the right file")
    values = read_quantity(sheet, column, quantity, hints, most)
    if np.isnan(values).all():
        raise InputError(sheet.source, "", "no row has a value", "Check what was downloaded")
    # Models and meters give a little less than nothing at night, but no speed is negative.
    least = 0.0 if quantity is SPEED else -most / 100
    for row in np.flatnonzero((values < least) | (values > most)).tolist():
        remedy = "Check the unit, and leave the cell empty if it stands for a missing value"
        raise sheet.error(row, column, f"is not a possible {quantity.noun}", remedy)
    return key, values.clip(0)


def _value_column(
    sheet: Sheet, among: list[SheetColumn], kind: ForecastKind, hints: Hints
) -> tuple[SheetColumn, ForecastQuantity]:
    among = [sheet.named(hints.column)] if hints.column else among
    found = [(each, key) for each in among if (key := _quantity_of(sheet, each, hints))]
    found = [each for each in found if kind in _QUANTITIES[each[1]][2]] or found
    if len(found) == 1:
        return found[0]
    if found:
        names = listed(column.name for column, _ in found)
        raise sheet.header_error("several columns may hold the forecast", f"Set column to {names}")
    names = listed(each.name for each in sheet.columns)
    wanted = " or ".join(key for key, (*_, kinds) in _QUANTITIES.items() if kind in kinds)
    raise sheet.header_error(f"none of {names} is a {kind} forecast", f"Name its column {wanted}")


def _quantity_of(sheet: Sheet, column: SheetColumn, hints: Hints) -> ForecastQuantity | None:
    """What a column holds, by its name or else by a unit that is given elsewhere."""
    for key, (quantity, *_) in _QUANTITIES.items():
        if columns_of(quantity, [column]):
            return key
    unit = words(hints.unit or f"{column.cells[0]} {sheet.title}")
    fitting = (key for key, (quantity, *_) in _QUANTITIES.items() if quantity.factor(unit))
    return next(fitting, None) if is_numeric(column) else None


def _instants_s(
    sheet: Sheet, issued: SheetColumn, time: SheetColumn, hints: Hints, usual: tzinfo | None
) -> tuple[Floats, Floats]:
    """Read both columns. Where clocks showed a time twice, an issue is taken to be the later."""
    readings = []
    columns = [time, issued]
    for column, moments in zip(columns, read_moments(sheet, columns, hints), strict=True):
        each, zone = read_instants(sheet, column, moments, hints, usual)
        if () in each:
            raise sheet.error(each.index(()), column, *skipped_by_clocks(zone))
        readings.append(each)
    times, issues = readings
    issued_s, time_s = (np.array([each[-1] for each in column]) for column in (issues, times))
    seen = set()
    for row in range(len(times))[:: -1 if time_s[0] > time_s[-1] else 1]:
        if len(times[row]) > 1 and (key := (issues[row], times[row])) not in seen:
            seen.add(key)
            time_s[row] = times[row][0]
    return issued_s, time_s


def _distinct_rows(
    sheet: Sheet, issued_s: Floats, time_s: Floats, values: Floats
) -> NDArray[np.intp]:
    """The rows' indices by issue and time, without those that only repeat another."""
    rows = np.lexsort((time_s, issued_s))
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
