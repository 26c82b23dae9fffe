"""A scenario as it is replayed: its settings, and its data on the grid of slots."""

from collections.abc import Iterator, Mapping
from datetime import tzinfo
from pathlib import Path

from msgspec import Struct

from edgectl.control.drivers.model import DriverModel
from edgectl.control.drivers.records import PastStay
from edgectl.control.floats import Floats
from edgectl.control.forecasts.records import Forecast
from edgectl.control.outlook import Arrival, PastSlot, StationHistory
from edgectl.control.records import Battery
from edgectl.control.tariff import Tariff
from edgectl.control.tree import Tree
from edgectl.series.publication import published_until_s
from edgectl.settings.scenario import ScenarioNode, ScenarioSettings, ScenarioStation

PRICES_AHEAD_S = 2 * 86_400
"""The furthest that prices are ever known."""


class SlotSeries(Struct, frozen=True):
    """One value a slot. `past` ends, and `run` begins, at the scenario's start.

    `run` goes on past the scenario's end as far as there is data, up to `PRICES_AHEAD_S`.
    """

    past: Floats
    run: Floats

    def generated(self, scale: float) -> "SlotSeries":
        """A generator's series, scaled, and without what the generator uses while idle."""
        return SlotSeries(self.past.clip(0) * scale, self.run.clip(0) * scale)

    def plus(self, other: "SlotSeries") -> "SlotSeries":
        """The sum, as far as both reach."""
        past, run = min(len(self.past), len(other.past)), min(len(self.run), len(other.run))
        earlier = self.past[len(self.past) - past :] + other.past[len(other.past) - past :]
        return SlotSeries(earlier, self.run[:run] + other.run[:run])


class ScenarioSession(Struct, frozen=True, kw_only=True):
    """One vehicle's stay and demand in a scenario.

    Its times are rounded to the nearest slot boundary. Without a station, it is directed.
    """

    id: str
    arrival_s: float
    departure_s: float
    energy_kwh: float
    station: str | None = None
    max_kw: float | None = None
    tag: str | None = None
    stated_kwh: float | None = None
    stated_departure_s: float | None = None


class StationData(Struct, frozen=True, kw_only=True):
    """A station's settings and series. `load_kw` is its building, and negative if that feeds in.

    `price_per_mwh` has fees and tax in it. `export_per_mwh` lines up with its `run`.
    """

    settings: ScenarioStation
    tariff: Tariff
    wind_kw: SlotSeries
    solar_kw: SlotSeries
    load_kw: SlotSeries
    price_per_mwh: SlotSeries
    export_per_mwh: Floats
    past_sessions: tuple[ScenarioSession, ...]
    forecasts: tuple[Forecast, ...] = ()

    @property
    def grid_limit_kw(self) -> float:
        return self.tariff.grid_limit_kw(self.settings.grid_kw)

    def battery_at_start(self) -> Battery | None:
        battery = self.settings.battery
        if battery is None or not battery.capacity_kwh:
            return None
        return Battery(
            capacity_kwh=battery.capacity_kwh,
            stored_kwh=battery.initial_kwh,
            max_kw=battery.max_kw,
            charge_efficiency=battery.charge_efficiency,
            discharge_efficiency=battery.discharge_efficiency,
            charge_from_grid=battery.charge_from_grid,
            wear_per_mwh=battery.wear_per_mwh,
        )

    def max_kw_of(self, session: ScenarioSession) -> float:
        return min(self.settings.outlet_kw, session.max_kw or self.settings.outlet_kw)

    def arrival_of(self, session: ScenarioSession) -> Arrival:
        max_kw = self.max_kw_of(session)
        return Arrival(session.arrival_s, session.departure_s, session.energy_kwh, max_kw)

    def stay_of(self, session: ScenarioSession) -> PastStay:
        """The stay as a station saw it that charged at once, and gave no more than was stated."""
        most_kwh = self.max_kw_of(session) * (session.departure_s - session.arrival_s) / 3600
        return PastStay(
            arrival_s=session.arrival_s,
            departure_s=session.departure_s,
            energy_kwh=min(session.energy_kwh, most_kwh, session.stated_kwh or most_kwh),
            max_kw=self.max_kw_of(session),
            tag=session.tag,
            stated_kwh=session.stated_kwh,
            stated_departure_s=session.stated_departure_s,
        )


class NodeData(Struct, frozen=True, kw_only=True):
    """A feeder node's settings and load.

    `firm_kw` is always on offer: the room left by the worst load, or else the fallbacks.
    """

    settings: ScenarioNode
    load_kw: SlotSeries
    firm_kw: float


