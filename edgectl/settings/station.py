"""The station file."""

from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo

from msgspec import Meta
from msgspec.structs import replace

from edgectl.control.wiring import Wiring
from edgectl.settings.chargers import ChargerSettings, OcppSettings, TagSettings, check_chargers
from edgectl.settings.fallbacks import outlet_fallbacks_kw
from edgectl.settings.grid import CircuitSettings, GridSettings, check_wiring, wiring_of
from edgectl.settings.journal import JournalSettings
from edgectl.settings.log import LogSettings
from edgectl.settings.mqtt import MqttSettings
from edgectl.settings.network import NetworkSettings
from edgectl.settings.plant import BatterySettings, WindSettings, check_links
from edgectl.settings.policy import PolicySettings
from edgectl.settings.prices import PriceSettings
from edgectl.settings.reader import read_settings
from edgectl.settings.state import UNSET, state_dir_of
from edgectl.settings.tariff import TariffSettings
from edgectl.settings.values import Identifier, Invalid, Table, Zone
from edgectl.settings.web import WebSettings

MAX_OUTLETS = 10_000


class StationSettings(Table):
    id: Identifier
    grid: GridSettings
    chargers: Annotated[tuple[ChargerSettings, ...], Meta(min_length=1, max_length=MAX_OUTLETS)]
    state_dir: Path = UNSET
    timezone: Zone = ZoneInfo("UTC")
    slot_seconds: Annotated[float, Meta(ge=1, le=3600)] = 600.0
    guard_seconds: Annotated[float, Meta(ge=0.1, le=60)] = 1.0
    circuits: Annotated[tuple[CircuitSettings, ...], Meta(max_length=1000)] = ()
    tags: Annotated[tuple[TagSettings, ...], Meta(max_length=100_000)] = ()
    ocpp: OcppSettings = OcppSettings()
    battery: BatterySettings | None = None
    wind: WindSettings | None = None
    prices: PriceSettings = PriceSettings()
    tariff: TariffSettings = TariffSettings()
    policy: PolicySettings = PolicySettings()
    network: NetworkSettings | None = None
    web: WebSettings = WebSettings()
    mqtt: MqttSettings | None = None
    journal: JournalSettings = JournalSettings()
    log: LogSettings = LogSettings()

    def __post_init__(self) -> None:
        check_chargers(self.ocpp, self.chargers, self.tags)
        check_wiring(self.grid, self.circuits, self.chargers)
        check_links({"battery": self.battery, "wind": self.wind, "grid.meter": self.grid.meter})
        if sum(charger.outlets for charger in self.chargers) > MAX_OUTLETS:
            cause = f"there are more than {MAX_OUTLETS:,} outlets"
            raise Invalid("chargers", cause, "Divide the site between stations on one feeder")
        if self.network and self.grid.fallback_kw is None:
            remedy = "Set it to this station's fallback_kw in the feeder file"
            raise Invalid("grid.fallback_kw", "a station on a network needs this key", remedy)
        if 3 * self.guard_seconds > self.ocpp.lease_seconds:
            remedy = "Keep it to a third of ocpp.lease_seconds at most"
            raise Invalid("guard_seconds", "leases would end between two guard cycles", remedy)
        if self.ocpp.listen.port and self.ocpp.listen == self.web.listen:
            raise Invalid("web.listen", "ocpp.listen has this address too", "Use another port")
        self.outlet_fallbacks_kw()

    @property
    def draw_limit_kw(self) -> float:
        """The connection, or the tariff's cap if that is lower."""
        return min(self.grid.limit_kw, self.tariff.peak_cap_kw or self.grid.limit_kw)

    @property
    def fallback_kw(self) -> float:
        stated_kw = self.grid.fallback_kw
        return self.draw_limit_kw if stated_kw is None else min(stated_kw, self.draw_limit_kw)

    def wiring(self) -> Wiring:
        return wiring_of(self.grid, self.circuits)

    def outlet_fallbacks_kw(self) -> dict[tuple[str, int], float]:
        return outlet_fallbacks_kw(self.chargers, self.wiring(), self.fallback_kw)


def load_station(path: Path, *, need_secrets: bool = True) -> StationSettings:
    settings = read_settings(path, StationSettings, need_secrets=need_secrets)
    return replace(settings, state_dir=state_dir_of(settings.state_dir, path))
