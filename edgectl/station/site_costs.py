"""Follows what a kWh costs the site, and what the energy in its batteries has cost."""

import math
from statistics import fmean

from edgectl.control.unit_cost import (
    GridPrices,
    StoredEnergy,
    SupplyFlows,
    UnitCost,
    after_flow,
    as_measured,
    bought,
    unit_cost,
)
from edgectl.settings.station import StationSettings
from edgectl.station.cost_history import HELD_S, CostHistory, TariffPrices
from edgectl.station.readings import SiteReadings
from edgectl.station.snapshots import Prices
from edgectl.store.journal import Journal
from edgectl.store.records import CostInterval

PRICE_STEP_S = 60.0
"""Prices and the periods of a tariff change on the minute."""
HIDDEN_AFTER_S = 60.0
"""A base load below 0 is generation once it has lasted this long. Until then it may be a charger
that is late to report that it has stopped."""
_STORED_KEY = "station/stored-energy"


class SiteCosts:
    """Prices the site's readings. It outlives a reload.

    Readings stand for the time since the last ones, as the guard's orders follow those at once.
    """

    def __init__(
        self, settings: StationSettings, spot: Prices, journal: Journal, history: CostHistory
    ) -> None:
        self._journal, self._history = journal, history
        self.stored = journal.memory.get(_STORED_KEY, StoredEnergy) or StoredEnergy()
        self.put_by = 0.0
        """The cost of all that has gone into the batteries, less that of all they have given."""
        self._flows: SupplyFlows | None = None
        self._battery_kw = self._charging_kw = 0.0
        self._fed_since_s = math.inf
        self.apply(settings, spot)

    def apply(self, settings: StationSettings, spot: Prices) -> None:
        tariff = settings.tariff.tariff(settings.timezone)
        self._prices = TariffPrices(spot, tariff, PRICE_STEP_S)
        self._recorded_prices: GridPrices | None = None
        self._capacity_kwh, self._round_trip = 0.0, 1.0
        if batteries := settings.all_batteries:
            sizes_kwh = [each.capacity_kwh * each.discharge_efficiency for each in batteries]
            trips = [each.charge_efficiency * each.discharge_efficiency for each in batteries]
            self._capacity_kwh, self._round_trip = sum(sizes_kwh), fmean(trips, sizes_kwh)

    def mean(self, from_s: float, until_s: float) -> UnitCost:
        return self._history.mean(from_s, until_s, self._prices)

    def follow(self, seen: SiteReadings, now_s: float) -> None:
        self._battery_kw = sum(each.power_kw or 0.0 for each in seen.batteries.values())
        self._flows = self._flows_of(seen, now_s)
        self._charging_kw = _charging_kw(seen)
        self.advance(now_s)
        prices = self._prices.at(now_s)
        if seen.soc_percent is not None:
            measured_kwh = seen.soc_percent / 100 * self._capacity_kwh
            self.stored = as_measured(self.stored, measured_kwh, self._capacity_kwh, prices)
        self._history.present = self._unit_cost(prices)

    def advance(self, now_s: float) -> None:
        """Record the time since the last call, unless that is too long for one set of readings."""
        history = self._history
        time_s = history.end_s if history.present and now_s - history.end_s <= HELD_S else now_s
        if time_s >= now_s != history.end_s:
            history.present = None
        while time_s < now_s:
            end_s = min(now_s, (time_s // PRICE_STEP_S + 1) * PRICE_STEP_S)
            self._record(time_s, end_s)
            time_s = end_s
        history.end_s = now_s

    def _record(self, start_s: float, end_s: float) -> None:
        prices, hours = self._prices.at(start_s), (end_s - start_s) / 3600
        cost, kwh = self._unit_cost(prices), self._charging_kw * hours
        money = kwh * (cost.per_mwh or 0.0) / 1000
        interval = CostInterval(start_s, end_s, cost.per_mwh, cost.own_share, kwh, money)
        row = self._history.add(interval, continues=prices == self._recorded_prices)
        self._journal.costs.put(row)
        self._recorded_prices = prices
        stored = after_flow(self.stored, self._battery_kw * hours, cost, self._round_trip)
        self.stored, self.put_by = stored, self.put_by + stored.worth - self.stored.worth
        if self._capacity_kwh and not end_s % PRICE_STEP_S:
            self._journal.memory.set(_STORED_KEY, self.stored)

    def _unit_cost(self, prices: GridPrices | None) -> UnitCost:
        return unit_cost(self._flows, prices, self.stored) if self._flows else bought(prices)

    def _flows_of(self, seen: SiteReadings, now_s: float) -> SupplyFlows | None:
        """A generator or battery that does not answer, as an inverter at night, gives nothing."""
        self._fed_since_s = min(self._fed_since_s, now_s) if seen.base_load_kw < 0 else math.inf
        generation_kw = sum(kw or 0.0 for kw in seen.generators_kw.values())
        grid_kw = seen.grid_kw
        if grid_kw is None and seen.charging_kw is not None:
            grid_kw = seen.charging_kw + seen.base_load_kw - generation_kw - self._battery_kw
        if grid_kw is None:
            return None
        if now_s - self._fed_since_s >= HIDDEN_AFTER_S:
            generation_kw -= seen.base_load_kw
        return SupplyFlows(
            grid_kw=grid_kw, generation_kw=generation_kw, battery_kw=self._battery_kw
        )


def _charging_kw(seen: SiteReadings) -> float:
    """A grid meter shows a change of the outlets' power before their own next readings do."""
    if seen.meters.get(None) and any(each.session and not each.settled for each in seen.outlets):
        return max(0.0, seen.least_load_kw() - seen.base_load_kw)
    return sum(each.power_kw or 0.0 for each in seen.outlets)
