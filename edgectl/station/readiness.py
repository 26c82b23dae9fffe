"""When a vehicle will be ready, and for which vehicles no time can be promised."""

import math
from collections.abc import Iterable

from edgectl.chargers.outlet import Hindrance
from edgectl.control.records import Snapshot
from edgectl.station.charging_sessions import ChargingSession
from edgectl.station.snapshots import MARGIN_S
from edgectl.station.status import Mode

_LONGEST_S = 14 * 86_400
_WITHOUT_POWER = (
    Hindrance.AWAITS_AUTHORISATION,
    Hindrance.TAG_REFUSED,
    Hindrance.CHARGER_BLOCKS,
    Hindrance.VEHICLE_ASLEEP,
)


def ready_s(session: ChargingSession, now_s: float) -> float | None:
    """By its deadline if that can be kept, and else when the present rate gets it there."""
    demand = session.demand
    if demand is None or demand.target_kwh is None or not session.wants_power:
        return None
    missing_kwh = max(0.0, demand.target_kwh - session.taken_kwh)
    if deadline_s := session.deadline_s(now_s):
        time_s = max(deadline_s - MARGIN_S, now_s + missing_kwh * 3600 / session.max_kw)
    elif not session.may_wait(now_s) and (kw := min(session.pace.ordered_kw, session.max_kw)):
        time_s = now_s + missing_kwh * 3600 / kw
    else:
        return None
    return time_s if time_s - now_s < _LONGEST_S else None


def is_stalled(session: ChargingSession) -> bool:
    """Whether it takes nothing, for a cause that the plan cannot remove."""
    return (
        session.takes_nothing
        or session.max_kw <= 0
        or session.notes.mode is Mode.PAUSE
        or not session.outlet.online
        or session.outlet.hindrance in _WITHOUT_POWER
    )


def late_if_restricted(
    sessions: Iterable[ChargingSession], slot: Snapshot, now_s: float
) -> frozenset[str]:
    """The ids of those that would be late if the grid operator's present limit were to last.

    They are taken to be served by priority, and then by deadline.
    """
    if slot.operator_limit_kw == math.inf:
        return frozenset()
    available_kw = max(0.0, slot.operator_limit_kw + slot.surplus_kw)
    needs = sorted(
        (-each.priority, deadline_s, each.needed_kwh, each.id)
        for each in sessions
        if each.needed_kwh and (deadline_s := each.deadline_s(now_s)) and not is_stalled(each)
    )
    late, due_kwh = set(), 0.0
    for _, deadline_s, needed_kwh, session_id in needs:
        possible_kwh = available_kw * (deadline_s - now_s) / 3600
        if due_kwh + needed_kwh > possible_kwh:
            late.add(session_id)
        due_kwh = max(due_kwh, min(due_kwh + needed_kwh, possible_kwh))
    return frozenset(late)
