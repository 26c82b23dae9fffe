"""What a kWh costs a site at one moment, from where its power comes from.

Everything that takes power, be it a vehicle, the building or a battery, takes the same mix.
"""

from msgspec import Struct
from msgspec.structs import replace

from edgectl.control.bill import cost_per_hour

SOC_STEP_SHARE = 0.01
"""A state of charge may be rounded by this share of the capacity."""
UNSEEN_SHARE = 0.03
"""A state of charge that is this far out has moved while nobody measured the power."""
_FIRST_WATT_KW = 0.001


class UnitCost(Struct, frozen=True, gc=False):
    """The cost of energy, None if no price is known, and its share of own generation."""

    per_mwh: float | None
    own_share: float = 0.0


class GridPrices(Struct, frozen=True):
    """All-in prices of import and export. Export beyond the limit is unpaid."""

    import_per_mwh: float
    export_per_mwh: float = 0.0
    export_limit_kw: float = 0.0

    def per_hour(self, grid_kw: float) -> float:
        prices = self.import_per_mwh, self.export_per_mwh, self.export_limit_kw
        return float(cost_per_hour(grid_kw, *prices))


class SupplyFlows(Struct, frozen=True, kw_only=True):
    """Measured power. The grid's is positive on import, and the batteries' on discharge."""

    grid_kw: float
    generation_kw: float = 0.0
    battery_kw: float = 0.0


class StoredEnergy(Struct, frozen=True):
    """What the batteries can give back, after their losses, and what that cost to store."""

    kwh: float = 0.0
    cost: UnitCost = UnitCost(None)

    @property
    def worth(self) -> float:
        return self.kwh * (self.cost.per_mwh or 0.0) / 1000


def bought(prices: GridPrices | None) -> UnitCost:
    """Energy from the grid. Energy of unknown origin is priced like it."""
    return UnitCost(prices.import_per_mwh if prices else None)


def unit_cost(flows: SupplyFlows, prices: GridPrices | None, stored: StoredEnergy) -> UnitCost:
    """The cost of the mix that the site consumes. Export is generation first, then batteries."""
    generation_kw = max(0.0, flows.generation_kw)
    import_kw, export_kw = max(0.0, flows.grid_kw), max(0.0, -flows.grid_kw)
    own_kw = max(0.0, generation_kw - export_kw)
    given_kw = max(0.0, flows.battery_kw - max(0.0, export_kw - generation_kw))
    if not own_kw + given_kw:
        if not generation_kw:
            return bought(prices)
        own_kw = _FIRST_WATT_KW  # All is exported, so this is what a vehicle would get first.
    total_kw = import_kw + own_kw + given_kw
    given = stored.cost if stored.kwh and stored.cost.per_mwh is not None else bought(prices)
    own_share = (own_kw + given_kw * stored.cost.own_share) / total_kw
    if prices is None or given.per_mwh is None:
        return UnitCost(None, own_share)
    forgone = prices.per_hour(-export_kw) - prices.per_hour(-export_kw - own_kw)
    per_hour = prices.per_hour(import_kw) + forgone + given_kw * given.per_mwh / 1000
    return UnitCost(1000 * per_hour / total_kw, own_share)


def after_flow(
    stored: StoredEnergy, battery_kwh: float, mix: UnitCost, round_trip: float
) -> StoredEnergy:
    """The store after it has given `battery_kwh`, or taken that much of the `mix` if negative."""
    if battery_kwh >= 0:
        return replace(stored, kwh=max(0.0, stored.kwh - battery_kwh))
    per_mwh = None if mix.per_mwh is None else mix.per_mwh / round_trip
    return _with_added(stored, -battery_kwh * round_trip, UnitCost(per_mwh, mix.own_share))


def as_measured(
    stored: StoredEnergy, measured_kwh: float, capacity_kwh: float, prices: GridPrices | None
) -> StoredEnergy:
    """The store in line with its state of charge.

    A drift is a loss or a gain, which changes what the rest costs. After a jump, as at the first
    start, what is missing has taken its cost along, and what is extra is of unknown origin.
    """
    if stored.cost.per_mwh is None:
        stored = replace(stored, cost=replace(bought(prices), own_share=stored.cost.own_share))
    extra_kwh, step_kwh = measured_kwh - stored.kwh, SOC_STEP_SHARE * capacity_kwh
    if abs(extra_kwh) <= step_kwh:
        return stored
    if extra_kwh > 0 and (extra_kwh > UNSEEN_SHARE * capacity_kwh or not stored.kwh):
        return _with_added(stored, extra_kwh, bought(prices))
    if extra_kwh < -UNSEEN_SHARE * capacity_kwh or stored.cost.per_mwh is None:
        return replace(stored, kwh=measured_kwh)
    kwh = measured_kwh + (step_kwh if extra_kwh < 0 else -step_kwh)
    return StoredEnergy(kwh, replace(stored.cost, per_mwh=stored.cost.per_mwh * stored.kwh / kwh))


def blended(first: UnitCost, second: UnitCost, share: float) -> UnitCost:
    """The mean in which `second` has this share. If just one has a price, that stands for both."""
    own_share = first.own_share + share * (second.own_share - first.own_share)
    if first.per_mwh is None or second.per_mwh is None:
        return UnitCost(first.per_mwh if second.per_mwh is None else second.per_mwh, own_share)
    return UnitCost(first.per_mwh + share * (second.per_mwh - first.per_mwh), own_share)


def _with_added(stored: StoredEnergy, kwh: float, cost: UnitCost) -> StoredEnergy:
    if not (total_kwh := stored.kwh + kwh):
        return stored
    return StoredEnergy(total_kwh, blended(stored.cost, cost, kwh / total_kwh))
