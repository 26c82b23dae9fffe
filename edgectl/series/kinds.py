"""Tells what kind of data a file holds, for someone who has not said what it is for."""

import re
from collections.abc import Iterator, Mapping
from typing import Literal

import numpy as np

from edgectl.series.meaning.source import Source
from edgectl.series.meaning.time_columns import ARRIVES, DEPARTS, is_dated, time_columns
from edgectl.series.meaning.units import POWER, PRICE, SPEED, Quantity, Unit, unit_given, unit_named
from edgectl.series.meaning.values import columns_of, without_percent
from edgectl.series.power import METERED, PER_KW, SUNSHINE
from edgectl.series.tables.clock_times import parse_times
from edgectl.series.tables.sheet import has_word

Kind = Literal[
    "prices", "power", "wind-speed", "irradiance", "yield", "sessions", "forecast", "power-curve"
]

SERIES: Mapping[Kind, tuple[Quantity, ...]] = {
    "prices": (PRICE,),
    "power": METERED,
    "wind-speed": (SPEED,),
    "irradiance": SUNSHINE,
    "yield": PER_KW,
}

_OF_SESSIONS = rf"{ARRIVES}|{DEPARTS}|disconnect\w*|session|transaction|connector|evse|rfid|id ?tag"
_OF_METERS_TOO = r"\b(?:tariff?|rate)\b"


def kind_of(source: Source) -> Kind:
    sheet = source.sheet.with_rows()
    if source.said("arrival") or source.said("departure"):
        return "sessions"
    if source.said("issued") or any(map(is_dated, sheet.find(r"issued?\w*"))):
        return "forecast"
    if not (source.layout_name or source.said("time")):
        is_curve = columns_of(SPEED, sheet.columns) and columns_of(POWER, sheet.columns)
        if is_curve and not any(map(is_dated, sheet.columns)):
            return "power-curve"
        if sheet.find(_OF_SESSIONS) or _has_uneven_periods(source):
            return "sessions"
    return series_kind(source)


def series_kind(source: Source) -> Kind:
    """The kind that the surest sign points to. Without any, messages about power serve best."""
    for quantities in _signs(source):
        for kind, held in SERIES.items():
            if set(held) & set(quantities):
                return kind
    return "power"


def _signs(source: Source) -> Iterator[list[Quantity]]:
    def held(*units: Unit | None) -> list[Quantity]:
        return [each.quantity for each in units if each]

    sheet, given = source.sheet, source.given
    columns = [source.named(given.column)] if given.column else sheet.columns
    yield held(unit_given(given.unit or ""))
    for entry in source.layout.values:
        for column in (each for each in source.laid_out(entry.column or "") if each in columns):
            yield held(
                unit_given(entry.unit or source.layout.unit or "") or unit_named(column.name)
            )
    yield held(unit_given(source.layout.unit or ""))
    names = [without_percent(each.name) for each in columns]
    yield held(*map(unit_named, names))
    yield held(*(unit_named(each.cells[0]) for each in sheet.columns if "%" not in each.cells[0]))
    every = [quantity for quantities in SERIES.values() for quantity in quantities]
    named = [re.sub(_OF_METERS_TOO, "", each.words) for each in columns]
    yield [each for each in every if any(has_word(name, each.names) for name in named)]
    yield held(*map(unit_named, [sheet.title, *sheet.first_notes]))


def _has_uneven_periods(source: Source) -> bool:
    """Whether rows have ends, differ in length, and do not follow on from one another."""
    times = time_columns(source, source.sheet.columns)
    if not times.end or series_kind(source) == "prices":
        return False
    starts_s, ends_s = (parse_times(each.cells, True).clock_s for each in (times.time, times.end))
    lengths_s = (ends_s - starts_s)[~np.isnan(ends_s - starts_s)]
    most_alike = np.unique(lengths_s, return_counts=True)[1].max(initial=0)
    following_on = np.isin(ends_s, starts_s).sum()
    return bool(2 * most_alike <= len(lengths_s) and 2 * following_on < len(lengths_s))
