"""What happened, by the minute and by the slot: for the journal, and for policies to learn from."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime
from operator import itemgetter
from typing import Protocol

from msgspec.structs import replace

from edgectl.clock import Clock
from edgectl.control.baseline_cost import BaselineCost, SessionDemand
from edgectl.control.bill import slot_cost
from edgectl.control.drivers.model import DriverModel, Expectation
from edgectl.control.drivers.records import PastStay
from edgectl.control.outlook import MEMORY_S, Arrival, PastSlot, StationHistory
from edgectl.control.records import Generation
from edgectl.control.tariff import MonthPeak
from edgectl.control.unit_cost import StoredEnergy
from edgectl.settings.station import StationSettings
from edgectl.station.charging_sessions import ChargingSession
from edgectl.station.generators import GeneratorPool
from edgectl.station.plan import Plan
from edgectl.station.readings import SiteReadings
from edgectl.station.slots import Slots
from edgectl.store.journal import Journal
from edgectl.store.records import MeterRecord, SlotRecord

_PEAK_KEY = "station/peak"
_SLOT_MEANS = (
    *("grant_kw", "grid_kw", "battery_kw", "charging_kw", "base_load_kw"),
    *("wind_offered_kw", "wind_kw", "solar_offered_kw", "solar_kw"),
    *("wind_curtailed_share", "solar_curtailed_share"),
)


class BatteryLedger(Protocol):
    """What the batteries' energy has cost, as `SiteCosts` follows it."""

    stored: StoredEnergy
    put_by: float


class _Means:
    """Each value's mean over the time for which it was known."""

    def __init__(self, start_s: float) -> None:
        self.start_s = start_s
        self.span_s = 0.0
        self._sums: dict[str, float] = defaultdict(float)
        self._spans_s: dict[str, float] = defaultdict(float)

    def add(self, values: dict[str, float | None], span_s: float) -> None:
        self.span_s += span_s
        for name, value in values.items():
            if value is not None:
                self._sums[name] += value * span_s
                self._spans_s[name] += span_s

    def get(self, name: str) -> float | None:
        return self._sums[name] / self._spans_s[name] if self._spans_s[name] else None


