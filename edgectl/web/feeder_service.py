"""What the HTTP servers of the coordinator and the director have in common."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractAsyncContextManager, contextmanager

from msgspec import Struct

from edgectl.network.election import LeaderElection
from edgectl.network.errors import Conflict, InvalidRequest, Unavailable
from edgectl.settings.feeder import ServiceSettings
from edgectl.settings.values import Address
from edgectl.web.access import READ, ApiCaller, Authenticator
from edgectl.web.api import Api
from edgectl.web.problem import HttpError
from edgectl.web.server import serve, tls_context

_STATUS = {InvalidRequest: 422, Conflict: 409, Unavailable: 503}


class ServiceHealth(Struct, frozen=True):
    """Whether this process is the elected leader."""

    acting: bool


def service_api(title: str, settings: ServiceSettings, election: LeaderElection) -> Api:
    callers = (
        (each.token.reveal(), ApiCaller(each.id, frozenset({READ, *each.scopes})))
        for each in settings.tokens
    )
    api = Api(title, Authenticator(callers, loopback_reads=settings.loopback_reads))

    @api.route("GET", "/healthz", scope=None, refusals={503: "Cut off from the NATS servers."})
    async def health() -> ServiceHealth:
        """Whether this process is the leader, or a standby for another."""
        if not election.is_leader and not election.has_rival:
            raise HttpError(503, "Not acting: just started, or most NATS servers are out of reach.")
        return ServiceHealth(election.is_leader)

    return api


def serve_api(
    api: Api, settings: ServiceSettings, pages: Mapping[str, str] | None = None
) -> AbstractAsyncContextManager[Address]:
    tls = tls_context(settings.certificate, settings.key)
    return serve(api, settings.listen, pages=pages, tls=tls)


@contextmanager
def as_http_errors() -> Iterator[None]:
    try:
        yield
    except (InvalidRequest, Conflict, Unavailable) as refused:
        raise HttpError(_STATUS[type(refused)], str(refused)) from None
