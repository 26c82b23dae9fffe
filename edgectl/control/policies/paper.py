"""The rules of Yang et al. as printed, starvation included.

The paper's slot has length 1, so its queues and rates are all kWh. V turns money per MWh into kWh.
"""

from msgspec import Struct

from edgectl.control.needs import most_kw
from edgectl.control.outlook import Outlook
from edgectl.control.policies.baselines import fixed_rates
from edgectl.control.records import Battery, Snapshot, Values

NO_BATTERY = Battery(capacity_kwh=0.0, stored_kwh=0.0, max_kw=0.0)

V_WITHOUT_BOUND = 0.01
"""For stations where Theorem 2 allows no V at all, unless one is set."""


class PaperOptions(Struct, frozen=True, kw_only=True):
    """The paper's constants. Each that is None is the station's own, or the highest it has seen.

    `v` is V, `max_price_per_mwh` C_max, `max_generation_kw` U_max, `max_lambda_kwh` λ_max,
    `nodes` L, `smallest_battery_kwh` min B_max, and `largest_draw_kw` the feeder's largest
    η⁻·J·r_max.
    """

    v: float | None = None
    max_price_per_mwh: float | None = None
    max_generation_kw: float | None = None
    max_lambda_kwh: float = 1.0
    nodes: int = 1
    smallest_battery_kwh: float | None = None
    largest_draw_kw: float | None = None


class Paper:
    """The paper's policy: P3 to P6, clipped only by physics and the grant."""

    def __init__(self, options: PaperOptions) -> None:
        self._options = options
        self.v = options.v or V_WITHOUT_BOUND
        self._max_price_per_mwh = options.max_price_per_mwh or 0.0
        self._slot_s: float | None = None

    def value(self, snapshot: Snapshot, outlook: Outlook) -> Values:
        self._settle_constants(snapshot, outlook)
        weight_kwh = self.routing_score(snapshot)
        rates_kw = {
            vehicle.id: most_kw(vehicle, snapshot)
            for vehicle in snapshot.vehicles
            if vehicle.needed_kwh is None or vehicle.needed_kwh + weight_kwh > 0  # P4
        }
        # P5 stores while H ≤ 0. P6 takes the grid while H·η⁻ + V·c + Σλ ≤ 0.
        return fixed_rates(snapshot, rates_kw, weight_kwh <= 0, -weight_kwh / self.v)

    def routing_score(self, snapshot: Snapshot) -> float:
        """H·η⁻, where H = B − V·C_max − L·λ_max − η⁻·J·r_max."""
        battery, options = snapshot.battery or NO_BATTERY, self._options
        set_point_kwh = (
            self.v * self._max_price_per_mwh
            + options.nodes * options.max_lambda_kwh
            + _draw_kw(snapshot) * (self._slot_s or snapshot.duration_s) / 3600
        )
        return (battery.stored_kwh - set_point_kwh) / battery.discharge_efficiency

    def _settle_constants(self, snapshot: Snapshot, outlook: Outlook) -> None:
        self._slot_s = outlook.slot_s
        self._max_price_per_mwh = self._options.max_price_per_mwh or float(
            outlook.past_price_per_mwh.max(initial=max(1.0, outlook.published_per_mwh.max()))
        )
        if self._options.v is None:
            spare_kwh = self._spare_kwh(snapshot, outlook)
            self.v = spare_kwh / self._max_price_per_mwh if spare_kwh > 0 else V_WITHOUT_BOUND

    def _spare_kwh(self, snapshot: Snapshot, outlook: Outlook) -> float:
        """V_max·C_max by Theorem 2: min B_max − η⁺·U_max − η⁻·J·r_max − L·λ_max."""
        battery, options = snapshot.battery or NO_BATTERY, self._options
        seen_kw = float(outlook.past_generation_kw.max(initial=snapshot.generation.available_kw))
        swing_kw = battery.charge_efficiency * (options.max_generation_kw or seen_kw)
        swing_kw += options.largest_draw_kw or _draw_kw(snapshot)
        return (
            (options.smallest_battery_kwh or battery.capacity_kwh)
            - swing_kw * outlook.slot_s / 3600
            - options.nodes * options.max_lambda_kwh
        )


def _draw_kw(snapshot: Snapshot) -> float:
    """η⁻·J·r_max: how fast all outlets together can drain the battery."""
    battery = snapshot.battery or NO_BATTERY
    return snapshot.outlets * snapshot.outlet_kw / battery.discharge_efficiency