class EnergyAccounting:
    """Averages the readings by minute and slot, prices the slots, and stores both."""

    def __init__(
        self, settings: StationSettings, journal: Journal, ledger: BatteryLedger, clock: Clock
    ) -> None:
        self._ledger, self._put_by = ledger, ledger.put_by
        self._journal, self._clock = journal, clock
        self._slots = Slots(settings.slot_seconds, settings.timezone)
        self._capacity_kwh = sum(battery.capacity_kwh for battery in settings.all_batteries)
        self._ratings_kw = {charger.id: charger.max_kw for charger in settings.chargers}
        self._minute = _Means(clock.now() // 60 * 60)
        self._slot = _Means(self._slots.start_s(clock.now()))
        self._values: dict[str, float | None] = {}
        self._counted_s = clock.monotonic()
        self._plan: Plan | None = None
        self._priced = False
        self._options = settings.vehicles.options()
        self.known: StationHistory | None = None
        """The history, unless it has yet to be read."""
        self._baseline = BaselineCost()
        self._present: dict[str, tuple[ChargingSession, float]] = {}
        self._announced: set[str] = set()
        self._opened_s = clock.now() - 1
        self.peak = MonthPeak(settings.timezone)
        for key in journal.memory.keys(_PEAK_KEY):
            if peak := journal.memory.get(key, tuple[float, float]):
                self.peak.restore(*peak)

    async def history(self) -> StationHistory:
        """The station's history, read from the journal at first and after a calendar jump."""
        self._advance()
        if self.known is None:
            past, until_s = self._journal.history, self._slot.start_s - 1
            history = StationHistory(
                self._slots.length_s, DriverModel(self._options, self._slots.zone)
            )
            for slot in await past.slots(until_s - MEMORY_S, until_s):
                _learn(history, slot)
            now_s = self._clock.now()
            arrivals = await past.arrivals(until_s - MEMORY_S, now_s)
            stays = (each for each in self._journal.stays if each.departure_s <= now_s)
            _learn_vehicles(history, arrivals, stays)
            self.known = history
        return self.known

    def follow(self, seen: SiteReadings, generators: GeneratorPool, grant_kw: float) -> None:
        self._advance()
        generation = generators.generation
        self._values = {
            "grid_kw": seen.grid_kw,
            "wind_kw": seen.wind_kw,
            "battery_kw": seen.battery_kw,
            "charging_kw": seen.charging_kw,
            "soc_percent": seen.soc_percent,
            "solar_kw": seen.solar_kw,
            "base_load_kw": seen.base_load_kw if any(seen.meters.values()) else None,
            "wind_offered_kw": generation.available_kw - generation.solar_kw,
            "solar_offered_kw": generation.solar_kw,
            "uncurtailable_kw": generation.uncurtailable_kw,
            "wind_curtailed_share": float(generators.is_curtailed("wind")),
            "solar_curtailed_share": float(generators.is_curtailed("solar")),
            "grant_kw": grant_kw,
        }

    def planned(self, plan: Plan, priced: bool, sessions: Iterable[ChargingSession]) -> None:
        """Note the latest plan. `priced` is false while it rests on a guessed price."""
        self._plan, self._priced = plan, priced
        for session in sessions:
            self._present.setdefault(session.id, (session, session.taken_kwh))
            deadline_s, needed_kwh = session.deadline_s(plan.snapshot.time_s), session.needed_kwh
            is_new = session.is_booked and session.id not in self._announced
            if is_new and deadline_s and needed_kwh:
                self._announced.add(session.id)
                if session.reported.start_s >= self._opened_s:
                    self._add_arrival(session, session.taken_kwh + needed_kwh, deadline_s)

    def _close_session(self, session: ChargingSession) -> None:
        """Forget a session that is over.

        A booking that never had a deadline is learned as one that could not wait.
        """
        del self._present[session.id]
        if session.is_booked and session.id not in self._announced and session.taken_kwh > 0:
            full_s = session.reported.start_s + session.taken_kwh * 3600 / self._most_kw(session)
            self._add_arrival(session, session.taken_kwh, full_s)
        self._announced.discard(session.id)

    def _add_arrival(self, session: ChargingSession, energy_kwh: float, departure_s: float) -> None:
        arrival = Arrival(session.reported.start_s, departure_s, energy_kwh, self._most_kw(session))
        self._journal.history.add_arrival(session.id, arrival)
        if self.known:
            self.known.add_arrival(arrival)

    def _most_kw(self, session: ChargingSession) -> float:
        """A cap of 0 says nothing about the vehicle, so the outlet's rating stands in for it."""
        return session.outlet.max_kw or self._ratings_kw[session.outlet.key.charger]

    def _advance(self) -> None:
        """Add the time that has passed. Each minute and slot is closed once, even if that fails."""
        now_s, span_s = self._clock.now(), self._clock.monotonic() - self._counted_s
        self._counted_s += span_s
        self._minute.add(self._values, span_s)
        self._slot.add(self._values, span_s)
        if not 0 <= now_s - self._minute.start_s < 60:
            minute, self._minute = self._minute, _Means(now_s // 60 * 60)
            self._close_minute(minute)
        if (start_s := self._slots.start_s(now_s)) != self._slot.start_s:
            slot, self._slot = self._slot, _Means(start_s)
            if not 0 < now_s - slot.start_s < 86_400:
                self.known = None
            self._close_slot(slot)

    def _close_minute(self, minute: _Means) -> None:
        names = MeterRecord.__struct_fields__[1:]
        reading = MeterRecord(time_s=minute.start_s, **{name: minute.get(name) for name in names})
        self._journal.history.add_reading(reading)
        self.peak.add(minute.start_s, min(60.0, minute.span_s), reading.grid_kw or 0.0)

    def _close_slot(self, slot: _Means) -> None:
        if self._plan is None or slot.span_s < 1e-3:
            return
        soc_percent = self._values.get("soc_percent")
        cost, greedy_cost = self._costs(slot, self._plan)
        record = SlotRecord(
            time_s=slot.start_s,
            price_per_mwh=self._plan.snapshot.price_per_mwh if self._priced else None,
            multiplier=self._plan.grant.multiplier,
            stored_kwh=None if soc_percent is None else soc_percent / 100 * self._capacity_kwh,
            cost=cost,
            greedy_cost=greedy_cost,
            **{name: slot.get(name) for name in _SLOT_MEANS},
        )
        self._journal.history.add_slot(record)
        if self.known:
            _learn(self.known, replace(record, price_per_mwh=self._plan.snapshot.price_per_mwh))
        if self._plan.snapshot.peak:
            self._store_peak(slot.start_s)

    def _store_peak(self, time_s: float) -> None:
        """Each month has its own key, so that a start in 1970 does not cost this month's peak."""
        month = f"{datetime.fromtimestamp(time_s, self._slots.zone):%Y-%m}"
        self._journal.memory.set(f"{_PEAK_KEY}/{month}", (time_s, self.peak.highest_kw(time_s)))

    def _costs(self, slot: _Means, plan: Plan) -> tuple[float | None, float | None]:
        wind_kw, solar_kw = slot.get("wind_offered_kw") or 0.0, slot.get("solar_offered_kw") or 0.0
        means = replace(
            plan.snapshot,
            duration_s=slot.span_s,
            generation=Generation(
                wind_kw + solar_kw, slot.get("uncurtailable_kw") or 0.0, solar_kw
            ),
            base_load_kw=slot.get("base_load_kw") or 0.0,
        )
        expected = {each.id: each.expectation for each in plan.snapshot.vehicles}
        uses = {
            key: self._use(session, expected.get(key), kwh, slot)
            for key, (session, kwh) in self._present.items()
        }
        for session, _ in list(self._present.values()):
            self._present[session.id] = session, session.taken_kwh
            if session.over:
                self._close_session(session)
        greedy_cost = self._baseline.cost(means, plan.outlook, uses, self._ledger.stored)
        # Both sides are to end the slot with the same worth in their batteries.
        greedy_cost += self._ledger.put_by - self._put_by
        self._put_by = self._ledger.put_by
        grid_kw = slot.get("grid_kw")
        if grid_kw is None or not self._priced:
            return None, None
        return slot_cost(grid_kw, means), greedy_cost

    def _use(
        self,
        session: ChargingSession,
        expected: Expectation | None,
        before_kwh: float,
        slot: _Means,
    ) -> SessionDemand:
        present_s = min(slot.span_s, slot.start_s + self._slots.length_s - session.reported.start_s)
        could_kwh = max(session.max_kw * present_s / 3600, session.taken_kwh - before_kwh)
        unmet_kwh = session.needed_kwh or 0.0
        if session.over or not session.wants_power:
            unmet_kwh = 0.0
        elif session.needed_kwh is None and expected and expected.may_wait:
            # Greedy charging would be serving it now.
            unmet_kwh = expected.belief.expected_kwh(session.taken_kwh)
        return SessionDemand(
            wanted_kwh=session.taken_kwh + unmet_kwh,
            could_kwh=could_kwh,
            taken_before_kwh=before_kwh,
            taken_kwh=session.taken_kwh,
        )


def _learn_vehicles(
    history: StationHistory, arrivals: Sequence[Arrival], stays: Iterable[PastStay]
) -> None:
    """Add both in the order of time. A stay from before format 3 is an arrival already."""
    arrived_s = {each.arrival_s for each in arrivals}
    timed: list[tuple[float, Arrival | PastStay]] = [
        (e.arrival_s, e) for e in arrivals if e.max_kw > 0
    ]
    timed += ((each.departure_s, each) for each in stays)
    for _, each in sorted(timed, key=itemgetter(0)):
        if isinstance(each, Arrival):
            history.add_arrival(each)
        elif each.short is None and each.arrival_s in arrived_s:
            history.drivers.learn(each)
        else:
            history.add_stay(each)


def _learn(history: StationHistory, slot: SlotRecord) -> None:
    if slot.price_per_mwh is None:
        return
    solar_kw = slot.solar_offered_kw or 0.0
    past = PastSlot(
        time_s=slot.time_s,
        price_per_mwh=slot.price_per_mwh,
        generation_kw=(slot.wind_offered_kw or 0.0) + solar_kw,
        grant_kw=slot.grant_kw or 0.0,
        multiplier=slot.multiplier or 0.0,
        solar_kw=solar_kw,
        base_load_kw=slot.base_load_kw or 0.0,
        wind_curtailed_share=slot.wind_curtailed_share or 0.0,
        solar_curtailed_share=slot.solar_curtailed_share or 0.0,
    )
    history.add_slot(past)