class Scenario(Struct, frozen=True, kw_only=True):
    """A loaded scenario. `sessions` are those from the start on, in order of arrival.

    `notes` say what was taken from journals, and what had to be made up for.
    """

    path: Path
    settings: ScenarioSettings
    start_s: float
    slot_s: float
    slots: int
    zone: tzinfo
    tree: Tree
    spot_per_mwh: SlotSeries
    stations: Mapping[str, StationData]
    nodes: Mapping[str, NodeData]
    sessions: tuple[ScenarioSession, ...]
    notes: tuple[str, ...] = ()

    @property
    def are_needs_known(self) -> bool:
        return self.settings.vehicles.known == "true"

    @property
    def what_is_told(self) -> str:
        """A sentence on what a policy knows of vehicles."""
        if self.are_needs_known:
            return "A policy is told each vehicle's true energy and departure."
        vehicles, sessions = self.settings.vehicles, self.sessions
        energies = sum(each.stated_kwh is not None for each in sessions)
        times = sum(each.stated_departure_s is not None for each in sessions)
        tags = sum(each.tag is not None for each in sessions)
        return (
            f"A policy is told only what a live station knows. Of {len(sessions):,} sessions,"
            f" {tags:,} have a tag, {energies:,} a stated energy and {times:,} a stated departure."
            f" Drivers who state nothing {'may wait' if vehicles.learn else 'charge at once'},"
            f" and {100 * vehicles.risk:g} % of all may leave short."
        )

    def time_s(self, slot: int) -> float:
        return self.start_s + slot * self.slot_s

    def slots_in(self, hours: float | None) -> int:
        """The first `hours`, as whole slots: at least one, and no more than there are."""
        if hours is None:
            return self.slots
        return max(1, round(min(self.slots, hours * 3600 / self.slot_s)))

    def published_slots(self, slot: int) -> int:
        """How many slots' prices are known, from this one on."""
        prices, time_s = self.settings.prices, self.time_s(slot)
        if prices.fixed_per_mwh is not None:
            ahead_s: float = PRICES_AHEAD_S
        elif prices.published_at is not None:
            ahead_s = published_until_s(time_s, prices.published_at, self.zone) - time_s
        else:
            ahead_s = 0.0
        return max(1, int(ahead_s // self.slot_s))

    def gives_up_s(self, session: ScenarioSession) -> float:
        """When the vehicle drives off if it has found no outlet. It always tries once."""
        patience_minutes = self.settings.vehicles.patience_minutes
        if patience_minutes is None:
            return session.departure_s
        tries = patience_minutes * 60 // self.slot_s + 1
        return min(session.departure_s, session.arrival_s + tries * self.slot_s)

    def history(self, key: str) -> StationHistory:
        """What the station has seen before the start. The feeder never held it back then."""
        drivers = DriverModel(self.settings.vehicles.options(), self.zone)
        station, history = self.stations[key], StationHistory(self.slot_s, drivers)
        series = station.price_per_mwh, station.wind_kw, station.solar_kw, station.load_kw
        for slot in range(-min(len(each.past) for each in series), 0):
            price, wind_kw, solar_kw, load_kw = (each.past.item(slot) for each in series)
            history.add_slot(
                PastSlot(
                    time_s=self.time_s(slot),
                    price_per_mwh=price,
                    generation_kw=wind_kw + solar_kw,
                    grant_kw=station.grid_limit_kw,
                    multiplier=0.0,
                    solar_kw=solar_kw,
                    base_load_kw=load_kw,
                )
            )
        if self.are_needs_known:
            for session in station.past_sessions:
                history.add_arrival(station.arrival_of(session))
        for stay in self.past_stays(key):
            history.add_stay(stay)
        return history

    def past_stays(self, key: str) -> list[PastStay]:
        """The stays that the station has seen end before the start, unless true needs are known."""
        station = self.stations[key]
        ended = (each for each in station.past_sessions if each.departure_s <= self.start_s)
        return [] if self.are_needs_known else list(map(station.stay_of, ended))

    def past_loads(self, node: str) -> Iterator[tuple[float, float]]:
        """The start and the load of each slot before the scenario's start, oldest first."""
        past_kw = self.nodes[node].load_kw.past.tolist()
        for slot, load_kw in enumerate(past_kw, start=-len(past_kw)):
            yield self.time_s(slot), load_kw
