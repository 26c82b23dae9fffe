"""The grid operator's remote signals, over HTTP and MQTT, and the route of its record."""

import asyncio
import logging
import math
from datetime import date, datetime, time
from typing import Annotated

from aiohttp import web
from msgspec import Meta

from edgectl.clock import iso_time
from edgectl.errors import InputError, RunError
from edgectl.settings.grid_operator import LimitKw
from edgectl.station.remote_signals import LONGEST_ORDER_S, SignalOrder
from edgectl.station.station import Station
from edgectl.store.journal import FILE_NAME
from edgectl.store.restriction_export import restrictions_csv
from edgectl.text import quoted
from edgectl.web.access import READ, WRITE, ApiCaller
from edgectl.web.api import Api
from edgectl.web.problem import HttpError
from edgectl.web.station.controls import RequestBody

log = logging.getLogger(__name__)

_ROOT = "/api/v1/grid-operator"
_NO_SIGNAL = {404: "The station has no such remote signal."}
_NO_RECORD = {503: "The journal cannot be written or read, so the record would be incomplete."}


class SignalBody(RequestBody, frozen=True):
    """A remote signal's state until a time, which has an offset and is at most 24 hours ahead.

    `limit_kw` stands in for the limit in the station file.
    """

    active: bool
    until: Annotated[datetime, Meta(tz=True)]
    limit_kw: LimitKw | None = None


async def order_signal(
    station: Station, by: str, signal: str, body: SignalBody, *, may_be_replayed: bool = False
) -> None:
    """Check, log and store an order. A refusal raises `HttpError`."""
    remote, now_s = station.grid_operator.remote, station.clock.now()
    order = SignalOrder(body.active, body.until.timestamp(), body.limit_kw)
    if signal not in remote:
        raise HttpError(404, f"There is no remote signal {quoted(signal)}.")
    if not now_s < order.until_s <= now_s + LONGEST_ORDER_S:
        hours, now = f"{LONGEST_ORDER_S / 3600:g} hours", iso_time(now_s)
        raise HttpError(422, f"until must lie within {hours} after now, which is {now} here.")
    if may_be_replayed and remote.was_replaced(signal, order):
        raise HttpError(409, "It has come before, and another since. Give it a new until.")
    station.order_signal(signal, order)
    state = "active" if body.active else "inactive"
    log.info("%s sets the signal %s %s until %s", by, signal, state, iso_time(order.until_s))
    await station.journal.commit()


def add_grid_operator_routes(api: Api, station: Station) -> None:
    zone = station.settings.timezone

    @api.route("PUT", f"{_ROOT}/signals/{{signal}}", scope=WRITE, status=204, refusals=_NO_SIGNAL)
    async def set_signal(signal: str, body: SignalBody, caller: ApiCaller) -> None:
        """Make one of the grid operator's remote signals active or inactive."""
        await order_signal(station, caller.name, signal, body)

    @api.route(
        "GET", f"{_ROOT}/restrictions.csv", scope=READ, media_type="text/csv", refusals=_NO_RECORD
    )
    async def export_restrictions(
        request: web.Request,
        since: date | None = None,
        before: date | None = None,
        samples: bool = False,
    ) -> web.StreamResponse:
        """The record of restrictions, as `edgectl restrictions` prints it."""
        since_s = datetime.combine(since, time(), zone).timestamp() if since else -math.inf
        before_s = datetime.combine(before, time(), zone).timestamp() if before else math.inf
        if not await station.journal.commit():
            raise HttpError(503, _NO_RECORD[503])
        path = station.settings.state_dir / FILE_NAME
        pieces = restrictions_csv(path, zone, since_s, before_s, samples)
        try:
            text = await asyncio.to_thread(next, pieces, "")
        except (InputError, RunError):
            raise HttpError(503, _NO_RECORD[503]) from None
        response = web.StreamResponse(headers={"Content-Type": "text/csv; charset=utf-8"})
        await response.prepare(request)
        while text:
            await response.write(text.encode())
            text = await asyncio.to_thread(next, pieces, "")
        return response
