"""The hardware that a scenario's station would have, and the settings that would go with it."""

import hashlib
import math
from collections.abc import Mapping
from pathlib import Path
from typing import get_args
from zoneinfo import ZoneInfo, available_timezones

from edgectl.replay.scenario import Scenario, ScenarioSession, SlotSeries, StationData
from edgectl.settings.chargers import MIN_AC_AMPS, ChargerSettings, OcppSettings, Rotation
from edgectl.settings.feeder import (
    CoordinatorSettings,
    FeederSettings,
    FeederStation,
    NodeSettings,
)
from edgectl.settings.forecasts import ForecastSettings
from edgectl.settings.grid import GridSettings
from edgectl.settings.modbus import ModbusUrl
from edgectl.settings.plant import BatterySettings, GeneratorKind, GeneratorSettings, MeterSettings
from edgectl.settings.policy import PolicySettings
from edgectl.settings.station import StationSettings
from edgectl.settings.values import Address
from edgectl.settings.vehicles import VehicleSettings
from edgectl.settings.web import WebSettings
from simulators.specs import BatterySpec, ChargerSpec, GeneratorSpec, MeterSpec, SiteSpec
from simulators.visits import Vehicle

ONE_PHASE_KW = 7.4
THREE_PHASE_KW = 22.0
LEASE_S = 900.0
LONGEST_CARD = 20
"""The characters of an id tag in OCPP 1.6."""
_RATE_SLACK = 0.97
"""A vehicle of 3.7 kW has one phase at an outlet that gives 3.67 kW on each."""
ANY_PORT = Address("127.0.0.1", 0)

_ROTATIONS: tuple[Rotation, ...] = get_args(Rotation)[:3]


def generation_kw(station: StationData) -> dict[GeneratorKind, SlotSeries]:
    """What is offered to each of the station's generators, whose id is its kind."""
    series: dict[GeneratorKind, SlotSeries] = {"wind": station.wind_kw, "solar": station.solar_kw}
    return {kind: each for kind, each in series.items() if _rating_kw(each)}


def site_spec(station: StationData) -> SiteSpec:
    battery = station.battery_at_start()
    battery_spec = None
    if battery and battery.max_kw:
        battery_spec = BatterySpec(
            capacity_kwh=battery.capacity_kwh,
            max_kw=battery.max_kw,
            soc_percent=100 * battery.stored_kwh / battery.capacity_kwh,
            charge_efficiency=battery.charge_efficiency,
            discharge_efficiency=battery.discharge_efficiency,
        )
    return SiteSpec(
        chargers=tuple(
            ChargerSpec(
                id=charger.id,
                max_kw=charger.max_kw,
                lines=charger.lines(),
                min_a=charger.least_amps,
                dc=charger.current == "dc",
                version="2.0.1" if number % 4 == 3 else "1.6",
            )
            for number, charger in enumerate(_chargers(station))
        ),
        battery=battery_spec,
        generators=tuple(
            GeneratorSpec(id=kind, kind=kind, rated_kw=_rating_kw(offered_kw))
            for kind, offered_kw in generation_kw(station).items()
        ),
        meter=MeterSpec(),
        limit_kw=station.grid_limit_kw,
    )


def vehicle_of(session: ScenarioSession, station: StationData, tag: str, stay_s: float) -> Vehicle:
    """The session's vehicle, with the fewest phases on which the outlet gives it its `max_kw`."""
    charger = _charger(station, 0)
    rate_share = station.max_kw_of(session) / charger.max_kw
    return Vehicle(
        tag=tag,
        energy_kwh=session.energy_kwh,
        stay_s=stay_s,
        phases=math.ceil(3 * _RATE_SLACK * rate_share),
        max_kw=session.max_kw or math.inf,
        min_a=min(MIN_AC_AMPS, charger.least_amps),
    )


def card_of(tag: str) -> str:
    """A scenario's tag as a charger can send it."""
    if len(tag) <= LONGEST_CARD and tag.isascii() and tag.isprintable():
        return tag
    return hashlib.sha256(tag.casefold().encode()).hexdigest()[:LONGEST_CARD]


