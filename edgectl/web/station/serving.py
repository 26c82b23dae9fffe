"""Serve a running station's API and pages, and run its MQTT bridge."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, nullcontext

from edgectl.station.station import Station
from edgectl.web.access import OPERATOR, READ, WRITE, ApiCaller, Authenticator
from edgectl.web.api import Api
from edgectl.web.coordinator_api import add_limits
from edgectl.web.director_api import add_requests
from edgectl.web.server import WebServer, tls_context
from edgectl.web.station import driver, keys
from edgectl.web.station.controls import StationControls
from edgectl.web.station.debugging import add_debugging_routes
from edgectl.web.station.grid_operator import add_grid_operator_routes
from edgectl.web.station.history import add_history_routes
from edgectl.web.station.monitoring import add_monitoring_routes
from edgectl.web.station.mqtt_link import MqttLink
from edgectl.web.station.notifications import add_notification_route
from edgectl.web.station.operator import add_operator_routes
from edgectl.web.station.plan import add_plan_route
from edgectl.web.station.statements import add_statement_routes
from edgectl.web.station.wishes import add_wish_routes

_PAGES = {"/": "dashboard.html", driver.PAGE: "driver.html"}


class WebAccess:
    """A web server's address and token. Never log `sign_in_url`, as it holds the token."""

    def __init__(self, url: str, port: int, token: str) -> None:
        self.url, self.port, self.token = url, port, token
        self.sign_in_url = keys.sign_in_url(url, token)


@asynccontextmanager
async def serve_station(
    station: Station,
    server: WebServer | None = None,
    *,
    mqtt: MqttLink | None = None,
    add_routes: Callable[[Api], None] | None = None,
) -> AsyncIterator[WebAccess]:
    """Serve on `server` and through `mqtt`, which outlive the station, or else on its own."""
    web, controls = station.settings.web, StationControls(station)
    token = web.token.reveal() if web.token else await _kept_secret(station, keys.TOKEN_FILE)
    api = _api(station, controls, token, await _kept_secret(station, keys.DRIVER_SECRET_FILE))
    if add_routes:
        add_routes(api)
    tls = tls_context(web.certificate, web.key)
    async with (
        nullcontext(server) if server else WebServer() as used,
        used.serving(api, web.listen, pages=_PAGES, tls=tls) as address,
        nullcontext(mqtt) if mqtt else MqttLink(station.alerts) as link,
        link.serving(station, controls),
    ):
        yield WebAccess(keys.local_url(web, address.port), address.port, token)


def _api(station: Station, controls: StationControls, token: str, driver_secret: str) -> Api:
    web = station.settings.web
    tokens = [(token, OPERATOR)]
    if web.read_token:
        tokens.append((web.read_token.reveal(), ApiCaller("a reader", frozenset({READ}))))
    tokens += driver.driver_tokens(station, driver_secret)
    authenticator = Authenticator(
        tokens, public_url=web.public_url, loopback_reads=web.loopback_reads
    )
    api = Api("edgectl station", authenticator)
    add_monitoring_routes(api, station)
    add_plan_route(api, station)
    add_history_routes(api, station)
    add_statement_routes(api, station)
    add_operator_routes(api, controls)
    add_wish_routes(api, station)
    add_notification_route(api, station.notifier)
    add_grid_operator_routes(api, station)
    add_debugging_routes(api, station, token, driver_secret)
    driver.add_driver_routes(api, station, controls, driver_secret)
    if director := station.network.director:
        add_requests(api, director, WRITE)
    if coordinator := station.network.coordinator:
        add_limits(api, coordinator, WRITE)
    return api


async def _kept_secret(station: Station, name: str) -> str:
    return await keys.kept_secret(
        station.settings.state_dir / name, station.journal, station.alerts
    )
