"""Puts into words how a data file is read and what it holds."""

from collections.abc import Iterable, Mapping
from datetime import tzinfo
from functools import partial

import numpy as np
from msgspec import Struct

from edgectl.clock import iso_time
from edgectl.control.floats import Floats
from edgectl.control.forecasts.records import ForecastKind
from edgectl.series.forecasts import forecast_of, resolve_forecast
from edgectl.series.kinds import SERIES, Kind, series_kind
from edgectl.series.meaning.assembly import assemble
from edgectl.series.meaning.reading import SeriesReading, resolve_series
from edgectl.series.meaning.session_columns import resolve_sessions
from edgectl.series.meaning.source import Settled, Source, is_among
from edgectl.series.meaning.stamps import HOUR_S, usual_step_s
from edgectl.series.meaning.stated_units import unit_column
from edgectl.series.meaning.units import PRICE, Unit
from edgectl.series.power import by_power_name
from edgectl.series.prices import resolve_prices
from edgectl.series.sessions import sessions_of
from edgectl.series.steps import Series
from edgectl.series.tables.sheet import SheetColumn
from edgectl.series.turbine import read_curve
from edgectl.text import counted, listed, quoted, words

# For each kind of series: the unit of its values, and that of their sum over hours.
_SHOWN_IN: Mapping[Kind, tuple[str, str]] = {
    "prices": ("per MWh", ""),
    "power": ("kW", "kWh"),
    "wind-speed": ("m/s", ""),
    "irradiance": ("W/m2", "Wh/m2"),
    "yield": ("kW per kW", "kWh per kW"),
}

Lines = list[tuple[str, str]]


class Curve(Struct, frozen=True):
    """Values that hold from edge to edge, and the labels of the first edge and the last."""

    title: str
    edges: Floats
    values: Floats
    first: str
    last: str


class Findings(Struct, frozen=True):
    """Labelled lines about a file, and a curve of its values. They may have text from the file."""

    lines: Lines
    curve: Curve


def findings_on(source: Source, kind: Kind, zone: tzinfo) -> Findings:
    """`zone` is that of the output, and with a warning, of times whose zone nothing gives."""
    sheet = source.sheet.with_rows()
    if kind == "sessions":
        found = _of_sessions(source, zone)
    elif kind == "forecast":
        found = _of_forecast(source, zone)
    elif kind == "power-curve":
        found = _of_power_curve(source)
    else:
        found = _of_series(source, kind, zone)
    layout = f"{source.layout_name}: {source.layout.title}"
    lines = [
        ("File", f"{sheet.source} ({sheet.format})"),
        ("Kind", kind),
        ("Layout", layout if source.layout_name else "none that is known"),
    ]
    return Findings(lines + found.lines, found.curve)


def _of_series(source: Source, kind: Kind, zone: tzinfo) -> Findings:
    if kind == "prices":
        reading = resolve_prices(source, zone)
    else:
        narrow = partial(by_power_name, is_generated=False) if kind == "power" else list
        reading = resolve_series(source, SERIES[kind], zone, narrow=narrow)
    series, (unit, total_unit) = assemble(reading), _SHOWN_IN[kind]
    lines = _how_read(reading) + _when(series, zone)
    edges_s, is_known = _bounded(series.edges_s), ~np.isnan(series.values)
    values, hours = series.values[is_known], np.diff(edges_s)[is_known] / HOUR_S
    mean = np.average(values, weights=hours)
    lines += [("Values", f"{values.min():.6g} to {values.max():.6g} {unit}, mean {mean:.6g}")]
    if total_unit and np.isfinite(series.end_s):
        parts = [values.clip(0) @ hours, values.clip(max=0) @ hours]
        below = f" ({parts[0]:,.3f} above 0 and {parts[1]:,.3f} below)" if parts[1] else ""
        lines += [("Total", f"{sum(parts):,.3f} {total_unit}{below}")]
    return Findings(lines, _curve(unit, edges_s, series.values, zone))


def _of_forecast(source: Source, zone: tzinfo) -> Findings:
    kind: ForecastKind = "solar" if series_kind(source) == "irradiance" else "wind"
    reading = resolve_forecast(source, kind, zone)
    forecast = forecast_of(reading, kind, "")
    # Rows are in order of issue, so the last for each time is the latest.
    times_s, latest = np.unique(forecast.time_s[::-1], return_index=True)
    edges_s = np.append(times_s, times_s[-1] + (usual_step_s(times_s) or HOUR_S))
    series = Series(source.sheet.source, edges_s, forecast.value[::-1][latest])
    issues = counted(len(np.unique(forecast.issued_s)), "issue")
    lines = [
        *_how_read(reading),
        *_when(series, zone),
        ("Issues", f"{issues}, the last at {iso_time(forecast.issued_s[-1], zone)}"),
        ("Values", f"{np.nanmin(forecast.value):.6g} to {np.nanmax(forecast.value):.6g}"),
    ]
    return Findings(
        lines, _curve(f"{forecast.quantity}, latest issue", edges_s, series.values, zone)
    )


