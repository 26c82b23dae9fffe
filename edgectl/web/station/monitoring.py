"""The routes for health, metrics and status."""

from aiohttp import web
from msgspec import Struct

from edgectl.station.station import Station
from edgectl.web.access import READ
from edgectl.web.api import Api
from edgectl.web.problem import HttpError
from edgectl.web.station.status import StationStatus, status_of


class StationHealth(Struct, frozen=True):
    healthy: bool


def add_monitoring_routes(api: Api, station: Station) -> None:
    @api.route("GET", "/healthz", scope=READ, refusals={503: "The guard loop has stalled."})
    async def get_health() -> StationHealth:
        """Whether the guard loop is running. A device that is down does not count against it."""
        if not station.healthy():
            raise HttpError(503, "The guard loop has stalled.")
        return StationHealth(healthy=True)

    @api.route("GET", "/metrics", scope=READ, media_type="text/plain")
    async def get_metrics() -> web.Response:
        """Metrics for Prometheus."""
        # Imported here, so that a station which nobody scrapes saves the library's memory.
        from edgectl.web.station.metrics import CONTENT_TYPE, exposition

        body = exposition(status_of(station), station)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE})

    @api.route("GET", "/api/v1/status", scope=READ)
    async def get_status() -> StationStatus:
        """Power, outlets, devices, chargers and alerts, as they are now."""
        return status_of(station)
