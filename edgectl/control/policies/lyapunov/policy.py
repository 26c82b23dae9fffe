"""Each queue's pressure, and from it the queue's weight."""

from collections.abc import Sequence
from itertools import accumulate

from msgspec import Struct

from edgectl.control.needs import most_charge_kw, most_discharge_kw, most_kw, must_kw
from edgectl.control.outlook import Outlook
from edgectl.control.policies.lyapunov.habits import DAY_S, Habits, habits_of
from edgectl.control.policies.lyapunov.scale import PriceScale
from edgectl.control.records import (
    MUST_PER_MWH,
    PROMPT_PER_MWH,
    Battery,
    Snapshot,
    Step,
    Values,
    Vehicle,
)

HABITS_KEPT_S = 6 * 3600
SAFE_LOAD = 0.65
WIND_TRUST = 0.8
PRESENT = 0.5
LOW, HIGH = 0.1, 0.7
COVER = 0.8
GAMMA = 1.0
VCOVER = 1.0
STEPS = 3


class _Queue(Struct, frozen=True):
    vehicle: Vehicle
    needed_kwh: float
    hours: float


class Lyapunov:
    def __init__(self) -> None:
        self._habits: tuple[float, Habits] | None = None

    def value(self, snapshot: Snapshot, outlook: Outlook) -> Values:
        period = snapshot.time_s // HABITS_KEPT_S
        if self._habits is None or self._habits[0] != period:
            self._habits = period, habits_of(snapshot, outlook)
        return _Weights(snapshot, outlook, self._habits[1]).values()

    def appeal(self, snapshot: Snapshot) -> float:
        stored_kwh = snapshot.battery.stored_kwh if snapshot.battery else 0.0
        return stored_kwh - sum(vehicle.needed_kwh or 0.0 for vehicle in snapshot.vehicles)


class _Weights:
    def __init__(self, snapshot: Snapshot, outlook: Outlook, habits: Habits) -> None:
        self._snapshot, self._habits = snapshot, habits
        self._scale = PriceScale(snapshot, outlook)
        self._free = max(0.0, snapshot.export_price_per_mwh) if snapshot.export_limit_kw else 0.0
        hour = int((snapshot.time_s + outlook.utc_offset_s) % DAY_S // 3600)
        self._reserve_kwh = habits.reserve_kwh.item(hour)
        self._supply_kw = snapshot.grid_limit_kw
        if grants_kw := outlook.past_grant_kw[-max(1, int(3600 // outlook.slot_s)) :].tolist():
            self._supply_kw = min(self._supply_kw, sum(grants_kw) / len(grants_kw))

    def values(self) -> Values:
        snapshot = self._snapshot
        steps, queues = {}, []
        prompt_kw = 0.0
        for vehicle in snapshot.vehicles:
            if (
                vehicle.needed_kwh is None
                or vehicle.departure_s is None
                or vehicle.departure_s <= snapshot.time_s
                or vehicle.max_kw <= 0
            ):
                steps[vehicle.id] = (Step(most_kw(vehicle, snapshot), PROMPT_PER_MWH),)
                prompt_kw += most_kw(vehicle, snapshot)
            else:
                hours = (vehicle.departure_s - snapshot.time_s) / 3600
                queues.append(_Queue(vehicle, vehicle.needed_kwh, hours))
        queues.sort(key=lambda queue: queue.hours)
        rates_kw = _rates_kw(queues)
        supply_kw = self._supply_kw
        peak_kw = 0.0
        if snapshot.peak:
            peak_kw = self._habits.peak_kw
            supply_kw = min(supply_kw, max(peak_kw, snapshot.peak.paid_kw))
        wind_kw = WIND_TRUST * snapshot.wind_kw
        even_kw = sum(queue.needed_kwh / queue.hours for queue in queues) + prompt_kw
        cover = min(1.0, VCOVER * wind_kw / even_kw) if even_kw else 0.0
        safe_kw = max(1e-3, SAFE_LOAD * (supply_kw + wind_kw - prompt_kw))
        for queue, rate_kw in zip(queues, rates_kw, strict=True):
            own = queue.needed_kwh / queue.hours / queue.vehicle.max_kw
            pressure = max(
                own * (1 - cover),
                (rate_kw - wind_kw * SAFE_LOAD) / max(1e-3, safe_kw - wind_kw * SAFE_LOAD),
            )
            price = self._scale.price_per_mwh(pressure, queue.hours * 3600)
            if pressure <= 0 and price > self._free:
                price = self._free + own * 1e-3
            must = must_kw(queue.vehicle, snapshot)
            rest = Step(most_kw(queue.vehicle, snapshot) - must, price)
            steps[queue.vehicle.id] = (Step(must, MUST_PER_MWH), rest) if must else (rest,)
        if snapshot.battery is None:
            return Values(vehicles=steps, peak_kw=peak_kw)
        charge, discharge = self._battery_steps(snapshot.battery)
        return Values(vehicles=steps, charge=charge, discharge=discharge, peak_kw=peak_kw)

    def _battery_steps(self, battery: Battery):
        duration_s = self._snapshot.duration_s
        hours = duration_s / 3600
        rt = battery.charge_efficiency * battery.discharge_efficiency
        charge, discharge = [], []
        kw = most_charge_kw(battery, duration_s) / STEPS
        for i in range(STEPS):
            level = battery.stored_kwh + (i + 0.5) * kw * hours * battery.charge_efficiency
            charge.append(Step(kw, self._stored(battery, level) * rt))
        kw = most_discharge_kw(battery, duration_s) / STEPS
        for i in range(STEPS):
            level = battery.stored_kwh - (i + 0.5) * kw * hours / battery.discharge_efficiency
            discharge.append(Step(kw, self._stored(battery, level) + battery.wear_per_mwh + 1e-3))
        return tuple(charge), tuple(discharge)

    def _stored(self, battery: Battery, level_kwh: float) -> float:
        habits = self._habits
        reserve_kwh = self._reserve_kwh / battery.discharge_efficiency
        if level_kwh < reserve_kwh:
            return self._scale.price_per_mwh(1.0)
        fill = (level_kwh - reserve_kwh) / (battery.capacity_kwh - reserve_kwh + 1e-9)
        wind_kw = PRESENT * self._snapshot.wind_kw + (1 - PRESENT) * habits.wind_kw
        cover = min(1.0, COVER * wind_kw / max(habits.demand_kw, 1e-3))
        price = self._scale.price_per_mwh(HIGH - (HIGH - LOW) * fill)
        used = 1 - cover * fill**GAMMA
        return max(0.0, (price * used + self._free * (1 - used)) * 0.999 - battery.wear_per_mwh)


def _rates_kw(queues: Sequence[_Queue]) -> list[float]:
    """For each deadline, the least steady power that meets it and all later ones."""
    due_kwh = accumulate(queue.needed_kwh for queue in queues)
    rates_kw = [kwh / queue.hours for kwh, queue in zip(due_kwh, queues, strict=True)]
    return list(accumulate(reversed(rates_kw), max))[::-1]
