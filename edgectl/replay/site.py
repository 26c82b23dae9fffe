"""One station of a replay: its policy, and vehicles and a battery that do exactly as told."""

from copy import deepcopy

from msgspec.structs import replace

from edgectl.control.dispatch import dispatch
from edgectl.control.needs import stored_after_kwh
from edgectl.control.outlook import Outlook, PastSlot
from edgectl.control.policies import Policy
from edgectl.control.records import Decision, Generation, Grant, Snapshot, Values
from edgectl.control.snapshots import SiteState, build_snapshot
from edgectl.control.tariff import MonthPeak
from edgectl.control.weather.issues import ISSUES_USED_S
from edgectl.replay.scenario import Scenario, ScenarioSession
from edgectl.replay.vehicles import ReplayedVehicle


class ReplayedSite:
    """A station's site without sockets: the scenario's series, vehicles and battery."""

    def __init__(self, scenario: Scenario, key: str, policy: Policy) -> None:
        self.policy = policy
        self._scenario, self._station = scenario, scenario.stations[key]
        self._history = scenario.history(key)
        self._month = MonthPeak(scenario.zone)
        self._battery = self._station.battery_at_start()
        self._parked: dict[str, ReplayedVehicle] = {}

    @property
    def stored_kwh(self) -> float:
        return self._battery.stored_kwh if self._battery else 0.0

    @property
    def free_outlets(self) -> int:
        return self._station.settings.outlets - len(self._parked)

    def plug_in(self, session: ScenarioSession, time_s: float) -> None:
        station = self._station
        if self._scenario.are_needs_known:
            self._history.add_arrival(replace(station.arrival_of(session), arrival_s=time_s))
        rates_kw = station.max_kw_of(session), station.settings.min_kw
        self._parked[session.id] = ReplayedVehicle(session, time_s, *rates_kw)

    def let_leave(self, time_s: float) -> None:
        when_full, history = self._scenario.settings.vehicles.leave_when_full, self._history
        for each in list(self._parked.values()):
            if each.is_seen_full if when_full else each.departure_s <= time_s:
                del self._parked[each.id]
                if not self._scenario.are_needs_known:
                    stay = each.id, each.driver, each.arrival_s, each.max_kw
                    history.add_stay(history.drivers.finish(*stay, time_s, each.is_seen_full))

    def snapshot(self, slot: int) -> tuple[Snapshot, Outlook]:
        """The snapshot and outlook at a slot's start.

        Vehicles that are full keep their outlets, but are of no concern to the policy. Arrays are
        copied, as a slice would lead back to the whole series.
        """
        time_s = self._scenario.time_s(slot)
        station, solar_kw = self._station, self._station.solar_kw.run.item(slot)
        published = slice(slot, slot + self._scenario.published_slots(slot))
        is_known = self._scenario.are_needs_known
        told = ReplayedVehicle.as_it_is if is_known else ReplayedVehicle.as_stated
        forecasts = (f.since(time_s - ISSUES_USED_S).known_at(time_s) for f in station.forecasts)
        state = SiteState(
            time_s=time_s,
            left_s=self._scenario.slot_s,
            connection_kw=station.settings.grid_kw,
            outlets=station.settings.outlets,
            outlet_kw=station.settings.outlet_kw,
            generation=Generation(station.wind_kw.run.item(slot) + solar_kw, solar_kw=solar_kw),
            base_load_kw=station.load_kw.run.item(slot),
            battery=self._battery,
            vehicles=tuple(map(told, (v for v in self._parked.values() if not v.is_seen_full))),
            import_per_mwh=station.price_per_mwh.run[published].copy(),
            export_per_mwh=station.export_per_mwh[published].copy(),
            forecasts=tuple(map(deepcopy, forecasts)),
        )
        return build_snapshot(state, station.tariff, self._history, self._month)

    def run_slot(self, snapshot: Snapshot, values: Values, grant: Grant) -> Decision:
        """Dispatch a slot, let it pass, and return its flows.

        Where a vehicle takes less than it is offered, the same values are dispatched again, as the
        guard of a live station would do within seconds.
        """
        hours = snapshot.duration_s / 3600
        while True:
            decision = dispatch(snapshot, values, grant)
            less_kw = {
                key: kw
                for key, rate in decision.rates.items()
                if (kw := self._parked[key].takes_kw(rate.kw, hours)) < rate.kw
            }
            if not less_kw:
                break
            vehicles = (replace(v, max_kw=less_kw.get(v.id, v.max_kw)) for v in snapshot.vehicles)
            snapshot = replace(snapshot, vehicles=tuple(vehicles))
        for key, rate in decision.rates.items():
            self._parked[key].charge(rate.kw, hours, self._scenario.are_needs_known)
        self._record(snapshot, grant, decision)
        return decision

    def _record(self, snapshot: Snapshot, grant: Grant, decision: Decision) -> None:
        if self._battery and decision.battery_kw:
            stored_kwh = stored_after_kwh(self._battery, decision.battery_kw, snapshot.duration_s)
            self._battery = replace(self._battery, stored_kwh=stored_kwh)
        if snapshot.peak:
            self._month.add(snapshot.time_s, snapshot.duration_s, decision.grid_kw)
        self._history.add_slot(
            PastSlot(
                snapshot.time_s,
                snapshot.price_per_mwh,
                snapshot.generation.available_kw,
                grant.kw,
                grant.multiplier,
                snapshot.generation.solar_kw,
                snapshot.base_load_kw,
            )
        )
