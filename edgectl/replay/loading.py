"""Loads a scenario file and the data files that it names."""

import logging
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from edgectl.control.floats import Floats
from edgectl.control.forecasts.records import Forecast, ForecastKind
from edgectl.control.outlook import MEMORY_S
from edgectl.control.tree import Tree
from edgectl.errors import InputError
from edgectl.replay.journal.defaults import (
    Values,
    add_charges,
    add_period,
    add_sites,
    as_scenario,
    named_sites,
)
from edgectl.replay.journal.notes import notes_on
from edgectl.replay.journal.site import RecordedSite, read_site
from edgectl.replay.once import Once
from edgectl.replay.other_years import from_any_year
from edgectl.replay.scenario import (
    PRICES_AHEAD_S,
    NodeData,
    Scenario,
    ScenarioSession,
    SlotSeries,
    StationData,
)
from edgectl.replay.sessions import SessionLoader
from edgectl.replay.synthetic import Synthesiser
from edgectl.series.forecasts import read_forecast
from edgectl.series.power import read_power
from edgectl.series.prices import read_prices
from edgectl.series.steps import Series
from edgectl.settings.changes import Changes, apply_changes
from edgectl.settings.equipment import AddedSolar, AddedWind
from edgectl.settings.files import ForecastFile, SolarFile, WindFile
from edgectl.settings.reader import error_at, read_settings
from edgectl.settings.scenario import ScenarioNode, ScenarioSettings, ScenarioStation
from edgectl.text import quoted

log = logging.getLogger(__name__)

BUILT_IN = Path(__file__).parent / "scenarios"
DEMO_SCENARIO = BUILT_IN / "demo.toml"
PAPER_SCENARIO = BUILT_IN / "paper.toml"

MOST_OF_RATING = 1.5
"""No panel or turbine gives this many times its rating."""
LEAST_OF_RATING = 0.2
"""Any gives this share of it at some time, but for panels in a dark winter."""


def load_scenario(path: Path, changes: Changes | None = None) -> Scenario:
    """Read a scenario and its data. `changes` replace settings of the file."""
    return ScenarioReader(path).load(changes or {})


