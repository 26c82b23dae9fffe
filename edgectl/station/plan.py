"""A slot's decision, with all that it takes to decide again when the grant or the wind changes."""

import math

from msgspec.structs import replace

from edgectl.control.dispatch import dispatch
from edgectl.control.needs import TINY_KW, most_kw
from edgectl.control.outlook import Outlook
from edgectl.control.records import (
    MUST_PER_MWH,
    PROMPT_PER_MWH,
    Decision,
    Grant,
    Snapshot,
    Step,
    Values,
    Vehicle,
)

_LOAD = ""


class Plan:
    def __init__(self, snapshot: Snapshot, outlook: Outlook, values: Values, grant: Grant) -> None:
        self.snapshot, self.outlook, self.values, self.grant = snapshot, outlook, values, grant
        self.decision = dispatch(snapshot, values, grant)
        self.most_kw = {vehicle.id: vehicle.max_kw for vehicle in snapshot.vehicles}
        self.wishes_kw = {vehicle.id: self._wishes_kw(vehicle) for vehicle in snapshot.vehicles}

    def under(self, grant: Grant, wind_kw: float) -> "Plan":
        return Plan(replace(self.snapshot, wind_kw=wind_kw), self.outlook, self.values, grant)

    def sources_for(self, load_kw: float, wind_kw: float) -> Decision:
        """The cheapest way to feed the load that there really is, from the wind that blows."""
        bare = replace(self.snapshot, wind_kw=wind_kw, vehicles=())
        return dispatch(*with_load(bare, replace(self.values, vehicles={}), load_kw), self.grant)

    def _wishes_kw(self, vehicle: Vehicle) -> tuple[float, float]:
        """What cannot wait, even if the slot had no room for it, and all that it should have."""
        steps = self.values.vehicles.get(vehicle.id, ())
        urgent_kw = sum(step.kw for step in steps if step.price_per_mwh >= PROMPT_PER_MWH)
        must_kw = min(urgent_kw, most_kw(vehicle, self.snapshot))
        kw = max(must_kw, self.decision.rates[vehicle.id].kw)
        # The vehicle's maximum is an estimate, and no reason to hold it back.
        return must_kw, math.inf if kw >= vehicle.max_kw - TINY_KW else kw


def with_load(snapshot: Snapshot, values: Values, load_kw: float) -> tuple[Snapshot, Values]:
    """Load that takes no orders enters the market as a vehicle that outbids all others."""
    if load_kw <= 0:
        return snapshot, values
    vehicles = (*snapshot.vehicles, Vehicle(_LOAD, snapshot.time_s, load_kw))
    steps = {**values.vehicles, _LOAD: (Step(load_kw, 2 * MUST_PER_MWH),)}
    return replace(snapshot, vehicles=vehicles), replace(values, vehicles=steps)
