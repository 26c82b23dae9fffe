"""A slot's decision, with all that it takes to decide again when grant or surplus change."""

import math

from msgspec.structs import replace

from edgectl.control.dispatch import dispatch
from edgectl.control.needs import TINY_KW, most_kw
from edgectl.control.records import (
    PROMPT_PER_MWH,
    Decision,
    Generation,
    Grant,
    Vehicle,
)
from edgectl.control.slot import ValuedSlot


class Plan:
    """A valued slot under a grant: the rates that the guard should give as far as limits allow."""

    def __init__(self, slot: ValuedSlot, grant: Grant) -> None:
        self.slot, self.grant, self.decision = slot, grant, slot.decide(grant)
        self.snapshot, self.outlook, self.values = slot.snapshot, slot.outlook, slot.values
        self.most_kw = {vehicle.id: vehicle.max_kw for vehicle in self.snapshot.vehicles}
        self.wishes_kw = {
            vehicle.id: self._wishes_kw(vehicle) for vehicle in self.snapshot.vehicles
        }

    def under(self, grant: Grant, generation: Generation) -> "Plan":
        return Plan(
            replace(self.slot, snapshot=replace(self.snapshot, generation=generation)), grant
        )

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
