"""A plan's first step as goals for each vehicle and the battery, and the plan as people see it."""

import numpy as np
from msgspec import Struct

from edgectl.control.outlook import Floats
from edgectl.control.policies.lookahead.demand import Stays
from edgectl.control.policies.lookahead.plan import Plan
from edgectl.control.policies.lookahead.timeline import HOUR_S
from edgectl.control.records import PlannedSlot, Snapshot

_VISIBLE_KWH = 0.01


class Goal(Struct, frozen=True):
    """What a vehicle should still need after the first step, and when it should charge next."""

    left_kwh: float
    resume_s: float | None


def goals(snapshot: Snapshot, present: Stays, plan: Plan) -> dict[str, Goal]:
    left_kwh = present.energy_kwh - _first_step_kwh(present, plan)
    edges_s = plan.futures.edges_s
    later_kwh = plan.cohort_kwh[:, 1:]
    # A start that only a few of the futures hold is no start to announce.
    starts = (later_kwh >= 0.5 * later_kwh.max(axis=1, keepdims=True)) & (later_kwh > _VISIBLE_KWH)
    resume_s = [float(edges_s[1 + row.argmax()]) if row.any() else None for row in starts]
    return {
        vehicle.id: Goal(float(kwh), resume_s[cohort])
        for vehicle, kwh, cohort in zip(
            snapshot.vehicles, left_kwh, plan.cohorts.of_vehicle, strict=True
        )
    }


def _first_step_kwh(present: Stays, plan: Plan) -> Floats:
    """Each cohort's energy, first to what its members cannot take later, then in proportion."""
    edges_s, cohort = plan.futures.edges_s, plan.cohorts.of_vehicle
    room_kwh, due_kwh = present.room_kwh(edges_s), present.due_kwh(edges_s[-1])
    most_kwh = np.minimum(room_kwh[:, 0], due_kwh)
    least_kwh = np.clip(due_kwh - room_kwh[:, 1:].sum(axis=1), 0, most_kwh)
    spare_kwh = plan.cohort_kwh[:, 0] - np.bincount(cohort, least_kwh)
    share = spare_kwh / np.maximum(np.bincount(cohort, most_kwh - least_kwh), 1e-9)
    first_kwh: Floats = least_kwh + np.clip(share, 0, 1)[cohort] * (most_kwh - least_kwh)
    return first_kwh


def planned_slots(plan: Plan) -> tuple[PlannedSlot, ...]:
    """The mean of the futures, step by step."""
    futures = plan.futures
    hours = np.diff(futures.edges_s) / HOUR_S
    flows_kw = [kwh / hours for kwh in (plan.grid_kwh, plan.battery_kwh, plan.charging_kwh)]
    means = np.mean([futures.price_per_mwh, futures.wind_kw, *flows_kw, plan.stored_kwh], axis=1)
    return tuple(PlannedSlot(*row) for row in np.vstack([futures.edges_s[:-1], means]).T.tolist())
