"""When to plan anew, and the values of each slot in between."""

from collections.abc import Callable

from edgectl.control.outlook import Outlook
from edgectl.control.policies.lookahead.demand import plugged_in
from edgectl.control.policies.lookahead.futures import Futures, learn_futures
from edgectl.control.policies.lookahead.plan import make_plan
from edgectl.control.policies.lookahead.pricing import battery_steps, vehicle_steps
from edgectl.control.policies.lookahead.schedule import goals, planned_slots
from edgectl.control.policies.lookahead.timeline import HOUR_S
from edgectl.control.records import Snapshot, Values

Forecast = Callable[[Snapshot, Outlook], Futures]

_NEWS_SHARE = 0.2


class Lookahead:
    def __init__(self, forecast: Forecast = learn_futures) -> None:
        self._forecast = forecast
        self._course: _Course | None = None

    def value(self, snapshot: Snapshot, outlook: Outlook) -> Values:
        course = self._course
        if course is None or not course.holds_for(snapshot):
            course = self._course = _Course(snapshot, self._forecast(snapshot, outlook))
        return course.values(snapshot)

    def appeal(self, snapshot: Snapshot) -> float:
        battery = snapshot.battery
        return (battery.stored_kwh - battery.capacity_kwh) if battery else 0.0


class _Course:
    def __init__(self, snapshot: Snapshot, futures: Futures) -> None:
        present = plugged_in(snapshot.vehicles, snapshot.time_s)
        self._snapshot = snapshot
        self._plan = make_plan(snapshot, futures, present)
        self._goals = goals(snapshot, present, self._plan)
        self._slots = planned_slots(self._plan)

    def holds_for(self, snapshot: Snapshot) -> bool:
        then = self._snapshot
        if not then.time_s <= snapshot.time_s < self._plan.futures.edges_s[1] - 1e-3:
            return False
        new = plugged_in([v for v in snapshot.vehicles if v.id not in self._goals], snapshot.time_s)
        new_kw = (new.energy_kwh * HOUR_S / (new.departure_s - new.arrival_s)).sum()
        news_kw = new_kw + abs(snapshot.wind_kw - then.wind_kw)
        return (
            snapshot.price_per_mwh == then.price_per_mwh
            and news_kw <= _NEWS_SHARE * snapshot.grid_limit_kw
        )

    def values(self, snapshot: Snapshot) -> Values:
        battery = snapshot.battery
        charge, discharge = battery_steps(battery, snapshot, self._plan) if battery else ((), ())
        return Values(
            vehicles=vehicle_steps(snapshot, self._plan, self._goals),
            charge=charge,
            discharge=discharge,
            peak_kw=self._plan.peak_kw,
            plan=self._slots,
            resume_s={key: goal.resume_s for key, goal in self._goals.items() if goal.resume_s},
        )
