"""A slot's decision, with all that it takes to decide again when grant or surplus change."""

import math

from msgspec.structs import replace

from edgectl.control.dispatch import dispatch
from edgectl.control.needs import TINY_KW, most_kw
from edgectl.control.outlook import Outlook
from edgectl.control.records import (
    PROMPT_PER_MWH,
    Decision,
    Generation,
    Grant,
    Snapshot,
    Values,
    Vehicle,
)


class Plan:
    def __init__(self, snapshot: Snapshot, outlook: Outlook, values: Values, grant: Grant) -> None:
        self.snapshot, self.outlook, self.values, self.grant = snapshot, outlook, values, grant
        self.decision = dispatch(snapshot, values, grant)
        self.most_kw = {vehicle.id: vehicle.max_kw for vehicle in snapshot.vehicles}
        self.wishes_kw = {vehicle.id: self._wishes_kw(vehicle) for vehicle in snapshot.vehicles}

    def under(self, grant: Grant, generation: Generation) -> "Plan":
        return Plan(replace(self.snapshot, generation=generation), self.outlook, self.values, grant)

    def sources_for(self, load_kw: float, generation: Generation) -> Decision:
        """The cheapest way to feed `load_kw`: what outlets and base load really draw, signed."""
        bare = replace(self.snapshot, generation=generation, base_load_kw=load_kw, vehicles=())
        return dispatch(bare, self.values, self.grant)

    def _wishes_kw(self, vehicle: Vehicle) -> tuple[float, float]:
        """What cannot wait, even if the slot had no room for it, and all that it should have."""
        steps = self.values.vehicles.get(vehicle.id, ())
        urgent_kw = sum(step.kw for step in steps if step.price_per_mwh >= PROMPT_PER_MWH)
        must_kw = min(urgent_kw, most_kw(vehicle, self.snapshot))
        kw = max(must_kw, self.decision.rates[vehicle.id].kw)
        # The vehicle's maximum is an estimate, and no reason to hold it back.
        return must_kw, math.inf if kw >= vehicle.max_kw - TINY_KW else kw
