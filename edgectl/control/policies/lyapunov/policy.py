"""The `lyapunov` policy."""

from edgectl.control.outlook import Outlook
from edgectl.control.policies.lyapunov.queues import VehicleQueues
from edgectl.control.policies.lyapunov.scale import PriceScale
from edgectl.control.policies.lyapunov.storage import BatteryQueue
from edgectl.control.policies.lyapunov.usage import UsageStatistics
from edgectl.control.records import Battery, BidStep, Snapshot, Values
from edgectl.control.wall_clock import utc_offset_s

USAGE_KEPT_S = 12 * 3600

RISK_PRESSURE = 3.0
"""Vehicles stop waiting when half the store would fall short with a chance of one in this many."""

_LEAST_PRESSURE = 0.05
_NO_BATTERY = Battery(capacity_kwh=0.0, stored_kwh=0.0, max_kw=0.0)


class Lyapunov:
    """Values energy by the queues of vehicles and battery, on one scale of recent prices."""

    def __init__(self) -> None:
        self._usage: tuple[object, UsageStatistics] | None = None

    def value(self, snapshot: Snapshot, outlook: Outlook) -> Values:
        usage, scale = self._usage_for(snapshot, outlook), PriceScale(snapshot, outlook)
        queues = VehicleQueues(snapshot)
        storage = BatteryQueue(snapshot.battery or _NO_BATTERY, snapshot.duration_s)
        half_store, *odds = usage.odds(
            snapshot.time_s + utc_offset_s(snapshot.time_s, outlook.zone),
            snapshot.generation.available_kw,
            [storage.stored_kwh / 2, *storage.levels_kwh],
        )
        supply_kw, peak_kw = _supply_kw(snapshot, outlook), 0.0
        if snapshot.peak:
            peak_kw = max(usage.peak_kw, queues.least_draw_kw(storage.stored_kwh))
            supply_kw = min(supply_kw, max(peak_kw, snapshot.peak.paid_kw))
        pressure = RISK_PRESSURE * half_store.needed
        least_pressure = pressure if pressure > _LEAST_PRESSURE else 0.0
        charge, discharge = storage.steps(scale, odds) if snapshot.battery else ((), ())
        surplus_per_mwh = _surplus_per_mwh(snapshot, scale, charge)
        return Values(
            vehicles=queues.steps(scale, supply_kw, least_pressure, surplus_per_mwh),
            charge=charge,
            discharge=discharge,
            peak_kw=peak_kw,
        )

    def routing_score(self, snapshot: Snapshot) -> float:
        """The energy in store that no vehicle is waiting for."""
        stored_kwh = (snapshot.battery or _NO_BATTERY).stored_kwh
        return stored_kwh - sum(vehicle.needed_kwh or 0.0 for vehicle in snapshot.vehicles)

    def _usage_for(self, snapshot: Snapshot, outlook: Outlook) -> UsageStatistics:
        key = (snapshot.time_s // USAGE_KEPT_S, snapshot.battery is None)
        if self._usage is None or self._usage[0] != key:
            self._usage = key, UsageStatistics(snapshot, outlook)
        return self._usage[1]


def _surplus_per_mwh(snapshot: Snapshot, scale: PriceScale, charge: tuple[BidStep, ...]) -> float:
    """What a vehicle with time to spare pays for a surplus.

    It can leave wind to the battery and count on more. The sun sets, so for that it outbids the
    battery. Base load that feeds in is taken to be sun.
    """
    is_sunny = snapshot.generation.solar_kw > 0 or snapshot.base_load_kw < 0
    return max([scale.spare_per_mwh, *(step.price_per_mwh for step in charge if is_sunny)])


def _supply_kw(snapshot: Snapshot, outlook: Outlook) -> float:
    """The connection, or the last hour's grants if the feeder gave less."""
    grants_kw = outlook.past_grant_kw[-max(1, int(3600 // outlook.slot_s)) :].tolist()
    granted_kw = sum(grants_kw) / len(grants_kw) if grants_kw else snapshot.grid_limit_kw
    return min(snapshot.grid_limit_kw, granted_kw)
