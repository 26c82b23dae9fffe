"""The guard loop's cycle: follow the plan as far as the limits allow at this moment."""

from msgspec.structs import replace

from edgectl.chargers.charge_points import ChargePoints
from edgectl.chargers.outlet import Hindrance, OutletKey
from edgectl.control.estimates import Overdraft
from edgectl.control.guard import OutletDemand, allocate
from edgectl.control.limits import GRID, TINY, LimitKey, Room
from edgectl.control.pacing import MIN_PAUSE_S
from edgectl.station.charging_sessions import ChargingSession, ChargingSessions
from edgectl.station.plan import Plan
from edgectl.station.readings import SiteReadings
from edgectl.station.site import SiteMonitor
from edgectl.station.sources import GeneratorsAndBatteries

_STARTING = (Hindrance.CHARGER_STARTING, Hindrance.VEHICLE_STARTING)
"""With these, drawing nothing does not show what a vehicle would take."""
_IDLE_SHARE = 0.1
"""Of its rating. A vehicle that takes nothing is offered this much, in case it wakes."""
_UNSTATED_STAY_S = 6 * 3600.0
"""Among the vehicles that wait, one with no stated departure ranks as if it had this long."""


class Guard:
    """Gives every outlet, battery and generator an order that fits every limit."""

    def __init__(
        self,
        site: SiteMonitor,
        sessions: ChargingSessions,
        sources: GeneratorsAndBatteries,
        charge_points: ChargePoints,
    ) -> None:
        self.site, self.sessions, self.sources = site, sessions, sources
        self._charge_points = charge_points
        self._overdraft = Overdraft()
        self.held_by: dict[OutletKey, LimitKey | None] = {}

    def cycle(self, plan: Plan | None, grant_kw: float, now_s: float, wall_s: float) -> float:
        """Returns the most that the site may now draw from the grid, with no further message."""
        site, sources, seen = self.site, self.sources, self.site.seen
        sessions = self._by_urgency(plan, now_s, wall_s)
        sources.plan(plan, _load_kw(seen, sessions), now_s)
        room = site.room(grant_kw)
        whole = Room(sources.budget(room).backed)
        claims = [self._claim(session, plan, whole, now_s, wall_s) for session in sessions]
        room[GRID] -= self._owed_kw(grant_kw, whole.left[GRID], claims, now_s)
        budget = sources.budget(room)
        allocation = allocate(claims, budget)

        self._order(sessions, allocation.limits_kw, now_s)
        backed = Room(budget.backed)
        others = [session for session in self.sessions if not session.outlet.controllable]
        self._order(others, [self._uncontrolled_kw(each, backed) for each in others], now_s)
        left = Room(room)
        for claim, kw in zip(claims, allocation.worst_case_kw, strict=True):
            left.take(claim.consumer.loads, kw)
        sources.command(left.left, allocation.is_waiting, now_s)
        keys = (session.outlet.key for session in sessions)
        before, self.held_by = self.held_by, dict(zip(keys, allocation.held_by, strict=True))
        for session, claim in zip(sessions, claims, strict=True):
            # A vehicle asks for nothing in its rest after a stop, but is held by what stopped it.
            if claim.switched_for_s < MIN_PAUSE_S and not claim.ordered_kw:
                self.held_by[session.outlet.key] = before.get(session.outlet.key)
        return self._worst_draw_kw(sessions)

    def _owed_kw(
        self, grant_kw: float, room_kw: float, claims: list[OutletDemand], now_s: float
    ) -> float:
        """What is left undrawn to make up for an overdraft. That is no reason to stop a vehicle."""
        owed_kw = grant_kw - self._overdraft.allowed_kw(grant_kw, self.site.seen.grid_kw, now_s)
        running_kw = sum(claim.consumer.min_kw for claim in claims if claim.ordered_kw)
        return min(owed_kw, max(0.0, room_kw - running_kw))

    def _worst_draw_kw(self, sessions: list[ChargingSession]) -> float:
        held_kw = sum(outlet.worst_case_kw for outlet in self.site.seen.outlets)
        raised_kw = sum(max(0.0, s.pace.ordered_kw - s.outlet.worst_case_kw) for s in sessions)
        own_kw = self.sources.generators.measured_kw + self.sources.batteries.assured_kw
        return max(0.0, held_kw + raised_kw + self.site.guarded_base_loads()[None].kw - own_kw)

    def _by_urgency(self, plan: Plan | None, now_s: float, wall_s: float) -> list[ChargingSession]:
        steered = [session for session in self.sessions if session.outlet.controllable]
        for session in steered:
            if (outlet := session.outlet).hindrance is Hindrance.AWAITS_AUTHORISATION:
                continue
            is_telling = outlet.settled and outlet.hindrance not in _STARTING
            session.observe(outlet.power_kw if is_telling else None, now_s)
        return sorted(steered, key=lambda session: _rank(session, plan, now_s, wall_s))

    def _uncontrolled_kw(self, session: ChargingSession, room: Room[LimitKey]) -> float:
        """A silent or defiant outlet is budgeted at what it holds. It still gets an order within
        that, in case it listens: 0 if the others have nothing left to give up."""
        outlet = session.outlet
        fits = room.fits_kw(self.site.consumer(outlet).loads) > -TINY
        kw = min(session.pace.ordered_kw, outlet.worst_case_kw)
        return kw if fits and session.wants_power and kw >= outlet.min_kw else 0.0

    def _order(self, sessions: list[ChargingSession], limits_kw: list[float], now_s: float) -> None:
        keys = [session.outlet.key for session in sessions]
        self._charge_points.limit(dict(zip(keys, limits_kw, strict=True)))
        for session, kw in zip(sessions, limits_kw, strict=True):
            session.pace = session.pace.after_order(kw, now_s)

    def _claim(
        self,
        session: ChargingSession,
        plan: Plan | None,
        whole: Room[LimitKey],
        now_s: float,
        wall_s: float,
    ) -> OutletDemand:
        """A vehicle's own minimum counts if it fits the `whole` room, and so may get a turn."""
        outlet, pace, consumer = session.outlet, session.pace, self.site.consumer(session.outlet)
        if consumer.min_kw < outlet.vehicle_min_kw <= whole.fits_kw(consumer.loads):
            consumer = replace(consumer, min_kw=outlet.vehicle_min_kw)
        must_kw, wanted_kw = _wishes_kw(session, plan, wall_s)
        wanted_kw = min(outlet.max_kw, pace.steady_kw(wanted_kw, consumer.min_kw, now_s))
        start_kw = 0.0
        if wanted_kw and outlet.start_kw:
            start_kw = min(outlet.start_kw, outlet.max_kw)
            wanted_kw = max(wanted_kw, start_kw)
        return OutletDemand(
            consumer=consumer,
            max_kw=outlet.max_kw,
            must_kw=must_kw,
            useful_kw=pace.useful_kw(wanted_kw, consumer.min_kw),
            wanted_kw=wanted_kw,
            ordered_kw=pace.ordered_kw,
            ordered_for_s=now_s - pace.ordered_s,
            worst_case_kw=outlet.worst_case_kw,
            floor_kw=outlet.floor_kw,
            start_kw=start_kw,
            priority=session.priority,
            switched_for_s=now_s - pace.switched_s,
        )


