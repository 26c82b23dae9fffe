"""The driver's routes. An outlet's key shows and changes its running session, and its wish."""

import asyncio
import hmac
from collections.abc import Iterator

from aiohttp import web
from msgspec import Struct
from msgspec.structs import replace

from edgectl.chargers.outlet import OutletKey
from edgectl.clock import iso_time
from edgectl.station.station import Station
from edgectl.station.status import SessionStatus, Source, WhyValues
from edgectl.web.access import WRITE, ApiCaller, is_local
from edgectl.web.api import Api
from edgectl.web.problem import HttpError
from edgectl.web.rate_limiter import RateLimiter
from edgectl.web.station.controls import DemandBody, StationControls
from edgectl.web.station.keys import driver_key
from edgectl.web.station.operator import NO_OUTLET, OUTLET
from edgectl.web.station.wishes import ShownWish, WishBody, shown

DRIVE = "drive"
PAGE = "/drive"
CHANGES_PER_MINUTE = 6
MAX_HOST_CHARACTERS = 260
"""The longest DNS name, with a port."""


class DriverSession(Struct, frozen=True, kw_only=True):
    """A session as its driver sees it.

    `id` is an alias of the station's own. `planned` is true once the driver, the driver's wish or a
    booking has stated a demand. All figures are stated ones: none is learned from the past. `wish`
    is the standing wish of its tag, which can be set if `may_wish`. `cost` is what the driver
    pays so far, and `own_share` the part of the energy, from 0 to 1, that the site generated.
    """

    id: str
    energy_kwh: float | None
    target_kwh: float | None
    departure: str | None
    ready: str | None
    in_doubt: bool
    planned: bool
    source: Source | None
    may_wait: bool
    at_once_kwh: float
    may_wish: bool
    wish: ShownWish | None
    cost: float | None
    own_share: float | None


class DriverOutlet(Struct, frozen=True, kw_only=True):
    """An outlet as a driver sees it."""

    station: str
    charger: str
    outlet: int
    name: str
    time: str
    timezone: str
    currency: str
    online: bool
    max_kw: float
    power_kw: float | None
    why: str | None
    why_code: str | None
    why_values: WhyValues | None
    session: DriverSession | None


class DriverLink(Struct, frozen=True):
    """The address of an outlet's page for drivers.

    `qr` has the rows of its QR code, with 1 for dark. A phone cannot open a `loopback` link.
    """

    url: str
    qr: list[str]
    loopback: bool


def driver_tokens(station: Station, secret: str) -> Iterator[tuple[str, ApiCaller]]:
    for charger in station.settings.chargers:
        for outlet in range(1, charger.outlets + 1):
            caller = ApiCaller(f"{charger.id}/{outlet}", frozenset({DRIVE}))
            yield driver_key(secret, OutletKey(charger.id, outlet)), caller


def add_driver_routes(api: Api, station: Station, controls: StationControls, secret: str) -> None:
    # Each change costs a plan and a write to flash.
    changes = RateLimiter(CHANGES_PER_MINUTE / 60, 2 * CHANGES_PER_MINUTE)

    def own_session(caller: ApiCaller, alias: str | None) -> tuple[OutletKey, str]:
        """Admit a change to the session that the caller names, if it is running."""
        changes.spend(caller.name)
        session = station.outlet_status(key := _key_of(caller)).session
        if session is None or alias != _alias(session, secret):
            raise HttpError(409, "This session is not running.", code="session_over")
        return key, session.id

    @api.route("GET", "/api/v1/driver", scope=DRIVE)
    async def get_driver_outlet(caller: ApiCaller) -> DriverOutlet:
        """The outlet whose key is the token."""
        return _outlet(station, _key_of(caller), secret)

    over = {409: "`session` is missing, or is not the running one."}

    @api.route("PUT", "/api/v1/driver", scope=DRIVE, status=204, refusals=over)
    async def set_driver_demand(body: DemandBody, caller: ApiCaller) -> None:
        """Say how much energy is needed and by when, or ask to charge now."""
        key, session_id = own_session(caller, body.session)
        await controls.state_demand("the driver", key, replace(body, session=session_id))

    shared = {409: "`session` is not the running one, or it has no tag of its own."}

    @api.route("PUT", "/api/v1/driver/wish", scope=DRIVE, status=204, refusals=shared)
    async def set_driver_wish(body: WishBody, caller: ApiCaller) -> None:
        """Set the standing wish of the running session's tag."""
        key, _ = own_session(caller, body.session)
        await controls.set_wish("the driver", key, body.wish())

    @api.route("DELETE", "/api/v1/driver/wish", scope=DRIVE, status=204, refusals=shared)
    async def remove_driver_wish(session: str, caller: ApiCaller) -> None:
        """Remove the standing wish of the running session's tag."""
        key, _ = own_session(caller, session)
        await controls.set_wish("the driver", key, None)

    @api.route("GET", f"{OUTLET}/driver-link", scope=WRITE, refusals=NO_OUTLET)
    async def get_driver_link(charger: str, outlet: int, request: web.Request) -> DriverLink:
        """The address of an outlet's page for drivers, which holds its key."""
        public_url = station.settings.web.public_url
        base = public_url or f"{request.scheme}://{request.host[:MAX_HOST_CHARACTERS]}"
        url = f"{base.rstrip('/')}{PAGE}#{driver_key(secret, controls.key(charger, outlet))}"
        rows = await asyncio.to_thread(_qr_rows, url)
        return DriverLink(url, rows, loopback=not public_url and is_local(request))


def _key_of(caller: ApiCaller) -> OutletKey:
    charger, _, outlet = caller.name.rpartition("/")
    return OutletKey(charger, int(outlet))


def _alias(session: SessionStatus, secret: str) -> str:
    """Hide a session's id, which counts up and so would tell how many others have charged."""
    return hmac.digest(secret.encode(), f"session {session.id}".encode(), "sha256")[:8].hex()


def _outlet(station: Station, key: OutletKey, secret: str) -> DriverOutlet:
    outlet, zone = station.outlet_status(key, is_public=True), station.settings.timezone
    session = outlet.session
    return DriverOutlet(
        station=station.settings.id,
        charger=key.charger,
        outlet=key.outlet,
        name=outlet.name,
        time=iso_time(station.clock.now(), zone),
        timezone=zone.key,
        currency=station.settings.web.currency,
        online=outlet.online,
        max_kw=outlet.max_kw,
        power_kw=outlet.power_kw if session else None,
        why=outlet.why,
        why_code=outlet.why_code,
        why_values=outlet.why_values,
        session=_session(station, key, session, secret) if session else None,
    )


def _session(
    station: Station, key: OutletKey, session: SessionStatus, secret: str
) -> DriverSession:
    wish = station.drivers.wish_at(key)
    return DriverSession(
        id=_alias(session, secret),
        energy_kwh=session.energy_kwh,
        target_kwh=session.target_kwh,
        departure=session.departure,
        ready=session.ready,
        in_doubt=session.in_doubt,
        planned=session.source in (Source.DRIVER, Source.ASSIGNMENT, Source.WISH),
        source=session.source,
        may_wait=session.may_wait,
        at_once_kwh=session.at_once_kwh,
        may_wish=station.drivers.may_wish(key),
        wish=shown(wish) if wish else None,
        cost=session.amount_due,
        own_share=session.own_share,
    )


def _qr_rows(url: str) -> list[str]:
    import segno

    # Level Q survives a quarter of a sticker being scratched or dirty.
    return ["".join(map(str, row)) for row in segno.make_qr(url, error="q").matrix]
