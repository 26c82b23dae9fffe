"""The policy itself: it follows a course for as long as that holds, then sets a new one."""

from collections.abc import Callable

from edgectl.control.outlook import Outlook
from edgectl.control.policies.lookahead.course import Course
from edgectl.control.policies.lookahead.futures import Futures, learn_futures
from edgectl.control.records import Snapshot, Values

Forecast = Callable[[Snapshot, Outlook], Futures]


class Lookahead:
    def __init__(self, forecast: Forecast = learn_futures) -> None:
        self._forecast = forecast
        self._course: Course | None = None

    def value(self, snapshot: Snapshot, outlook: Outlook) -> Values:
        if not (snapshot.vehicles or snapshot.battery or outlook.arrivals):
            return Values(vehicles={})
        course = self._course
        if course is None or not course.holds_for(snapshot, outlook):
            course = self._course = Course(snapshot, outlook, self._forecast(snapshot, outlook))
        return course.values(snapshot)

    def routing_score(self, snapshot: Snapshot) -> float:
        """The energy in store that no vehicle is waiting for."""
        stored_kwh = snapshot.battery.stored_kwh if snapshot.battery else 0.0
        return stored_kwh - sum(vehicle.needed_kwh or 0.0 for vehicle in snapshot.vehicles)
