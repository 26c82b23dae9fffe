"""The station file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo

from msgspec import Meta
from msgspec.structs import asdict, replace

from edgectl.control.restrictions import WeeklySchedule
from edgectl.control.wiring import Wiring
from edgectl.settings.chargers import ChargerSettings, OcppSettings, TagSettings, check_chargers
from edgectl.settings.fallbacks import Fallbacks, share_fallback
from edgectl.settings.grid import (
    CircuitSettings,
    GridSettings,
    check_assets,
    check_generation,
    check_wiring,
    wiring_of,
)
from edgectl.settings.grid_operator import GridOperatorSettings
from edgectl.settings.journal import JournalSettings
from edgectl.settings.log import LogSettings
from edgectl.settings.mqtt import MqttSettings
from edgectl.settings.names import DisplayNames
from edgectl.settings.network import NetworkSettings
from edgectl.settings.notifications import MAX_TARGETS, NotificationSettings, check_targets
from edgectl.settings.plant import (
    BatterySettings,
    GeneratorSettings,
    MeterSettings,
    WindSettings,
    check_links,
    check_listed_once,
)
from edgectl.settings.policy import PolicySettings
from edgectl.settings.prices import PriceSettings
from edgectl.settings.reader import read_settings
from edgectl.settings.state import UNSET, state_dir_of
from edgectl.settings.tariff import TariffSettings
from edgectl.settings.values import Identifier, Invalid, Table, Zone
from edgectl.settings.vehicles import VehicleSettings
from edgectl.settings.web import WebSettings
from edgectl.text import quoted

MIN_GUARD_CYCLES_PER_LEASE = 3
MAX_OUTLETS = 10_000
MAX_ASSETS = 100
GRID_METER = "grid meter"


class StationSettings(Table):
    """A whole station file."""

    id: Identifier
    grid: GridSettings
    chargers: Annotated[tuple[ChargerSettings, ...], Meta(max_length=MAX_OUTLETS)]
    state_dir: Path = UNSET
    timezone: Zone = ZoneInfo("UTC")
    latitude: Annotated[float, Meta(ge=-90, le=90)] | None = None
    longitude: Annotated[float, Meta(ge=-180, le=180)] | None = None
    slot_seconds: Annotated[float, Meta(ge=1, le=3600)] = 600.0
    guard_seconds: Annotated[float, Meta(ge=0.1, le=60)] = 1.0
    circuits: Annotated[tuple[CircuitSettings, ...], Meta(max_length=1000)] = ()
    tags: Annotated[tuple[TagSettings, ...], Meta(max_length=100_000)] = ()
    ocpp: OcppSettings = OcppSettings()
    battery: BatterySettings | None = None
    wind: WindSettings | None = None
    batteries: Annotated[tuple[BatterySettings, ...], Meta(max_length=MAX_ASSETS)] = ()
    generators: Annotated[tuple[GeneratorSettings, ...], Meta(max_length=MAX_ASSETS)] = ()
    grid_operator: GridOperatorSettings = GridOperatorSettings()
    prices: PriceSettings = PriceSettings()
    tariff: TariffSettings = TariffSettings()
    vehicles: VehicleSettings = VehicleSettings()
    policy: PolicySettings = PolicySettings()
    network: NetworkSettings | None = None
    web: WebSettings = WebSettings()
    mqtt: MqttSettings | None = None
    notifications: Annotated[tuple[NotificationSettings, ...], Meta(max_length=MAX_TARGETS)] = ()
    journal: JournalSettings = JournalSettings()
    log: LogSettings = LogSettings()

    def __post_init__(self) -> None:
        check_chargers(self.ocpp, self.chargers, self.tags)
        check_wiring(self.grid, self.circuits, self.chargers)
        assets = self.placed_batteries() | self.placed_generators()
        check_assets(self.grid, self.circuits, assets)
        check_generation(self.wiring(), self.placed_generators())
        check_links(assets | self.placed_meters() | self.grid_operator.placed_contacts())
        self._check_names(assets)
        self._check_position()
        check_targets(self.notifications)
        check_listed_once(self.placed_batteries())
        check_listed_once(self.placed_generators())
        if sum(charger.outlets for charger in self.chargers) > MAX_OUTLETS:
            cause = f"there are more than {MAX_OUTLETS:,} outlets"
            raise Invalid("chargers", cause, "Divide the site between stations on one feeder")
        self.signal_limits_kw()
        if self.network and self.grid.fallback_kw is None:
            remedy = "Set it to this station's fallback_kw in the feeder file"
            raise Invalid("grid.fallback_kw", "a station on a network needs this key", remedy)
        if MIN_GUARD_CYCLES_PER_LEASE * self.guard_seconds > self.ocpp.lease_seconds:
            remedy = "Keep it to a third of ocpp.lease_seconds at most"
            raise Invalid("guard_seconds", "leases would end between two guard cycles", remedy)
        if self.ocpp.listen.port and self.ocpp.listen == self.web.listen:
            raise Invalid("web.listen", "ocpp.listen has this address too", "Use another port")
        self.outlet_fallbacks_kw()

    @property
    def draw_limit_kw(self) -> float:
        """The most that the site may import: the connection's limit, or the tariff's lower cap."""
        return min(self.grid.limit_kw, self.tariff.peak_cap_kw or self.grid.limit_kw)

    @property
    def fallback_kw(self) -> float:
        stated_kw = self.grid.fallback_kw
        return self.draw_limit_kw if stated_kw is None else min(stated_kw, self.draw_limit_kw)

    @property
    def worst_base_load_kw(self) -> float:
        """The most base load that the fallback leaves room for, on a site with a grid meter."""
        return self.grid.limit_kw - (self.grid.fallback_kw or 0.0) if self.grid.meter else 0.0

    @property
    def reaction_s(self) -> float:
        """A meter's interval, a guard period and the slowest device's own delay."""
        assets: list[BatterySettings | GeneratorSettings] = [
            *self.all_batteries,
            *self.all_generators,
        ]
        delay_s = max([self.ocpp.reaction_seconds, *(each.reaction_seconds for each in assets)])
        return self.ocpp.meter_seconds + self.guard_seconds + delay_s

    def consumer_ratings_kw(self) -> list[float]:
        """The rating of each outlet and each battery."""
        outlets_kw = [each.max_kw for each in self.chargers for _ in range(each.outlets)]
        return outlets_kw + [each.max_kw for each in self.all_batteries]

    def signal_limits_kw(self) -> dict[str, float]:
        """The limit that each of the grid operator's signals sets."""
        generation_kw = sum(each.rated_kw for each in self.all_generators)
        return self.grid_operator.limits_kw(self.consumer_ratings_kw(), generation_kw)

    def weekly_schedule(self) -> WeeklySchedule:
        return WeeklySchedule(self.grid_operator.windows(), self.timezone, self.reaction_s)

    def placed_batteries(self) -> dict[str, BatterySettings]:
        """Every battery, by its place in the file."""
        short = {"battery": self.battery} if self.battery else {}
        return short | {f"batteries[{n}]": each for n, each in enumerate(self.batteries)}

    def placed_generators(self) -> dict[str, GeneratorSettings]:
        """Every generator, by its place in the file."""
        placed = {f"generators[{n}]": each for n, each in enumerate(self.generators)}
        if self.wind is None:
            return placed
        return {"wind": GeneratorSettings(id="wind", kind="wind", **asdict(self.wind))} | placed

    def placed_meters(self) -> dict[str, MeterSettings]:
        """The grid's meter and those of circuits, by their place in the file."""
        meters = {f"circuits[{n}].meter": each.meter for n, each in enumerate(self.circuits)}
        return {
            key: each for key, each in ({"grid.meter": self.grid.meter} | meters).items() if each
        }

    def meter_names(self) -> dict[str | None, str]:
        """The meters by node: a circuit's id, or None for the grid connection."""
        grid: dict[str | None, str] = {None: GRID_METER} if self.grid.meter else {}
        return grid | {each.id: each.meter_name for each in self.circuits if each.meter}

    def display_names(self) -> DisplayNames:
        meters = {each.meter_name: each.meter for each in self.circuits}
        meters[GRID_METER] = self.grid.meter
        devices = {name: meter.name for name, meter in meters.items() if meter}
        for kind in (self.chargers, self.all_batteries, self.all_generators):
            devices |= {each.id: each.name for each in kind}
        return DisplayNames(
            devices={device: name for device, name in devices.items() if name},
            outlets={
                each.id: each.outlet_names + ("",) * (each.outlets - len(each.outlet_names))
                for each in self.chargers
                if each.outlets > 1 or each.outlet_names
            },
            tags={each.id.casefold(): each.name for each in self.tags if each.name},
        )

    @property
    def all_batteries(self) -> tuple[BatterySettings, ...]:
        return tuple(self.placed_batteries().values())

    @property
    def all_generators(self) -> tuple[GeneratorSettings, ...]:
        return tuple(self.placed_generators().values())

    def wiring(self) -> Wiring:
        wiring = wiring_of(self.grid, self.circuits)
        return replace(wiring, restrictable=self.grid_operator.restricts)

    def fallbacks(self) -> Fallbacks:
        return share_fallback(
            self.chargers,
            self.placed_batteries(),
            self.wiring(),
            self.fallback_kw,
            metered=self.grid.meter is not None,
            horizon_s=self.ocpp.horizon_s,
        )

    def outlet_fallbacks_kw(self) -> dict[tuple[str, int], float]:
        return self.fallbacks().outlets_kw

    def _check_position(self) -> None:
        placed = self.placed_generators().items()
        asking = [place for place, each in placed if each.forecast and each.forecast.needs_position]
        for key, positive in (("latitude", "north"), ("longitude", "east")):
            if asking and getattr(self, key) is None:
                remedy = f"Set it at the top of the file, in degrees {positive}"
                raise Invalid(key, f"{asking[0]}.forecast needs the site's position", remedy)

    def _check_names(self, assets: Mapping[str, BatterySettings | GeneratorSettings]) -> None:
        """Check that device ids are unique, as alerts, traces and simulated faults use them."""
        taken = {charger.id.casefold() for charger in self.chargers} | {"meter", "chargers"}
        for place, asset in assets.items():
            if asset.id.casefold() in taken and asset.id != place:
                cause = f"{quoted(asset.id)} is the name of another device"
                raise Invalid(f"{place}.id", cause, "Give each generator and battery its own id")
            taken.add(asset.id.casefold())


def load_station(path: Path, *, need_secrets: bool = True) -> StationSettings:
    settings = read_settings(path, StationSettings, need_secrets=need_secrets)
    return replace(settings, state_dir=state_dir_of(settings.state_dir, path))
