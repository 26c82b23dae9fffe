"""Fills in a scenario's settings from the stations whose journals it names.

They go in as if the file had them, so that `--set` changes them like any others.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime, tzinfo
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
    of_station = keys.intersection(StationSettings.__struct_fields__)
    of_scenario = keys.intersection(ScenarioSettings.__struct_fields__)
    if len(of_station) > len(of_scenario):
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
            own["battery"] = _battery(station.all_batteries)
        if station.tariff != first.tariff:
            own["tariff"] = plain(station.tariff)
        _add(table, own)
    if sites:
        _add(values, _shared(sites[0][1]))


def add_period(values: Values, sites: Sequence[RecordedSite]) -> None:
    """Without `start`, the last `days`; without `days`, all from `start` on; or the last year."""
    with suppress(Invalid):
        slot_s = max(1, to_int(_get(values, "slot_seconds")))
        start_s, days = _start_s(values), _get(values, "days")
        stretches_s = [_stretch_s(each, start_s) for each in sites]
        from_s, until_s = max(each[0] for each in stretches_s), min(each[1] for each in stretches_s)
        if start_s is None:
            wanted_s = DAY_S * (USUAL_DAYS if days is None else to_float(days))
            start_s = max(from_s, until_s - slot_s * (max(0.0, wanted_s) // slot_s))
        slots = max(1, math.floor((until_s - start_s) / slot_s + 1e-6))
        first = datetime.fromtimestamp(start_s, _zone(values)).isoformat()
        _add(values, {"start": first, "days": slots * slot_s / DAY_S})
    # A key that could not be read is named by the reader, unless it finds these missing first.
    _add(values, {"start": "2000-01-01T00:00:00Z", "days": 1})


def add_charges(values: Values, sites: Sequence[tuple[Values, RecordedSite]]) -> None:
    """Each battery, whatever its size, starts as full as the station's was at `start`."""
    for table, site in sites:
        if isinstance(battery := _get(table, "battery"), dict):
            with suppress(Invalid):
                share = _charged_share(site, _start_s(values) or 0.0)
                _add(battery, {"initial_kwh": share * to_float(_get(battery, "capacity_kwh"))})


def _charged_share(site: RecordedSite, time_s: float) -> float:
    """A slot records the level at its end. If none before the time has, the first will do."""
    batteries, stored = site.station.all_batteries, site.series.recorded["stored_kwh"]
    levels_kwh = [*stored.between(until_s=time_s).values[-1:], *stored.between().values[:1]]
    if not batteries or not levels_kwh:
        return 0.0
    floor_kwh = sum(each.capacity_kwh * each.min_soc_percent / 100 for each in batteries)
    return float(np.clip((levels_kwh[0] - floor_kwh) / sum(map(_usable_kwh, batteries)), 0, 1))


def _zone(values: Values) -> tzinfo:
    return parse_zone(str(_get(values, "timezone")))


def _start_s(values: Values) -> float | None:
    if (start := _get(values, "start")) is None:
        return None
    moment = to_datetime(start)
    return moment.replace(tzinfo=moment.tzinfo or _zone(values)).timestamp()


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


def _battery(batteries: Sequence[BatterySettings]) -> Values:
    """The station's batteries as one. A first one is like a station file's that says no more."""
    if not batteries:
        usual = {each.name: each.default for each in fields(BatterySettings)}
        return {name: usual[name] for name in (*_BATTERY_TRAITS, "charge_from_grid")}
    sizes_kwh = list(map(_usable_kwh, batteries))
    return {
        "capacity_kwh": sum(sizes_kwh),
        "max_kw": sum(each.max_kw for each in batteries),
        "charge_from_grid": any(each.charge_from_grid for each in batteries),
    } | {
        name: float(np.average([getattr(each, name) for each in batteries], weights=sizes_kwh))
        for name in _BATTERY_TRAITS
    }


def _usable_kwh(battery: BatterySettings) -> float:
    return battery.capacity_kwh * (battery.max_soc_percent - battery.min_soc_percent) / 100


def _get(table: Mapping[str, Any], key: str) -> Any:
    return next((value for given, value in table.items() if fold(given) == key), None)


def _add(table: Values, defaults: Values) -> None:
    for key, default in defaults.items():
        if (given := _get(table, key)) is None:
            table[key] = default
        elif isinstance(given, dict) and isinstance(default, dict):
            _add(given, default)
