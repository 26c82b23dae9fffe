"""The live station's plan for one slot, in the form that the guard reads."""

import math
from collections.abc import Collection

from msgspec.structs import replace

from edgectl.control.dispatch import dispatch
from edgectl.control.needs import TINY_KW, most_kw
from edgectl.control.priority import priorities_differ
from edgectl.control.records import (
    PROMPT_PER_MWH,
    Decision,
    Generation,
    Grant,
    PluggedVehicle,
    Reason,
)
from edgectl.control.slot import ValuedSlot
from edgectl.control.surplus import with_minimum_rates


class Plan:
    """A valued slot under a grant: the rates that the guard should give as far as limits allow.

    `on_surplus` are the vehicles that generation feeds. Those `delayed` did so a moment ago, and
    are not stopped yet.
    """

    def __init__(self, slot: ValuedSlot, grant: Grant, delayed: Collection[str] = ()) -> None:
        self.slot, self.grant = slot, grant
        self.snapshot, self.outlook, self.values = slot.snapshot, slot.outlook, slot.values
        decision = slot.decide(grant)
        self.on_surplus = {
            k for k, rate in decision.rates.items() if rate.reason is Reason.GENERATION
        }
        self.delayed = set(delayed) - self.on_surplus
        self.decision = with_minimum_rates(decision, self.snapshot, self.values, self.delayed)
        self.most_kw = {vehicle.id: vehicle.max_kw for vehicle in self.snapshot.vehicles}
        self._is_ranked = priorities_differ(self.snapshot.vehicles)
        self.wishes_kw = {each.id: self._wishes_kw(each) for each in self.snapshot.vehicles}

    def sources_for(self, load_kw: float, generation: Generation) -> Decision:
        """The cheapest way to feed `load_kw`: what outlets and base load really draw, signed."""
        bare = replace(self.snapshot, generation=generation, base_load_kw=load_kw, vehicles=())
        return dispatch(bare, self.values, self.grant)

    def _wishes_kw(self, vehicle: PluggedVehicle) -> tuple[float, float]:
        """What cannot wait, even if the slot had no room for it, and all that it should have."""
        steps = self.values.vehicles.get(vehicle.id, ())
        urgent_kw = sum(step.kw for step in steps if step.price_per_mwh >= PROMPT_PER_MWH)
        must_kw = min(urgent_kw, most_kw(vehicle, self.snapshot))
        rate = self.decision.rates[vehicle.id]
        if self._is_ranked:
            # Its maximum is an even share of its fuses, which its priority may better.
            must_kw = _uncapped_kw(max(must_kw, rate.must_kw), vehicle)
        return must_kw, _uncapped_kw(max(must_kw, rate.kw), vehicle)


def _uncapped_kw(kw: float, vehicle: PluggedVehicle) -> float:
    """The vehicle's maximum is an estimate, and no reason to hold it back."""
    return math.inf if kw >= vehicle.max_kw - TINY_KW else kw
