"""One station of a replay: its policy, and vehicles and a battery that do exactly as told."""

from msgspec.structs import replace

from edgectl.control.needs import TINY_KW, stored_after_kwh
from edgectl.control.outlook import Outlook, PastSlot
from edgectl.control.policies import Policy
from edgectl.control.records import Decision, Generation, Grant, PluggedVehicle, Snapshot
from edgectl.control.snapshots import SiteState, build_snapshot
from edgectl.control.tariff import MonthPeak
from edgectl.replay.scenario import Scenario, ScenarioSession


class ReplayedSite:
    """A station's site without sockets: the scenario's series, vehicles and battery."""

    def __init__(self, scenario: Scenario, key: str, policy: Policy) -> None:
        self.policy = policy
        self._scenario, self._station = scenario, scenario.stations[key]
        self._history = scenario.history(key)
        self._month = MonthPeak(scenario.zone)
        self._battery = self._station.battery_at_start()
        self._charging: dict[str, PluggedVehicle] = {}
        self._parked_until_s: dict[str, float] = {}

    @property
    def stored_kwh(self) -> float:
        return self._battery.stored_kwh if self._battery else 0.0

    @property
    def free_outlets(self) -> int:
        return self._station.settings.outlets - len(self._parked_until_s)

    def plug_in(self, session: ScenarioSession, time_s: float) -> None:
        arrival = replace(self._station.arrival_of(session), arrival_s=time_s)
        self._history.add_arrival(arrival)
        self._parked_until_s[session.id] = session.departure_s
        self._charging[session.id] = PluggedVehicle(
            id=session.id,
            arrival_s=time_s,
            max_kw=arrival.max_kw,
            needed_kwh=session.energy_kwh,
            departure_s=session.departure_s,
            min_kw=min(self._station.settings.min_kw, arrival.max_kw),
        )

    def let_leave(self, time_s: float) -> None:
        if self._scenario.settings.vehicles.leave_when_full:
            leaving = [key for key in self._parked_until_s if key not in self._charging]
        else:
            leaving = [key for key, until_s in self._parked_until_s.items() if until_s <= time_s]
        for key in leaving:
            del self._parked_until_s[key]
            self._charging.pop(key, None)

    def snapshot(self, slot: int) -> tuple[Snapshot, Outlook]:
        """The snapshot and outlook at a slot's start.

        Vehicles that are full keep their outlets, but are of no concern to the policy.
        """
        station, solar_kw = self._station, self._station.solar_kw.run.item(slot)
        published = slice(slot, slot + self._scenario.published_slots(slot))
        state = SiteState(
            time_s=self._scenario.time_s(slot),
            left_s=self._scenario.slot_s,
            connection_kw=station.settings.grid_kw,
            outlets=station.settings.outlets,
            outlet_kw=station.settings.outlet_kw,
            generation=Generation(station.wind_kw.run.item(slot) + solar_kw, solar_kw=solar_kw),
            base_load_kw=station.load_kw.run.item(slot),
            battery=self._battery,
            vehicles=tuple(self._charging.values()),
            import_per_mwh=station.price_per_mwh.run[published],
            export_per_mwh=station.export_per_mwh[published],
        )
        return build_snapshot(state, station.tariff, self._history, self._month)

    def apply(self, snapshot: Snapshot, grant: Grant, decision: Decision) -> None:
        hours = snapshot.duration_s / 3600
        for vehicle in snapshot.vehicles:
            kw = decision.rates[vehicle.id].kw
            needed_kwh = (vehicle.needed_kwh or 0.0) - kw * hours
            if needed_kwh <= 10 * TINY_KW * hours:
                del self._charging[vehicle.id]
            elif kw:
                self._charging[vehicle.id] = replace(vehicle, needed_kwh=needed_kwh)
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
