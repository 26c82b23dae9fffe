"""The director's routes: ask for a charge, look it up, cancel it."""

from contextlib import AbstractAsyncContextManager

from msgspec import Struct

from edgectl.clock import iso_time
from edgectl.network.director import Director
from edgectl.network.messages import Id
from edgectl.network.requests import ChargeRequest, RequestRecord, RequestState
from edgectl.settings.feeder import DirectorSettings
from edgectl.settings.values import Address
from edgectl.web.access import ApiCaller
from edgectl.web.api import Api
from edgectl.web.feeder_service import as_http_errors, serve_api, service_api
from edgectl.web.problem import HttpError

_PATH = "/api/v1/requests/{id}"
_UNKNOWN = {404: "This token has made no request with this id."}


class Booking(Struct, frozen=True, kw_only=True):
    """A request as it stands. A queued one has a `place`; an assigned one has an outlet that is
    held until `held_until`."""

    id: str
    state: RequestState
    place: int | None
    station: str | None
    charger: str | None
    outlet: int | None
    held_until: str | None
    request: ChargeRequest


def serve_director(
    director: Director, settings: DirectorSettings
) -> AbstractAsyncContextManager[Address]:
    api = service_api("edgectl director", settings, director.election)
    add_requests(api, director, "requests")
    return serve_api(api, settings)


def add_requests(api: Api, director: Director, scope: str) -> None:
    def own(key: str, caller: ApiCaller) -> RequestRecord:
        entry = director.look_up(key)
        if entry is None or entry.owner != caller.name:
            raise HttpError(404, _UNKNOWN[404])
        return entry

    refusals = {
        409: "The id belongs to a different request, or the tag has an open one.",
        422: "A station is unknown, or the departure is out of range.",
        503: "Another director is acting, or too many requests are open.",
    }

    @api.route("PUT", _PATH, scope=scope, refusals=refusals)
    async def put_request(id: Id, body: ChargeRequest, caller: ApiCaller) -> Booking:
        """Ask for a charge, and get an outlet or a place in the queue.

        The id is yours to choose, such as a UUID. Putting the same request again is safe.
        """
        with as_http_errors():
            return _booking(await director.ask(id, body, caller.name), director)

    @api.route("GET", _PATH, scope=scope, refusals=_UNKNOWN)
    async def get_request(id: Id, caller: ApiCaller) -> Booking:
        """Look up a request."""
        return _booking(own(id, caller), director)

    @api.route("DELETE", _PATH, scope=scope, refusals=_UNKNOWN)
    async def cancel_request(id: Id, caller: ApiCaller) -> Booking:
        """Cancel a request and free its outlet. One that has ended stays as it is."""
        return _booking(await director.cancel(own(id, caller).id), director)


def _booking(entry: RequestRecord, director: Director) -> Booking:
    charger, outlet = entry.outlet or (None, None)
    held = entry.state is RequestState.ASSIGNED
    return Booking(
        id=entry.id,
        state=entry.state,
        place=director.place_in_queue(entry.id),
        station=entry.station,
        charger=charger,
        outlet=outlet,
        held_until=iso_time(entry.until_s) if held and entry.until_s else None,
        request=entry.request,
    )
