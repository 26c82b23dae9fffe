"""The routes that show the station as it is, and what it plans."""

from aiohttp import web
from msgspec import Struct
from msgspec.structs import asdict

from edgectl.chargers.charger import ChargerInfo
from edgectl.clock import iso_time
from edgectl.plant.readings import DeviceHealth
from edgectl.station.station import Station
from edgectl.station.status import Status
from edgectl.web.access import READ
from edgectl.web.api import Api, rounded
from edgectl.web.problem import Refusal
from edgectl.web.station.past import Power


class ActiveAlert(Struct, frozen=True):
    source: str
    kind: str
    message: str
    since: str


class RefusedCharger(Struct, frozen=True):
    """`id` is whatever the caller claimed."""

    id: str
    address: str
    reason: str
    count: int
    last: str


class RefusedTag(Struct, frozen=True):
    """`charger` and `verdict` are those of the last time."""

    tag: str
    charger: str
    verdict: str
    count: int
    last: str


class StationStatus(Status, frozen=True, kw_only=True):
    """An unknown value is null, never 0; so is an absent device or session."""

    healthy: bool
    currency: str
    alerts: list[ActiveAlert]
    devices: list[DeviceHealth]
    chargers: list[ChargerInfo]
    refused: list[RefusedCharger]
    refused_tags: list[RefusedTag]


class Health(Struct, frozen=True):
    healthy: bool


class Price(Struct, frozen=True):
    time: str
    price_per_mwh: float


class Plan(Struct, frozen=True):
    """Both lists begin with the present slot. Each step holds until the next, and later ones may
    be longer. Not every policy makes a plan."""

    slot_seconds: float
    prices: list[Price]
    steps: list[Power]


def status_of(station: Station) -> StationStatus:
    zone = station.settings.timezone
    return StationStatus(
        **asdict(station.status()),
        healthy=station.healthy(),
        currency=station.settings.web.currency,
        alerts=[
            ActiveAlert(alert.source, alert.kind, alert.message, iso_time(alert.since_s, zone))
            for alert in station.alerts.active()
        ],
        devices=station.plant.health(),
        chargers=station.charge_points.chargers(),
        refused=[
            RefusedCharger(
                each.id, each.address, each.reason, each.count, iso_time(each.last_s, zone)
            )
            for each in station.charge_points.refused()
        ],
        refused_tags=[
            RefusedTag(
                each.tag, each.charger, each.verdict, each.count, iso_time(each.last_s, zone)
            )
            for each in station.charge_points.refused_tags()
        ],
    )


def add_present_routes(api: Api, station: Station) -> None:
    @api.route("GET", "/healthz", scope=READ, refusals={503: "The guard loop has stalled."})
    async def get_health() -> Health:
        """Whether the guard loop is running. A device that is down does not count against it."""
        if not station.healthy():
            raise Refusal(503, "The guard loop has stalled.")
        return Health(healthy=True)

    @api.route("GET", "/metrics", scope=READ, media_type="text/plain")
    async def get_metrics() -> web.Response:
        """Metrics for Prometheus."""
        from edgectl.web.station.metrics import CONTENT_TYPE, exposition

        body = exposition(status_of(station), station)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE})

    @api.route("GET", "/api/v1/status", scope=READ)
    async def get_status() -> StationStatus:
        """Power, outlets, devices, chargers and alerts, as they are now."""
        return status_of(station)

    @api.route("GET", "/api/v1/plan", scope=READ)
    async def get_plan() -> Plan:
        """Published prices, and what the policy expects to do."""
        return _plan(station)


def _plan(station: Station) -> Plan:
    ahead, zone, battery = station.ahead(), station.settings.timezone, station.settings.battery
    prices = [
        Price(iso_time(ahead.start_s + index * ahead.slot_s, zone), round(price, 3))
        for index, price in enumerate(ahead.prices_per_mwh)
    ]
    steps = [
        Power(
            time=iso_time(slot.time_s, zone),
            grid_kw=rounded(slot.grid_kw),
            wind_kw=rounded(slot.wind_kw),
            battery_kw=rounded(slot.battery_kw),
            charging_kw=rounded(slot.charging_kw),
            soc_percent=rounded(
                battery.min_soc_percent + 100 * slot.stored_kwh / battery.capacity_kwh
            )
            if battery
            else None,
        )
        for slot in ahead.plan
    ]
    return Plan(ahead.slot_s, prices, steps)
