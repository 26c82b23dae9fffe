"""One step of a solved plan, with its scenarios made into one."""

from typing import Self

import numpy as np
from msgspec import Struct

from edgectl.control.floats import Floats
from edgectl.control.policies.lookahead.plan import OptimalPlan
from edgectl.control.policies.lookahead.program import Indices


class PlanStep(Struct, frozen=True, kw_only=True):
    """The scenarios' mean in step `index`. `edges_s` and `cohort_kwh` run from that step on.

    `stored_kwh` and `stored_per_mwh` are those at its end.

    `later_per_mwh` has a row for each scenario: the worth of energy in the later steps from the
    cheapest up, and then the price of going without. `later_steps` says which steps those are.
    """

    index: int
    edges_s: Floats
    price_per_mwh: float
    export_per_mwh: float
    surplus_kw: float
    worth_per_mwh: float
    stored_kwh: float
    stored_per_mwh: float
    cohort_kwh: Floats
    cohort_of_vehicle: Indices
    later_per_mwh: Floats
    later_steps: Indices
    typical_per_mwh: float

    @classmethod
    def of(cls, plan: OptimalPlan, index: int) -> Self:
        scenarios, count = plan.scenarios, len(plan.worth_per_mwh)
        surplus_kw = scenarios.generation_kw - scenarios.base_load_kw
        inputs = scenarios.price_per_mwh, scenarios.export_per_mwh, surplus_kw
        each = np.array([*inputs, plan.worth_per_mwh, plan.stored_kwh])[..., index]
        price, export, surplus, worth, stored = (each.sum(axis=1) / count).tolist()
        later = plan.worth_per_mwh[:, index + 1 :]
        return cls(
            index=index,
            edges_s=scenarios.edges_s[index:],
            price_per_mwh=price,
            export_per_mwh=export,
            surplus_kw=surplus,
            worth_per_mwh=worth,
            stored_kwh=stored,
            stored_per_mwh=plan.stored_per_mwh.item(index),
            cohort_kwh=plan.cohort_kwh[:, index:],
            cohort_of_vehicle=plan.cohorts.of_vehicle,
            later_per_mwh=np.hstack([np.sort(later), np.full((count, 1), plan.shortfall_per_mwh)]),
            later_steps=later.argsort(),
            typical_per_mwh=scenarios.typical_per_mwh,
        )

    @property
    def start_s(self) -> float:
        return self.edges_s.item(0)

    @property
    def end_s(self) -> float:
        return self.edges_s.item(1)