class ScenarioReader:
    """Loads variants of one scenario. It reads each data file, and gives each warning, once."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._once = Once()

    def load(self, changes: Changes) -> Scenario:
        try:
            settings = self._settings(changes)
        except InputError as error:
            if not changes:
                raise
            self._settings({})
            given = ", ".join(quoted(f"{key}={value}") for key, value in changes.items())
            raise InputError(self.path, f"changed by {given}", error.cause, error.remedy) from None
        return _Loader(self.path, settings, self._once).scenario()

    def _settings(self, changes: Changes) -> ScenarioSettings:
        def read(file: Path) -> RecordedSite:
            return self._once(read_site, file)

        def edit(values: Values) -> None:
            as_scenario(values, self.path)
            add_sites(values, list(named_sites(values, self.path, read)))
            apply_changes(values, changes)
            # A change may have named a journal, or begun a first battery.
            if sites := list(named_sites(values, self.path, read)):
                add_sites(values, sites)
                add_period(values, [site for _, site in sites])
                add_charges(values, sites)

        return read_settings(self.path, ScenarioSettings, need_secrets=False, edit=edit)


class _Loader:
    def __init__(self, path: Path, settings: ScenarioSettings, once: Once) -> None:
        self._path, self._settings, self._zone, self._once = path, settings, settings.zone, once
        self._start_s, self._slot_s = settings.start_s, float(settings.slot_seconds)
        self._past_slots = int(MEMORY_S // self._slot_s)
        self._ahead_slots = settings.slots + int(PRICES_AHEAD_S // self._slot_s)
        self._sites = {s.id: once(read_site, s.journal) for s in settings.stations if s.journal}

    def scenario(self) -> Scenario:
        settings, spot = self._settings, self._spot_per_mwh()
        tree = Tree(
            {node.id: node.parent for node in settings.nodes},
            {station.id: station.node for station in settings.stations},
        )
        fallbacks_kw = tree.totals({each.id: each.fallback_kw or 0.0 for each in settings.stations})
        past, coming = SessionLoader(
            settings, self._sites, lambda: self._synthesiser, self._once
        ).load()
        return Scenario(
            path=self._path,
            settings=settings,
            start_s=self._start_s,
            slot_s=self._slot_s,
            slots=settings.slots,
            zone=self._zone,
            tree=tree,
            spot_per_mwh=spot,
            stations={s.id: self._station(s, spot, past[s.id]) for s in settings.stations},
            nodes={
                node.id: self._node(index, node, fallbacks_kw[node.id])
                for index, node in enumerate(settings.nodes)
            },
            sessions=tuple(coming),
            notes=tuple(note for each in self._sites.values() for note in notes_on(each, settings)),
        )

    def _station(
        self, station: ScenarioStation, spot: SlotSeries, past: list[ScenarioSession]
    ) -> StationData:
        tariff = (station.tariff or self._settings.tariff).tariff(self._zone)
        past_from_s = self._start_s - len(spot.past) * self._slot_s
        return StationData(
            settings=station,
            tariff=tariff,
            wind_kw=self._generated(self._wind_kw(station), station.wind_scale, station.added_wind),
            solar_kw=self._generated(
                self._solar_kw(station), station.solar_scale, station.added_solar
            ),
            load_kw=self._load_kw(station, f"at {station.id}"),
            price_per_mwh=SlotSeries(
                tariff.import_per_mwh(past_from_s, self._slot_s, spot.past),
                tariff.import_per_mwh(self._start_s, self._slot_s, spot.run),
            ),
            export_per_mwh=tariff.export_per_mwh(spot.run),
            past_sessions=tuple(past),
            forecasts=(
                *self._forecast("wind", station.wind_forecast, station.wind_scale),
                *self._forecast("solar", station.solar_forecast, station.solar_scale),
            ),
        )

    def _forecast(
        self, kind: ForecastKind, source: Path | ForecastFile | None, scale: float
    ) -> Iterator[Forecast]:
        if source and scale:
            forecast = self._once(read_forecast, source, kind, f"{kind}_forecast", self._zone)
            rated_kw = None if isinstance(source, Path) else source.rated_kw
            value = forecast.value * (scale if forecast.quantity == "power_kw" else 1.0)
            yield replace(forecast, value=value, rated_kw=rated_kw and rated_kw * scale)

    def _node(self, index: int, node: ScenarioNode, fallbacks_kw: float) -> NodeData:
        firm_kw = fallbacks_kw if node.firm_kw is None else node.firm_kw
        if fallbacks_kw > (room_kw := min(firm_kw, node.capacity_kw)) + 1e-9:
            cause = f"the fallbacks below it, {fallbacks_kw:g} kW, pass its firm {room_kw:g} kW"
            remedy = "Lower fallback_kw of its stations"
            raise error_at(self._path, f"nodes[{index}].capacity_kw", cause, remedy)
        return NodeData(settings=node, load_kw=self._load_kw(node, node.id), firm_kw=firm_kw)

    def _spot_per_mwh(self) -> SlotSeries:
        prices = self._settings.prices
        if self._settings.synthetic_prices:
            return self._split(self._synthesiser.prices_per_mwh(self._settings.synthetic_prices))
        if prices.fixed_per_mwh is not None:
            return self._constant(prices.fixed_per_mwh)
        if prices.file is None:
            if recorded := next(iter(self._sites.values())).series.spot_per_mwh:
                return self._timeline(recorded)
            remedy = "Give some, as with --set prices.fixed_per_mwh=120 or --set prices.file=FILE"
            raise InputError(self._path, "prices", "the journal has no prices", remedy)
        return self._timeline(self._once(read_prices, prices.file, prices, self._zone))

    def _wind_kw(self, station: ScenarioStation) -> SlotSeries:
        if station.wind:
            return self._timeline(self._once(read_power, WindFile.of(station.wind), self._zone))
        if station.synthetic_wind:
            return self._split(self._synthesiser.wind_kw(station.synthetic_wind, station.id))
        if site := self._sites.get(station.id):
            return self._timeline(site.series.wind_kw)
        return self._constant(0.0)

    def _solar_kw(self, station: ScenarioStation) -> SlotSeries:
        if station.solar:
            return self._timeline(self._once(read_power, SolarFile.of(station.solar), self._zone))
        if station.synthetic_solar:
            return self._split(self._synthesiser.solar_kw(station.synthetic_solar))
        if site := self._sites.get(station.id):
            return self._timeline(site.series.solar_kw)
        return self._constant(0.0)

    def _generated(
        self, own_kw: SlotSeries, scale: float, added: AddedSolar | AddedWind | None
    ) -> SlotSeries:
        total_kw = own_kw.generated(scale)
        if added is None or not added.rated_kw:
            return total_kw
        series = self._once(read_power, added.file, self._zone)
        highest_kw = float(np.nanmax(series.values))
        cause = f"it reaches {highest_kw:g} kW, but yield_kw is {added.yield_kw:g}"
        remedy = "Set yield_kw to the rating that the file was made for, or check its unit"
        if highest_kw > MOST_OF_RATING * added.yield_kw:
            raise InputError(series.source, "", cause, remedy)
        if highest_kw < LEAST_OF_RATING * added.yield_kw:
            self._once(log.warning, "%s: %s. %s.", series.source, cause, remedy)
        end_s = self._start_s + self._ahead_slots * self._slot_s
        added_kw = self._timeline(from_any_year(series, self._start_s - MEMORY_S, end_s))
        return total_kw.plus(added_kw.generated(added.rated_kw / added.yield_kw))

    def _load_kw(self, owner: ScenarioNode | ScenarioStation, place: str) -> SlotSeries:
        if owner.load:
            return self._timeline(self._once(read_power, owner.load, self._zone))
        if owner.synthetic_load:
            return self._split(self._synthesiser.load_kw(owner.synthetic_load, place))
        if isinstance(owner, ScenarioStation) and (site := self._sites.get(owner.id)):
            return self._timeline(site.series.load_kw)
        return self._constant(0.0)

    @cached_property
    def _synthesiser(self) -> Synthesiser:
        times_s = self._start_s + self._slot_s * np.arange(-self._past_slots, self._ahead_slots)
        return Synthesiser(self._settings.seed, times_s, self._zone)

    def _timeline(self, series: Series) -> SlotSeries:
        start_s, slot_s, slots = self._start_s, self._slot_s, self._settings.slots
        needed = series.per_slot(start_s, slot_s, slots)
        beyond = series.run_from(start_s + slots * slot_s, slot_s, self._ahead_slots - slots)
        past = series.run_before(start_s, slot_s, self._past_slots)
        return SlotSeries(past, np.concatenate([needed, beyond]))

    def _constant(self, value: float) -> SlotSeries:
        return self._split(np.broadcast_to(value, self._past_slots + self._ahead_slots))

    def _split(self, values: Floats) -> SlotSeries:
        return SlotSeries(values[: self._past_slots], values[self._past_slots :])
