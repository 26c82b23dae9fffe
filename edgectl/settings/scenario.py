"""The scenario file: stations, their feeder, and the data to replay."""

from collections.abc import Mapping
from datetime import UTC, datetime, timezone, tzinfo
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta

from edgectl.control.headroom import HeadroomMethod
from edgectl.settings.equipment import AddedSolar, AddedWind, InvestmentSettings
from edgectl.settings.files import DataFile, ForecastFile, SolarFile, WindFile
from edgectl.settings.plant import GeneratorKind
from edgectl.settings.policy import PolicySettings
from edgectl.settings.prices import PriceSettings
from edgectl.settings.synthetic import (
    SyntheticLoad,
    SyntheticPrices,
    SyntheticSessions,
    SyntheticSolar,
    SyntheticWind,
)
from edgectl.settings.tariff import TariffSettings
from edgectl.settings.topology import check_topology, refuse_unknown
from edgectl.settings.values import Identifier, Invalid, NonNegative, Positive, Table, Zone
from edgectl.settings.vehicles import VehicleSettings

MAX_ROWS = 20_000_000
"""Slots times stations and nodes. A year of 10-minute slots allows 380 of them."""
SHORTEST_SLOT_S = 10

Efficiency = Annotated[float, Meta(gt=0, le=1)]
Scale = Annotated[float, Meta(ge=0, le=1000)]


class ScenarioBattery(Table):
    """A replayed station's battery."""

    capacity_kwh: NonNegative
    max_kw: NonNegative
    initial_kwh: NonNegative = 0.0
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0
    charge_from_grid: bool = False
    wear_per_mwh: NonNegative = 0.0

    def __post_init__(self) -> None:
        if self.initial_kwh > self.capacity_kwh:
            remedy = f"Give at most capacity_kwh, {self.capacity_kwh:g}"
            raise Invalid("initial_kwh", "the battery cannot hold this much", remedy)


class ScenarioStation(Table):
    """One of a scenario's `[[stations]]`: its outlets, connection and data series.

    `journal` is a station file. That and its journal give whatever the scenario does not.
    """

    id: Identifier
    journal: Path | None = None
    node: str | None = None
    outlets: Annotated[int, Meta(ge=1, le=100_000)]
    outlet_kw: Positive
    min_kw: NonNegative = 0.0
    grid_kw: NonNegative
    fallback_kw: NonNegative | None = None
    wind: Path | WindFile | None = None
    synthetic_wind: SyntheticWind | None = None
    wind_scale: Scale = 1.0
    wind_rated_kw: NonNegative | None = None
    added_wind: AddedWind | None = None
    wind_forecast: Path | ForecastFile | None = None
    solar: Path | SolarFile | None = None
    synthetic_solar: SyntheticSolar | None = None
    solar_scale: Scale = 1.0
    solar_rated_kw: NonNegative | None = None
    added_solar: AddedSolar | None = None
    solar_forecast: Path | ForecastFile | None = None
    load: Path | DataFile | None = None
    synthetic_load: SyntheticLoad | None = None
    battery: ScenarioBattery | None = None
    tariff: TariffSettings | None = None

    def __post_init__(self) -> None:
        for key in ("wind", "solar", "load"):
            _refuse_both(self, key)
        for key in ("wind", "solar"):
            has_series = self.journal or getattr(self, key) or getattr(self, f"synthetic_{key}")
            if getattr(self, f"{key}_forecast") and not has_series:
                remedy = f'Add {key} = "…", the file of what really came'
                raise Invalid(f"{key}_forecast", f"the station has no {key} power", remedy)
        if self.min_kw > self.outlet_kw:
            remedy = f"Give at most outlet_kw, {self.outlet_kw:g}"
            raise Invalid("min_kw", "no outlet can give this much", remedy)
        if (self.fallback_kw or 0) > self.grid_kw:
            remedy = f"Give at most grid_kw, {self.grid_kw:g}"
            raise Invalid("fallback_kw", "this is more than the connection carries", remedy)

    def added_kw(self, kind: GeneratorKind) -> float:
        added = self.added_wind if kind == "wind" else self.added_solar
        return added.rated_kw if added else 0.0

    def scaled_rating_kw(self, kind: GeneratorKind) -> float | None:
        """The rating of its turbines or panels, but for those added. None if it is not known."""
        source = getattr(self, kind) or getattr(self, f"synthetic_{kind}")
        described_kw = getattr(source, "rated_kw", None) or getattr(source, "peak_kw", None)
        rated_kw = described_kw or getattr(self, f"{kind}_rated_kw")
        scale: float = getattr(self, f"{kind}_scale")
        if rated_kw is None:
            return None if source and scale else 0.0
        return float(rated_kw) * scale


class ScenarioNode(Table):
    """One of a scenario's `[[nodes]]`: a transformer or line, and its load."""

    id: Identifier
    parent: str | None = None
    capacity_kw: Positive
    epsilon: Annotated[float, Meta(gt=0, lt=1)] = 0.05
    headroom: HeadroomMethod = "adaptive"
    max_load_kw: NonNegative | None = None
    load: Path | DataFile | None = None
    synthetic_load: SyntheticLoad | None = None

    def __post_init__(self) -> None:
        _refuse_both(self, "load")
        if self.headroom == "fixed" and self.has_load and self.max_load_kw is None:
            remedy = "Set it to the most that the other load can be"
            raise Invalid("max_load_kw", "a fixed headroom needs this key", remedy)

    @property
    def has_load(self) -> bool:
        return bool(self.load or self.synthetic_load)

    @property
    def firm_kw(self) -> float | None:
        """The capacity that is left at the node's highest load, if that is known."""
        if self.max_load_kw is None:
            return None if self.has_load else self.capacity_kw
        return max(0.0, self.capacity_kw - self.max_load_kw)


