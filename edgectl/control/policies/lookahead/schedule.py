"""A plan's step as a target for each vehicle, and the whole plan as people see it."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from edgectl.control.floats import Floats, differences
from edgectl.control.policies.lookahead.demand import Stays, plugged_in
from edgectl.control.policies.lookahead.horizon import HOUR_S
from edgectl.control.policies.lookahead.plan import OptimalPlan
from edgectl.control.policies.lookahead.plan_step import PlanStep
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

    @property
    def vehicle_at_end(self) -> PluggedVehicle:
        return replace(self.vehicle, needed_kwh=self.vehicle.needed_kwh and self.left_kwh)

    def needed_kwh(self, time_s: float) -> float:
        """What it needs at a time in between, if it charges evenly."""
        share = max(0.0, self.end_s - time_s) / (self.end_s - self.start_s)
        return self.left_kwh + share * ((self.vehicle.needed_kwh or 0.0) - self.left_kwh)


def charge_targets(vehicles: Sequence[PluggedVehicle], step: PlanStep) -> dict[str, ChargeTarget]:
    """`vehicles` are those of the plan's cohorts, as they are at the step's start."""
    if not vehicles:
        return {}
    start_s, resume_s = step.start_s, _resume_s(step)
    present = plugged_in(vehicles, start_s)
    ends_s = np.minimum(present.departure_s, step.end_s).tolist()
    left_kwh = (present.energy_kwh - _step_kwh(present, step)).tolist()
    rows = zip(vehicles, ends_s, left_kwh, step.cohort_of_vehicle, strict=True)
    return {
        vehicle.id: ChargeTarget(vehicle, start_s, end_s, kwh, resume_s[cohort])
        for vehicle, end_s, kwh, cohort in rows
    }


def _resume_s(step: PlanStep) -> list[float | None]:
    """When each cohort next charges. A start that only a few scenarios hold is left out."""
    later_kwh = step.cohort_kwh[:, 1:]
    starts = later_kwh >= np.maximum(
        _VISIBLE_KWH, _START_SHARE * later_kwh.max(axis=1, keepdims=True)
    )
    rows = zip(step.edges_s[1 + starts.argmax(axis=1)].tolist(), starts.any(axis=1), strict=True)
    return [time_s if does_start else None for time_s, does_start in rows]


def _step_kwh(present: Stays, step: PlanStep) -> Floats:
    """Each cohort's energy, first to what its members cannot take later, then in proportion."""
    edges_s, cohort = step.edges_s, step.cohort_of_vehicle
    room_kwh, due_kwh = present.room_kwh(edges_s), present.due_kwh(edges_s[-1])
    most_kwh = np.minimum(room_kwh[:, 0], due_kwh)
    least_kwh = np.clip(due_kwh - room_kwh[:, 1:].sum(axis=1), 0, most_kwh)
    spare_kwh = step.cohort_kwh[:, 0] - np.bincount(cohort, least_kwh)
    share = spare_kwh / np.maximum(np.bincount(cohort, most_kwh - least_kwh), 1e-9)
    step_kwh: Floats = least_kwh + share.clip(0, 1)[cohort] * (most_kwh - least_kwh)
    return step_kwh


def planned_slots(plan: OptimalPlan) -> tuple[PlannedSlot, ...]:
    """The mean of the scenarios, step by step."""
    scenarios = plan.scenarios
    hours = differences(scenarios.edges_s) / HOUR_S
    flows_kw = [kwh / hours for kwh in (plan.grid_kwh, plan.battery_kwh, plan.charging_kwh)]
    columns = [scenarios.price_per_mwh, scenarios.generation_kw, *flows_kw, plan.stored_kwh]
    means = np.mean([*columns, scenarios.solar_kw, scenarios.base_load_kw], axis=1)
    return tuple(PlannedSlot(*row) for row in np.vstack([scenarios.edges_s[:-1], means]).T.tolist())
