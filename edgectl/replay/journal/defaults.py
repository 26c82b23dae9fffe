"""Fills in a scenario's settings from the stations whose journals it names.

They go in as if the file had them, so that `--set` changes them like any others.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import fields

from edgectl.replay.journal.site import RecordedSite
from edgectl.replay.journal.slots import DAY_S
from edgectl.settings.contents import plain
from edgectl.settings.document import Document, fold
from edgectl.settings.equipment import KINDS
from edgectl.settings.plant import BatterySettings
from edgectl.settings.reader import path_in
from edgectl.settings.scalars import to_datetime, to_float, to_int
from edgectl.settings.scenario import ScenarioSettings
from edgectl.settings.station import StationSettings
from edgectl.settings.values import Invalid, parse_zone

Values = dict[str, Any]

USUAL_DAYS = 365
_BATTERY_TRAITS = ("charge_efficiency", "discharge_efficiency", "wear_per_mwh")
_PUBLISHED_AT = {"octopus": "16:00"}


def as_scenario(values: Values, file: Path) -> None:
    """Turn a station file into the scenario that names nothing but its journal."""
    keys = set(map(fold, values))
    known = (keys & set(each.__struct_fields__) for each in (StationSettings, ScenarioSettings))
    if len(next(known)) > len(next(known)):
        values.clear()
        values["stations"] = [{"journal": f"./{file.name}"}]


def named_sites(
    values: Values, file: Path, read: Callable[[Path], RecordedSite]
) -> Iterator[tuple[Values, RecordedSite]]:
    """Each station's table that names a journal, with that site. Faults are left to the reader."""
    for table, name in _journals(values):
        with suppress(Invalid):
            yield table, read(path_in(file.parent, name))


def names_journal(file: Path) -> bool:
    """Such a scenario may have no key that a feeder file lacks."""
    return any(_journals(Document(file).values))


def _journals(values: Values) -> Iterator[tuple[Values, str]]:
    stations = _get(values, "stations")
    for table in stations if isinstance(stations, list) else [stations]:
        if isinstance(table, dict) and isinstance(name := _get(table, "journal"), str):
            yield table, name


def add_sites(values: Values, sites: Sequence[tuple[Values, RecordedSite]]) -> None:
    """The first site gives what a scenario has only once."""
    for table, site in sites:
        station, first = site.station, sites[0][1].station
        own: Values = {
            "id": station.id,
            "outlets": site.outlets,
            "outlet_kw": max(each.max_kw for each in station.chargers),
            "min_kw": min(each.min_kw for each in station.chargers),
            "grid_kw": min(station.grid.limit_kw, station.wiring().fused_kw),
        }
        for kind in KINDS:
            rated_kw = sum(each.rated_kw for each in station.all_generators if each.kind == kind)
            if not _get(table, kind) and not _get(table, f"synthetic_{kind}"):
                own[f"{kind}_rated_kw"] = rated_kw
        if station.all_batteries or _get(table, "battery"):
            own["battery"] = _battery(site, _get(table, "battery"))
        if station.tariff != first.tariff:
            own["tariff"] = plain(station.tariff)
        _add(table, own)
    if sites:
        _add(values, _shared(sites[0][1]))


def add_period(values: Values, sites: Sequence[RecordedSite]) -> None:
    """Without `start`, the last `days`; without `days`, all from `start` on; or the last year."""
    with suppress(Invalid):
        slot_s = max(1, to_int(_get(values, "slot_seconds")))
        zone = parse_zone(str(_get(values, "timezone")))
        start, days, start_s = _get(values, "start"), _get(values, "days"), None
        if start is not None:
            moment = to_datetime(start)
            start_s = moment.replace(tzinfo=moment.tzinfo or zone).timestamp()
        stretches_s = [_stretch_s(each, start_s) for each in sites]
        from_s, until_s = max(each[0] for each in stretches_s), min(each[1] for each in stretches_s)
        if start_s is None:
            wanted_s = DAY_S * (USUAL_DAYS if days is None else to_float(days))
            start_s = max(from_s, until_s - slot_s * (max(0.0, wanted_s) // slot_s))
        slots = max(1, math.floor((until_s - start_s) / slot_s + 1e-6))
        first = datetime.fromtimestamp(start_s, zone).isoformat()
        _add(values, {"start": first, "days": slots * slot_s / DAY_S})
    # A key that could not be read is named by the reader, unless it finds these missing first.
    _add(values, {"start": "2000-01-01T00:00:00Z", "days": 1})


def _stretch_s(site: RecordedSite, holding_s: float | None) -> tuple[float, float]:
    """The stretch that holds a time, or else the longest."""
    return max(
        site.series.stretches_s,
        key=lambda s: (holding_s is not None and s[0] <= holding_s < s[1], s[1] - s[0]),
    )


def _shared(site: RecordedSite) -> Values:
    station, prices = site.station, site.station.prices
    # A fixed price, or a file's, is known as far ahead as a replay ever tells.
    usual = _PUBLISHED_AT.get(prices.feed or "", "13:00") if prices.feed or prices.url else "00:00"
    return {
        "slot_seconds": site.slot_s,
        "timezone": str(station.timezone),
        "prices": {"published_at": prices.published_at or usual},
        "tariff": plain(station.tariff),
        "policy": plain(station.policy),
        "vehicles": {
            "known": "stated",
            "learn": station.vehicles.learn,
            "risk": station.vehicles.risk,
        },
    }


def _battery(site: RecordedSite, written: object) -> Values:
    """The station's batteries as one. A first one is like a station file's that says no more."""
    batteries = site.station.all_batteries
    if not batteries:
        usual = {each.name: each.default for each in fields(BatterySettings)}
        return {name: usual[name] for name in (*_BATTERY_TRAITS, "charge_from_grid")}
    sizes_kwh = [b.capacity_kwh * (b.max_soc_percent - b.min_soc_percent) / 100 for b in batteries]
    floor_kwh = sum(each.capacity_kwh * each.min_soc_percent / 100 for each in batteries)
    from_s, until_s = _stretch_s(site, None)
    stored = site.series.recorded["stored_kwh"].between(max(from_s, until_s - USUAL_DAYS * DAY_S))
    first_kwh = stored.values.item(0) - floor_kwh if stored.values.size else 0.0
    capacity_kwh = _get(written, "capacity_kwh") if isinstance(written, dict) else None
    if not isinstance(capacity_kwh, int | float):
        capacity_kwh = sum(sizes_kwh)
    return {
        "capacity_kwh": capacity_kwh,
        "max_kw": sum(each.max_kw for each in batteries),
        "initial_kwh": min(1.0, max(0.0, first_kwh / sum(sizes_kwh))) * capacity_kwh,
        "charge_from_grid": any(each.charge_from_grid for each in batteries),
    } | {
        name: float(np.average([getattr(each, name) for each in batteries], weights=sizes_kwh))
        for name in _BATTERY_TRAITS
    }


def _get(table: Mapping[str, Any], key: str) -> Any:
    return next((value for given, value in table.items() if fold(given) == key), None)


def _add(table: Values, defaults: Values) -> None:
    for key, default in defaults.items():
        if (given := _get(table, key)) is None:
            table[key] = default
        elif isinstance(given, dict) and isinstance(default, dict):
            _add(given, default)
