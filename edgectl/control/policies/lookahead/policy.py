"""The `lookahead` policy."""

from collections.abc import Callable
from functools import partial

from msgspec.structs import replace

from edgectl.control.outlook import Outlook
from edgectl.control.policies.lookahead.active_plan import ActivePlan
from edgectl.control.policies.lookahead.scenarios import Scenarios, learn_scenarios
from edgectl.control.records import Snapshot, Values
from edgectl.control.weather.model import Weather

Forecaster = Callable[[Snapshot, Outlook], Scenarios]


class Lookahead:
    """Values energy by a rolling plan, which it solves anew when the last no longer holds."""

    def __init__(self, forecast: Forecaster | None = None) -> None:
        self._weather = Weather()
        self._forecast = forecast or partial(learn_scenarios, weather=self._weather)
        self._active: ActivePlan | None = None

    def value(self, snapshot: Snapshot, outlook: Outlook) -> Values:
        verdicts = self._weather.verdicts(outlook, snapshot.time_s)
        if not (snapshot.vehicles or snapshot.battery or len(outlook.arrivals)):
            return Values(vehicles={}, forecasts=verdicts)
        if active := self._active:
            active.advance_to(snapshot)
        if active is None or not active.holds_for(snapshot, outlook):
            active = self._active = ActivePlan(snapshot, outlook, self._forecast(snapshot, outlook))
        return replace(active.values(snapshot), forecasts=verdicts)

    def routing_score(self, snapshot: Snapshot) -> float:
        """The energy in store that no vehicle is waiting for."""
        stored_kwh = snapshot.battery.stored_kwh if snapshot.battery else 0.0
        return stored_kwh - sum(vehicle.needed_kwh or 0.0 for vehicle in snapshot.vehicles)
