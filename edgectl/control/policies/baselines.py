"""The paper's two baselines. Both charge at once: from generation, then battery, then grid."""

from edgectl.control.needs import most_kw
from edgectl.control.outlook import Outlook
from edgectl.control.records import PROMPT_PER_MWH, BidStep, Snapshot, Values

GENERATION_FIRST_PER_MWH = -2 * PROMPT_PER_MWH
"""Below any price, and below a battery that asks less than any price."""
_STORE_PER_MWH, _EXPORT_PER_MWH = -1.5 * PROMPT_PER_MWH, -1.75 * PROMPT_PER_MWH
"""Only generation asks so little. The battery gets it before export does."""


class Greedy:
    """Charges every vehicle at once, and routes arrivals to the most stored energy."""

    def value(self, snapshot: Snapshot, outlook: Outlook) -> Values:
        rates_kw = {vehicle.id: most_kw(vehicle, snapshot) for vehicle in snapshot.vehicles}
        return fixed_rates(snapshot, rates_kw, store=True, battery_per_mwh=-PROMPT_PER_MWH)

    def routing_score(self, snapshot: Snapshot) -> float:
        return snapshot.battery.stored_kwh if snapshot.battery else 0.0


class Balanced(Greedy):
    """Charges every vehicle at once, and routes arrivals to the most power for one more.

    This stands for the guidance of Ban et al., which balances stations to minimise waiting.
    """

    def routing_score(self, snapshot: Snapshot) -> float:
        battery = snapshot.battery
        # What the battery can keep up for an hour: a charge takes about that long.
        battery_kw = min(battery.max_kw, battery.stored_kwh) if battery else 0.0
        supply_kw = snapshot.grid_limit_kw + snapshot.surplus_kw + battery_kw
        busy = sum(most_kw(vehicle, snapshot) > 0 for vehicle in snapshot.vehicles)
        return min(supply_kw, snapshot.outlets * snapshot.outlet_kw) / (busy + 1)


def fixed_rates(
    snapshot: Snapshot, rates_kw: dict[str, float], store: bool, battery_per_mwh: float
) -> Values:
    """Values for rates that no price changes. Generation goes first, and only its surplus is
    stored. The deficit comes from the battery while the grid costs more than `battery_per_mwh`.

    The order of the prices says this, and no amount, so it holds if a vehicle takes less.
    """
    battery_kw = snapshot.battery.max_kw if snapshot.battery else 0.0
    return Values(
        vehicles={key: (BidStep(kw, PROMPT_PER_MWH),) for key, kw in rates_kw.items()},
        charge=(BidStep(battery_kw, _STORE_PER_MWH),) if store else (),
        discharge=(BidStep(battery_kw, max(battery_per_mwh, -PROMPT_PER_MWH)),),
        generation_per_mwh=GENERATION_FIRST_PER_MWH,
        most_export_per_mwh=_EXPORT_PER_MWH,
    )