def station_settings(
    scenario: Scenario,
    station: StationData,
    policy: PolicySettings,
    urls: Mapping[str, str],
    folder: Path,
) -> StationSettings:
    """The settings of a scenario's station.

    Periods are longer than on a real gateway, as every cycle costs the fast clock real time.
    """
    own, vehicles, guard_s = station.settings, scenario.settings.vehicles, _guard_s(scenario)
    modbus = {name: ModbusUrl.parse(url) for name, url in urls.items()}
    battery = None
    if "battery" in modbus and own.battery:
        battery = BatterySettings(
            modbus=modbus["battery"],
            capacity_kwh=own.battery.capacity_kwh,
            max_kw=own.battery.max_kw,
            charge_efficiency=own.battery.charge_efficiency,
            discharge_efficiency=own.battery.discharge_efficiency,
            charge_from_grid=own.battery.charge_from_grid,
            wear_per_mwh=own.battery.wear_per_mwh,
        )
    forecasts = {
        each.kind: ForecastSettings(file=folder / own.id / f"{each.kind}-forecast.csv")
        for each in station.forecasts
    }
    generators = tuple(
        GeneratorSettings(
            id=kind,
            kind=kind,
            modbus=modbus[kind],
            rated_kw=_rating_kw(offered_kw),
            forecast=forecasts.get(kind),
        )
        for kind, offered_kw in generation_kw(station).items()
    )
    chargers = _chargers(station)
    meter = MeterSettings(modbus=modbus["meter"])
    return StationSettings(
        id=own.id,
        state_dir=folder / own.id,
        timezone=_named_zone(scenario),
        slot_seconds=scenario.slot_s,
        guard_seconds=guard_s,
        grid=GridSettings(limit_kw=own.grid_kw, fallback_kw=_fallback_kw(station), meter=meter),
        chargers=chargers,
        ocpp=OcppSettings(
            listen=ANY_PORT,
            lease_seconds=LEASE_S,
            meter_seconds=math.ceil(4 * guard_s),
            heartbeat_seconds=300,
        ),
        battery=battery,
        generators=generators,
        tariff=own.tariff or scenario.settings.tariff,
        policy=policy,
        vehicles=VehicleSettings(learn=vehicles.learn, risk=vehicles.risk),
        web=WebSettings(listen=ANY_PORT, currency="€" if scenario.settings.is_synthetic else ""),
    )


def feeder_settings(scenario: Scenario) -> FeederSettings:
    return FeederSettings(
        slot_seconds=scenario.settings.slot_seconds,
        coordinator=CoordinatorSettings(
            listen=ANY_PORT,
            lease_seconds=LEASE_S,
            wind_down_seconds=2 * LEASE_S,
            meter_seconds=_guard_s(scenario),
        ),
        nodes=tuple(
            NodeSettings(
                id=key,
                parent=node.settings.parent,
                capacity_kw=node.settings.capacity_kw,
                max_load_kw=max(0.0, node.settings.capacity_kw - node.firm_kw),
                epsilon=node.settings.epsilon,
                headroom=node.settings.headroom,
                meter_sees_stations=False,
            )
            for key, node in scenario.nodes.items()
        ),
        stations=tuple(
            FeederStation(
                id=key,
                node=station.settings.node,
                limit_kw=station.grid_limit_kw,
                fallback_kw=_fallback_kw(station),
            )
            for key, station in scenario.stations.items()
        ),
    )


def _named_zone(scenario: Scenario) -> ZoneInfo:
    """The scenario's zone, or one with its fixed offset, as pages need a zone's name."""
    if isinstance(scenario.zone, ZoneInfo):
        return scenario.zone
    offset = scenario.zone.utcoffset(None)
    days = [scenario.settings.start.replace(month=month, day=1) for month in (1, 7)]
    names = sorted(available_timezones(), key=lambda name: (not name.startswith("Etc/"), name))
    fitting = (z for z in map(ZoneInfo, names) if all(z.utcoffset(day) == offset for day in days))
    return next(fitting, ZoneInfo("UTC"))


def _chargers(station: StationData) -> tuple[ChargerSettings, ...]:
    return tuple(_charger(station, index) for index in range(station.settings.outlets))


def _charger(station: StationData, index: int) -> ChargerSettings:
    kw = station.settings.outlet_kw
    phases = 1 if kw <= ONE_PHASE_KW else 3
    kw_per_amp = 0.23 * phases
    least_amps = max(6.0 if kw <= THREE_PHASE_KW else 0.0, station.settings.min_kw / kw_per_amp)
    return ChargerSettings(
        id=f"CP{index + 1}",
        max_kw=kw,
        current="ac" if kw <= THREE_PHASE_KW else "dc",
        phases=phases,
        rotation=_ROTATIONS[index % 3],
        min_amps=min(least_amps, math.floor(10 * kw / kw_per_amp - 1e-9) / 10),
    )


def _fallback_kw(station: StationData) -> float:
    """The scenario's fallback; else 0 under a node, or what the building leaves at its peak."""
    own, building_kw = station.settings, _rating_kw(station.load_kw)
    default_kw = 0.0 if own.node else max(0.0, station.grid_limit_kw - building_kw)
    return min(station.grid_limit_kw, default_kw if own.fallback_kw is None else own.fallback_kw)


def _rating_kw(power_kw: SlotSeries) -> float:
    """The whole number of kW that covers every value of a series."""
    return float(math.ceil(max(power_kw.run.max(), power_kw.past.max(initial=0))))


def _guard_s(scenario: Scenario) -> float:
    """The guard's period, of which a whole number make a slot."""
    return scenario.slot_s / max(10, math.ceil(scenario.slot_s / 30))