class Vehicles(VehicleSettings):
    """How drivers behave. By default they wait for an outlet, and stay, until their departure.

    `known` says whether a policy is told their true needs, or only what they stated.
    """

    known: Literal["true", "stated"] = "true"
    patience_minutes: NonNegative | None = None
    leave_when_full: bool = False


class Algorithm2(Table):
    """The paper's λ_max, κ, M and ξ. With this table, they replace the exact clearing."""

    max_multiplier: NonNegative = 100.0
    step: Positive = 0.1
    rounds: Annotated[int, Meta(ge=1, le=10_000)] = 100
    tolerance: NonNegative = 1e-3


class ScenarioSettings(Table):
    """A whole scenario file."""

    start: datetime
    days: Annotated[float, Meta(gt=0, le=3660)]
    slot_seconds: Annotated[int, Meta(ge=SHORTEST_SLOT_S, le=21_600)] = 600
    timezone: Zone | None = None
    seed: Annotated[int, Meta(ge=0)] = 0
    sessions: Path | DataFile | None = None
    synthetic_sessions: Annotated[tuple[SyntheticSessions, ...], Meta(max_length=1000)] = ()
    prices: PriceSettings = PriceSettings()
    synthetic_prices: SyntheticPrices | None = None
    tariff: TariffSettings = TariffSettings()
    policy: PolicySettings = PolicySettings()
    vehicles: Vehicles = Vehicles()
    algorithm_2: Algorithm2 | None = None
    investment: InvestmentSettings | None = None
    nodes: Annotated[tuple[ScenarioNode, ...], Meta(max_length=10_000)] = ()
    stations: Annotated[tuple[ScenarioStation, ...], Meta(min_length=1, max_length=10_000)]
    faults: tuple[Mapping[str, object], ...] = ()

    def __post_init__(self) -> None:
        self._check_period()
        self._check_prices()
        _refuse_both(self, "sessions")
        if not self.has_sessions and not self._has_journal:
            raise Invalid("sessions", "this key is missing", 'Add a line sessions = "sessions.csv"')
        check_topology(self.nodes, self.stations)
        stations = {station.id for station in self.stations}
        for index, stream in enumerate(self.synthetic_sessions):
            refuse_unknown(f"synthetic_sessions[{index}].station", stream.station, stations)
        if sum(stream.entry_points for stream in self.synthetic_sessions) * self.slots > MAX_ROWS:
            cause = f"entry points times slots is above the limit of {MAX_ROWS:,}"
            raise Invalid("synthetic_sessions", cause, "Use fewer days or entry points")

    @property
    def zone(self) -> tzinfo:
        offset = self.start.utcoffset()
        return self.timezone or (timezone(offset) if offset else UTC)

    @property
    def start_s(self) -> float:
        return self.start.replace(tzinfo=self.start.tzinfo or self.zone).timestamp()

    @property
    def slots(self) -> int:
        return round(self.days * 86_400) // self.slot_seconds

    @property
    def has_sessions(self) -> bool:
        return bool(self.sessions or self.synthetic_sessions)

    @property
    def has_prices(self) -> bool:
        return self.prices.has_source or self.synthetic_prices is not None

    @property
    def _has_journal(self) -> bool:
        return any(each.journal for each in self.stations)

    @property
    def data_files(self) -> list[Path]:
        sources = [self.sessions, self.prices.file]
        sources += [file for each in self.stations for file in (each.wind, each.solar, each.load)]
        sources += [file for s in self.stations for file in (s.wind_forecast, s.solar_forecast)]
        sources += [a.source for s in self.stations for a in (s.added_wind, s.added_solar) if a]
        sources += [each.load for each in self.nodes]
        return [each if isinstance(each, Path) else each.file for each in sources if each]

    @property
    def is_synthetic(self) -> bool:
        """Whether any series is generated instead of read from a file."""
        return bool(
            self.synthetic_prices
            or self.synthetic_sessions
            or any(s.synthetic_wind or s.synthetic_solar or s.synthetic_load for s in self.stations)
            or any(node.synthetic_load for node in self.nodes)
        )

    def _check_period(self) -> None:
        if self.start.tzinfo is None and self.timezone is None:
            remedy = 'Add an offset, as in 2024-03-01T00:00:00+01:00, or timezone = "…"'
            raise Invalid("start", "its time zone is unknown", remedy)
        if not 1971 <= self.start.year <= 2200:
            raise Invalid("start", "the year is out of range", "Give one from 1971 to 2200")
        if self.slots < 1:
            raise Invalid("days", "this is less than one slot", "Raise it, or lower slot_seconds")
        if self.slots * (len(self.stations) + len(self.nodes)) > MAX_ROWS:
            cause = f"slots times stations and nodes is above the limit of {MAX_ROWS:,}"
            raise Invalid("days", cause, "Use fewer days or longer slots")

    def _check_prices(self) -> None:
        if self.prices.feed or self.prices.url:
            key = "prices.feed" if self.prices.feed else "prices.url"
            raise Invalid(key, "a replay fetches nothing", 'Download the prices and set file = "…"')
        if self.prices.has_source and self.synthetic_prices:
            raise Invalid(
                "synthetic_prices", "[prices] has a source already", "Keep one of the two"
            )
        if not self.has_prices and not self._has_journal:
            remedy = 'Add [prices] with file = "…" or fixed_per_mwh = …'
            raise Invalid("prices", "the scenario has no prices", remedy)


def _refuse_both(table: Table, key: str) -> None:
    if getattr(table, key) and getattr(table, f"synthetic_{key}"):
        raise Invalid(f"synthetic_{key}", f"{key} names a file already", "Keep one of the two")
