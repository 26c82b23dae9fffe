"""The route for published prices and the policy's plan."""

from collections.abc import Sequence

from msgspec import Struct

from edgectl.clock import iso_time
from edgectl.settings.plant import BatterySettings
from edgectl.station.station import Station
from edgectl.web.access import READ
from edgectl.web.api import Api, rounded
from edgectl.web.station.history import PowerStep


class Price(Struct, frozen=True):
    time: str
    price_per_mwh: float


class PricesAndPlan(Struct, frozen=True):
    """Published prices and planned power.

    Both lists begin with the present slot. Each step holds until the next, and later ones may be
    longer. Not every policy makes a plan.
    """

    slot_seconds: float
    prices: list[Price]
    steps: list[PowerStep]


def add_plan_route(api: Api, station: Station) -> None:
    @api.route("GET", "/api/v1/plan", scope=READ)
    async def get_plan() -> PricesAndPlan:
        """Published prices, and what the policy expects to do."""
        return _plan(station)


def _plan(station: Station) -> PricesAndPlan:
    ahead, zone = station.ahead(), station.settings.timezone
    prices = [
        Price(iso_time(ahead.start_s + index * ahead.slot_s, zone), round(price, 3))
        for index, price in enumerate(ahead.prices_per_mwh)
    ]
    steps = [
        PowerStep(
            time=iso_time(slot.time_s, zone),
            grid_kw=rounded(slot.grid_kw),
            wind_kw=rounded(slot.generation_kw - slot.solar_kw),
            solar_kw=rounded(slot.solar_kw),
            base_load_kw=rounded(slot.base_load_kw),
            battery_kw=rounded(slot.battery_kw),
            charging_kw=rounded(slot.charging_kw),
            soc_percent=_soc_percent(slot.stored_kwh, station.settings.all_batteries),
        )
        for slot in ahead.plan
    ]
    return PricesAndPlan(ahead.slot_s, prices, steps)


def _soc_percent(usable_kwh: float, batteries: Sequence[BatterySettings]) -> float | None:
    """Convert a plan's energy, which counts from each battery's minimum, to a state of charge."""
    if not batteries:
        return None
    reserve_kwh = sum(each.capacity_kwh * each.min_soc_percent / 100 for each in batteries)
    return rounded(100 * (reserve_kwh + usable_kwh) / sum(each.capacity_kwh for each in batteries))