def _of_sessions(source: Source, zone: tzinfo) -> Findings:
    reading = resolve_sessions(source, zone, with_statements=True)
    sessions = sessions_of(reading)
    arrivals_s, departures_s, energies_kwh = np.array(
        [(each.arrival_s, each.departure_s, each.energy_kwh) for each in sessions]
    ).T
    edges_s = np.union1d(arrivals_s, [*departures_s, arrivals_s[0] + 1])
    present = np.searchsorted(arrivals_s, edges_s[:-1], "right")
    present -= np.searchsorted(np.sort(departures_s), edges_s[:-1], "right")
    stays_s, pauses_s = departures_s - arrivals_s, np.diff(edges_s)[present == 0]
    lines = [
        *_roles(reading.source, reading.roles.items()),
        ("Unit", _unit(reading.unit, "")),
        ("Zone", _zone(reading.zone)),
        ("Span", f"{iso_time(arrivals_s[0], zone)} to {iso_time(departures_s.max(), zone)}"),
        ("Sessions", f"{len(sessions):,}, at most {present.max()} at once"),
        ("Stays", f"median {_length(np.median(stays_s))}, longest {_length(stays_s.max())}"),
        ("Gaps", f"up to {_length(pauses_s.max())} without a vehicle" if pauses_s.size else "none"),
        ("Total", f"{energies_kwh.sum():,.3f} kWh, at most {energies_kwh.max():g} in a session"),
    ]
    if stations := sorted({each.station for each in sessions} - {""}):
        lines += [("Stations", listed(stations, 6))]
    return Findings(lines, _curve("vehicles present", edges_s, present.astype(float), zone))


def _of_power_curve(source: Source) -> Findings:
    speeds_m_s, power_kw = read_curve(source)
    first, last = (f"{each:g} m/s" for each in speeds_m_s[[0, -1]])
    lines = [("Span", f"{first} to {last}, {len(speeds_m_s)} points")]
    lines += [("Values", f"{power_kw.min():g} to {power_kw.max():g} kW")]
    return Findings(lines, Curve("kW", speeds_m_s, (power_kw[1:] + power_kw[:-1]) / 2, first, last))


def _how_read(reading: SeriesReading) -> Lines:
    values, stamps = reading.values, reading.stamps
    roles: list[tuple[str, SheetColumn]] = [*reading.columns.roles.items()]
    roles += [("issued", reading.issued.column)] if reading.issued else []
    roles += [("value", values.column), *(("plus", each) for each in values.plus)]
    roles += [("minus", each) for each in values.minus]
    if units := unit_column(reading.source, values.column):
        roles += [("unit", units)] if values.unit.value.text in set(units.cells) else []
    amount = ", as a meter's count" if reading.is_cumulative else " in each period"
    meaning = f"each time is the {stamps.value} of its period ({stamps.origin})"
    return [
        *_roles(reading.source, roles),
        ("Unit", _unit(values.unit, amount * values.quantity.is_amount)),
        ("Zone", _zone(reading.zone)),
        ("Stamps", "each time is when the meter was read" if reading.is_cumulative else meaning),
    ]


def _roles(source: Source, roles: Iterable[tuple[str, SheetColumn]]) -> Lines:
    roles = list(roles)
    used = [column for _, column in roles]
    lines = [("Rows", f"{len(source.sheet.numbers):,}")]
    lines += [("" if at else "Roles", f"{r}: {quoted(c.name)}") for at, (r, c) in enumerate(roles)]
    others = [each.name for each in source.sheet.columns if not is_among(each, used)]
    return lines + ([("", f"others: {listed(others, 12)}")] if others else [])


def _unit(settled: Settled[Unit], remark: str) -> str:
    unit, quantity = settled.value, settled.value.quantity
    usual = (each for each in quantity.examples if quantity.factor(words(each)) == unit.factor)
    name = next(usual, f"{unit.factor:g} {quantity.examples[0]}")
    if quantity is PRICE:
        name = name.replace("EUR/", "money per ").replace("ct/", "hundredths per ")
    return f"{quantity.noun} in {name}{remark} ({settled.origin}: {quoted(unit.text)})"


def _zone(zone: Settled[tzinfo] | None) -> str:
    return f"{zone.value} ({zone.origin})" if zone else "each time has its own offset"


def _when(series: Series, zone: tzinfo) -> Lines:
    end = iso_time(series.end_s, zone) if np.isfinite(series.end_s) else "an open end"
    lengths_s, is_unknown = np.diff(_bounded(series.edges_s)), np.isnan(series.values)
    step_s = float(np.median(lengths_s[~is_unknown]))
    gaps = []
    if is_unknown.any():
        count = np.count_nonzero(is_unknown[1:] & ~is_unknown[:-1]) + int(is_unknown[0])
        first = iso_time(series.edges_s[is_unknown.argmax()], zone)
        gaps += [f"{count:,}, of {_length(lengths_s[is_unknown].sum())} in all, first at {first}"]
    if (is_long := ~is_unknown & (lengths_s >= 1.5 * step_s)).any():
        first = iso_time(series.edges_s[is_long.argmax()], zone)
        gaps += [f"values that hold for more than a step: {is_long.sum():,}, first at {first}"]
    return [
        ("Span", f"{iso_time(series.start_s, zone)} to {end}"),
        ("Step", _length(step_s) if np.isfinite(series.end_s) else "none: a list of changes"),
        ("Gaps", "; ".join(gaps) or "none"),
    ]


def _bounded(edges_s: Floats) -> Floats:
    """A last value that holds for ever is shown for as long as the one before it, or an hour."""
    if np.isfinite(edges_s[-1]):
        return edges_s
    return np.append(edges_s[:-1], edges_s[-2] + (usual_step_s(edges_s[-3:-1]) or HOUR_S))


def _curve(title: str, edges_s: Floats, values: Floats, zone: tzinfo) -> Curve:
    first, last = (iso_time(each, zone)[:16] for each in edges_s[[0, -1]])
    return Curve(title, edges_s, values, first, last)


def _length(length_s: float) -> str:
    minutes, seconds = divmod(round(length_s), 60)
    hours, minutes = divmod(minutes, 60)
    parts = zip((*divmod(hours, 24), minutes, seconds), ("d", "h", "min", "s"), strict=True)
    return " ".join([f"{count} {unit}" for count, unit in parts if count][:2]) or "0 s"
