"""A plan's first step as a target for each vehicle, and the whole plan as people see it."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from edgectl.control.floats import Floats
from edgectl.control.policies.lookahead.demand import Stays
from edgectl.control.policies.lookahead.horizon import HOUR_S
from edgectl.control.policies.lookahead.plan import OptimalPlan
from edgectl.control.records import PlannedSlot, PluggedVehicle

_VISIBLE_KWH = 0.01
_START_SHARE = 0.3
"""A cohort starts in the first step that gives it this share of what its best step does."""


class ChargeTarget(Struct, frozen=True):
    """A vehicle as it was at `start_s`, and what it should still need at `end_s`.

    `resume_s` is when it should charge next after that.
    """

    vehicle: PluggedVehicle
    start_s: float
    end_s: float
    left_kwh: float
    resume_s: float | None

    def needed_kwh(self, time_s: float) -> float:
        """What it needs at a time in between, if it charges evenly."""
        share = max(0.0, self.end_s - time_s) / (self.end_s - self.start_s)
        return self.left_kwh + share * ((self.vehicle.needed_kwh or 0.0) - self.left_kwh)


def charge_targets(
    vehicles: Sequence[PluggedVehicle], present: Stays, plan: OptimalPlan
) -> dict[str, ChargeTarget]:
    ends_s = np.minimum(present.departure_s, plan.scenarios.edges_s[1]).tolist()
    left_kwh = (present.energy_kwh - _first_step_kwh(present, plan)).tolist()
    start_s, resume_s = float(plan.scenarios.edges_s[0]), _resume_s(plan)
    rows = zip(vehicles, ends_s, left_kwh, plan.cohorts.of_vehicle, strict=True)
    return {
        vehicle.id: ChargeTarget(vehicle, start_s, end_s, kwh, resume_s[cohort])
        for vehicle, end_s, kwh, cohort in rows
    }


def _resume_s(plan: OptimalPlan) -> list[float | None]:
    """When each cohort next charges. A start that only a few scenarios hold is left out."""
    later_kwh = plan.cohort_kwh[:, 1:]
    starts = later_kwh >= np.maximum(
        _VISIBLE_KWH, _START_SHARE * later_kwh.max(axis=1, keepdims=True)
    )
    return [
        float(plan.scenarios.edges_s[1 + row.argmax()]) if row.any() else None for row in starts
    ]


def _first_step_kwh(present: Stays, plan: OptimalPlan) -> Floats:
    """Each cohort's energy, first to what its members cannot take later, then in proportion."""
    edges_s, cohort = plan.scenarios.edges_s, plan.cohorts.of_vehicle
    room_kwh, due_kwh = present.room_kwh(edges_s), present.due_kwh(edges_s[-1])
    most_kwh = np.minimum(room_kwh[:, 0], due_kwh)
    least_kwh = np.clip(due_kwh - room_kwh[:, 1:].sum(axis=1), 0, most_kwh)
    spare_kwh = plan.cohort_kwh[:, 0] - np.bincount(cohort, least_kwh)
    share = spare_kwh / np.maximum(np.bincount(cohort, most_kwh - least_kwh), 1e-9)
    first_kwh: Floats = least_kwh + np.clip(share, 0, 1)[cohort] * (most_kwh - least_kwh)
    return first_kwh


def planned_slots(plan: OptimalPlan) -> tuple[PlannedSlot, ...]:
    """The mean of the scenarios, step by step."""
    scenarios = plan.scenarios
    hours = np.diff(scenarios.edges_s) / HOUR_S
    flows_kw = [kwh / hours for kwh in (plan.grid_kwh, plan.battery_kwh, plan.charging_kwh)]
    columns = [scenarios.price_per_mwh, scenarios.generation_kw, *flows_kw, plan.stored_kwh]
    means = np.mean([*columns, scenarios.solar_kw, scenarios.base_load_kw], axis=1)
    return tuple(PlannedSlot(*row) for row in np.vstack([scenarios.edges_s[:-1], means]).T.tolist())
