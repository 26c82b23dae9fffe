"""Finds the vehicles that can no longer get what they asked for by their departure."""

from collections.abc import Iterable, Iterator

from edgectl.notifications.events import Shortfall
from edgectl.station.charging_sessions import LONGEST_STAY_S, ChargingSession
from edgectl.station.status import Source

NOTABLE_KWH = 0.5
"""A smaller shortfall is within the error of a meter's interval and of the vehicle's rate."""


def shortfalls(sessions: Iterable[ChargingSession], time_s: float) -> Iterator[Shortfall]:
    """Each that would be short even at its full power from now on, whatever the plan does."""
    for session in sessions:
        goal, outlet = session.demand, session.outlet
        if goal is None or goal.target_kwh is None or goal.departure_s is None:
            continue
        left_s = goal.departure_s - time_s
        is_full = session.pace.observed_max_kw == 0 and outlet.hindrance is None
        is_known = goal.source is not Source.DEFAULT and outlet.online
        if is_full or not is_known or not 0 < left_s <= LONGEST_STAY_S:
            continue
        short_kwh = goal.target_kwh - session.taken_kwh - session.max_kw * left_s / 3600
        if short_kwh >= NOTABLE_KWH:
            yield Shortfall(
                session=session.id,
                charger=outlet.key.charger,
                outlet=outlet.key.outlet,
                target_kwh=goal.target_kwh,
                departure_s=goal.departure_s,
                short_kwh=short_kwh,
            )