def _rank(session: ChargingSession, plan: Plan | None, now_s: float, wall_s: float) -> float:
    """Lowest goes first. Without both figures there is no slack, and vehicles take turns: first
    those that the plan cannot let wait, and then the others by their departures."""
    if not session.may_wait(wall_s):
        return session.pace.rank(None, now_s)
    rank = session.pace.rank(slack_s := session.slack_s(wall_s), now_s)
    wishes_kw = plan.wishes_kw.get(session.id) if plan else None
    if slack_s is not None or wishes_kw is None or wishes_kw[0] > 0:
        return rank
    deadline_s = session.deadline_s(wall_s)
    return rank + (_UNSTATED_STAY_S if deadline_s is None else deadline_s - wall_s)


def _wishes_kw(session: ChargingSession, plan: Plan | None, wall_s: float) -> tuple[float, float]:
    """What cannot wait, and all that the vehicle should have."""
    max_kw = session.outlet.max_kw
    if not session.wants_power:
        return 0.0, 0.0
    if plan is None or not session.may_wait(wall_s):
        return max_kw, max_kw
    wishes_kw = plan.wishes_kw.get(session.id)
    if not session.pace.tried:
        # A short run shows the driver that all works, and us what the vehicle can take.
        return wishes_kw[0] if wishes_kw else 0.0, max_kw
    if session.pace.observed_max_kw == 0:
        return 0.0, max(session.outlet.min_kw, _IDLE_SHARE * max_kw)
    return wishes_kw or (max_kw, max_kw)


def _load_kw(seen: SiteReadings, sessions: list[ChargingSession]) -> float:
    """What outlets and base load draw now, or will as soon as their limits act."""
    expected_kw = {
        session.outlet.key: session.pace.useful_kw(
            min(session.pace.ordered_kw, session.max_kw), 0.0
        )
        for session in sessions
        if not session.outlet.settled or session.outlet.power_kw is None
    }
    draws_kw = (expected_kw.get(outlet.key, outlet.power_kw or 0.0) for outlet in seen.outlets)
    return seen.base_load_kw + sum(draws_kw)
