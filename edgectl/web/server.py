"""The HTTP server, with limits on requests and connections so that control keeps its CPU time."""

import asyncio
import logging
import ssl
from collections import Counter
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager
from functools import cache, partial
from pathlib import Path
from typing import Self

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from edgectl.errors import InputError, RunError
from edgectl.listening import cause_and_remedy
from edgectl.settings.values import Address
from edgectl.web.access import is_local
from edgectl.web.api import Api, Route, json_response
from edgectl.web.assets import add_pages
from edgectl.web.openapi import describe
from edgectl.web.problem import HttpError
from edgectl.web.rate_limiter import RateLimiter

log = logging.getLogger(__name__)

MAX_BODY_BYTES = 16 << 10
MAX_CONNECTIONS = 128
REQUESTS_PER_SECOND = 50
BURST = 500

_MATCH = web.RequestKey("match", web.UrlMappingMatchInfo)
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
_ERROR_DETAILS = {
    404: "There is no such route. /api/v1/openapi.json lists them.",
    405: "This route does not take this method.",
    413: f"The body is larger than the limit of {MAX_BODY_BYTES >> 10} kB.",
}


class WebServer:
    """Serves one API after another on the same connections. Between two, requests wait."""

    def __init__(self) -> None:
        self._limiter = RateLimiter(REQUESTS_PER_SECOND, BURST)
        self._router, self._is_serving = web.UrlDispatcher(), asyncio.Event()
        self._listener: asyncio.Server | None = None
        self._listens_for: tuple[Address, bool] | None = None
        application = web.Application(client_max_size=MAX_BODY_BYTES)
        application.on_response_prepare.append(_add_headers)
        application.router.add_route("*", r"/{path:[\s\S]*}", self._answer)
        # Idle connections go when their room is needed, not by a timer: a browser lives in real
        # time even where this loop does not.
        self._runner = web.AppRunner(
            application,
            access_log=None,
            logger=log,
            keepalive_timeout=365 * 86_400,
            shutdown_timeout=1,
            auto_decompress=False,
        )

    async def __aenter__(self) -> Self:
        await self._runner.setup()
        return self

    async def __aexit__(self, *_: object) -> None:
        self._stop_listening()
        await self._runner.cleanup()

    @asynccontextmanager
    async def serving(
        self,
        api: Api,
        listen: Address,
        *,
        pages: Mapping[str, str] | None = None,
        tls: ssl.SSLContext | None = None,
    ) -> AsyncIterator[Address]:
        """Serve an API, and yield the bound address. `pages` maps paths to files in static/."""
        address = await self._listen(listen, tls)
        self._router = _router(api, pages or {})
        self._is_serving.set()
        try:
            yield address
        finally:
            self._is_serving.clear()

    async def _listen(self, listen: Address, tls: ssl.SSLContext | None) -> Address:
        server, wanted = self._runner.server, (listen, tls is not None)
        assert server
        if self._listener and wanted == self._listens_for:
            listen = Address(listen.host, self._listener.sockets[0].getsockname()[1])
            if tls is None:  # With TLS, a new listener brings a renewed certificate.
                return listen
        else:
            server.pre_shutdown()  # Each open connection ends after its present request.
        self._stop_listening()
        self._listener = await _listen(partial(_accept, server), listen, tls)
        self._listens_for = wanted
        return Address(listen.host, self._listener.sockets[0].getsockname()[1])

    def _stop_listening(self) -> None:
        if self._listener:
            self._listener.close()
        self._listener = None

    async def _answer(self, request: web.Request) -> web.StreamResponse:
        try:
            if not is_local(request):
                self._limiter.spend(request.remote)
            await self._is_serving.wait()
            request[_MATCH] = match = await self._router.resolve(request)
            return await match.handler(request)
        except HttpError as refusal:
            log.debug(
                "%s from %s is refused with %d", request.method, request.remote, refusal.status
            )
            return refusal.response()
        except web.HTTPClientError as error:
            allowed = {name: error.headers[name] for name in ("Allow",) if name in error.headers}
            return HttpError(
                error.status, _ERROR_DETAILS.get(error.status, error.reason), allowed
            ).response()
        except (ConnectionError, web.RequestPayloadError):
            return HttpError(400, "The request was cut short.").response()
        except Exception:
            log.exception("%s %r failed", request.method, request.path)
            return HttpError(500, "This failed inside edgectl. Its log says why.").response()


@asynccontextmanager
async def serve(
    api: Api,
    listen: Address,
    *,
    pages: Mapping[str, str] | None = None,
    tls: ssl.SSLContext | None = None,
) -> AsyncIterator[Address]:
    """Serve one API on a server of its own, and yield the bound address."""
    async with WebServer() as server, server.serving(api, listen, pages=pages, tls=tls) as address:
        yield address


def tls_context(certificate: Path | None, key: Path | None) -> ssl.SSLContext | None:
    if certificate is None:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(certificate, key, password="")
    except OSError as error:
        cause = f"the certificate or its key cannot be loaded ({error.strerror})"
        remedy = "Give a PEM certificate and its key, without a passphrase"
        raise InputError(certificate, "", cause, remedy) from None
    return context


def _router(api: Api, pages: Mapping[str, str]) -> web.UrlDispatcher:
    document = cache(partial(describe, api))

    async def openapi(request: web.Request) -> web.Response:
        return json_response(document())

    router = web.UrlDispatcher()
    router.add_routes(
        web.route(route.method, route.path, _handler(api, route)) for route in api.routes
    )
    router.add_get("/api/v1/openapi.json", openapi)
    add_pages(router, pages)
    return router


def _handler(api: Api, route: Route) -> Handler:
    async def handle(request: web.Request) -> web.StreamResponse:
        return await api.answer(route, request, request[_MATCH])

    return handle


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers["Server"] = "edgectl"
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)


async def _listen(
    accept: Callable[[], asyncio.Protocol], address: Address, tls: ssl.SSLContext | None
) -> asyncio.Server:
    try:
        loop = asyncio.get_running_loop()
        return await loop.create_server(accept, address.host, address.port, ssl=tls)
    except (OSError, UnicodeError) as error:
        why = cause_and_remedy(error, "Free that address, or set another as listen")
        raise RunError(f"cannot serve HTTP on {address}: {why}") from None


def _accept(server: web.Server) -> asyncio.Protocol:
    """Accept a connection. At the limit, first close the oldest of the peer that has the most."""
    peers = {
        connection: (connection.transport.get_extra_info("peername") or ("",))[0]
        for connection in server.connections
        if connection.transport
    }
    if len(peers) >= MAX_CONNECTIONS:
        [(busiest, _)] = Counter(peers.values()).most_common(1)
        oldest = next(connection for connection, peer in peers.items() if peer == busiest)
        assert oldest.transport
        oldest.transport.abort()
        oldest.force_close()
    return server()


def _is_worth_logging(record: logging.LogRecord) -> bool:
    """Filter out aiohttp's tracebacks for malformed requests, which quote their headers."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))


log.addFilter(_is_worth_logging)
