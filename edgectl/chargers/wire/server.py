"""The listening ports: handshakes, and the list of those who were turned away."""

import asyncio
import logging
import resource
import ssl
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from http import HTTPStatus
from typing import NamedTuple

from msgspec import Struct
from websockets.datastructures import Headers
from websockets.exceptions import InvalidHeader
from websockets.extensions.permessage_deflate import ServerPerMessageDeflateFactory
from websockets.headers import parse_extension
from websockets.http11 import Request
from websockets.protocol import State

from edgectl.chargers.wire.admission import Admitted, Caller, Refused, admit
from edgectl.chargers.wire.tls import file_digest, server_context
from edgectl.chargers.wire.websocket import HANDSHAKE_S, WebSocket
from edgectl.clock import Clock
from edgectl.errors import RunError
from edgectl.listening import cause_and_remedy
from edgectl.settings.chargers import ChargerSettings, OcppSettings
from edgectl.settings.values import Address, Secret
from edgectl.text import quoted

log = logging.getLogger(__name__)

MAX_REFUSALS = 100
SPARE_HANDSHAKES = 256
"""Unfinished handshakes beyond one for each charger. Past that, the oldest is dropped."""
_LONGEST_LISTED_ID = 64
_LOG_GAP_S = 1.0
"""After a burst of `MAX_REFUSALS`, refusals are logged no more often than this."""
_FILES_PER_CHARGER = 3
"""Its socket, a handshake that will replace that, and its link to the back end."""
_SPARE_FILES = 4 * SPARE_HANDSHAKES

# 2.0.1 requires compression of a server. Our messages are short, so a small window does.
_DEFLATE = ServerPerMessageDeflateFactory(
    server_max_window_bits=9, client_max_window_bits=11, compress_settings={"memLevel": 1}
)


class Refusal(Struct, frozen=True, kw_only=True):
    """A caller that was turned away, and how often. `id` is whatever it claimed."""

    id: str
    address: str
    reason: str
    count: int
    last_s: float
    password: Secret | None = None


class _Port(NamedTuple):
    """A listening port, with all that is fixed for a socket once it has come in there."""

    address: Address
    encrypted: bool
    client_ca: bytes
    max_frame_kb: int
    max_messages_per_second: int


class Server:
    """Listens for chargers, and hands each socket that it admits to `on_connect`."""

    def __init__(
        self,
        settings: OcppSettings,
        chargers: Mapping[str, ChargerSettings],
        clock: Clock,
        on_connect: Callable[[Admitted, WebSocket], None],
    ) -> None:
        self._settings, self._chargers, self._clock = settings, chargers, clock
        self._on_connect = on_connect
        self._certificate = b""
        self._listeners: dict[_Port, asyncio.Server] = {}
        self._strangers: dict[WebSocket, None] = {}
        self._admitted: dict[WebSocket, tuple[_Port, Caller, Admitted]] = {}
        self._next_log_s = 0.0
        self.refusals: dict[str, Refusal] = {}

    @property
    def ports(self) -> list[int]:
        """The plain one first."""
        ports = sorted(self._listeners, key=lambda port: port.encrypted)
        return [self._listeners[port].sockets[0].getsockname()[1] for port in ports]

    async def listen(self, settings: OcppSettings, chargers: Mapping[str, ChargerSettings]) -> None:
        """Start, or change to other settings. Sockets that were admitted stay open."""
        _allow_open_files(_FILES_PER_CHARGER * len(chargers) + _SPARE_FILES)
        tls = server_context(settings.tls) if settings.tls else None
        certificate = file_digest(settings.tls.certificate if settings.tls else None)
        wanted = _ports(settings)
        for port in list(self._listeners):
            if port not in wanted or (port.encrypted and certificate != self._certificate):
                self._listeners.pop(port).close()
        self._certificate = certificate
        for port in wanted:
            if port not in self._listeners:
                await self._bind(port, tls if port.encrypted else None, len(chargers))
        self._settings, self._chargers = settings, chargers

    def still_admits(self, socket: WebSocket) -> bool:
        """Whether its handshake would have the same outcome under the present settings."""
        if socket not in self._admitted:
            return False
        port, caller, admitted = self._admitted[socket]
        with suppress(Refused):
            again = admit(caller, self._chargers, self._settings)
            return port in self._listeners and again == admitted
        return False

    async def stop(self) -> None:
        for listener in self._listeners.values():
            listener.close()
        self._listeners.clear()
        sockets = [each for each in (*self._strangers, *self._admitted) if each.transport]
        for socket in sockets:
            socket.close("the controller is stopping")
        if sockets:
            await asyncio.wait([socket.gone for socket in sockets])

    async def _bind(self, port: _Port, tls: ssl.SSLContext | None, chargers: int) -> None:
        address = port.address
        try:
            listener = await asyncio.get_running_loop().create_server(
                partial(self._accept, port),
                address.host,
                address.port,
                ssl=tls,
                ssl_handshake_timeout=HANDSHAKE_S if tls else None,
                backlog=chargers + SPARE_HANDSHAKES,
            )
        except (OSError, UnicodeError) as error:
            why = cause_and_remedy(error, "Free the port, or change ocpp.listen")
            raise RunError(f"cannot listen for chargers on {address}: {why}") from None
        self._listeners[port] = listener

    def _accept(self, port: _Port) -> WebSocket:
        socket = WebSocket(self._settings, partial(self._handshake, port))
        socket.gone.add_done_callback(lambda _: self._forget(socket))
        self._strangers[socket] = None
        if len(self._strangers) > len(self._chargers) + SPARE_HANDSHAKES:
            oldest = next(iter(self._strangers))
            oldest.abort()
            self._forget(oldest)
        return socket

    def _forget(self, socket: WebSocket) -> None:
        self._strangers.pop(socket, None)
        self._admitted.pop(socket, None)

    def _handshake(self, port: _Port, socket: WebSocket, request: Request) -> None:
        protocol, caller = socket.protocol, _caller(socket, request)
        try:
            if port not in self._listeners:
                raise Refused("", HTTPStatus.SERVICE_UNAVAILABLE, "the port is being closed")
            admitted = admit(caller, self._chargers, self._settings)
        except Refused as refused:
            self._list(refused, socket)
            response = protocol.reject(refused.status, f"Refused: {refused.reason}.\n")
            if refused.status is HTTPStatus.UNAUTHORIZED:
                response.headers["WWW-Authenticate"] = 'Basic realm="OCPP"'
            protocol.send_response(response)
            return
        protocol.available_extensions = [_DEFLATE] if admitted.protocol == "2.0.1" else None
        response = protocol.accept(_tidied(request))
        if admitted.subprotocol:
            response.headers["Sec-WebSocket-Protocol"] = admitted.subprotocol
        protocol.send_response(response)
        if protocol.state is State.OPEN:
            self._forget(socket)
            self._admitted[socket] = port, caller, admitted
            self.refusals.pop(admitted.charger_id, None)
            self._on_connect(admitted, socket)
        else:
            reason = "its request is not a WebSocket handshake"
            self._list(Refused(admitted.charger_id, HTTPStatus.BAD_REQUEST, reason), socket)

    def _list(self, refused: Refused, socket: WebSocket) -> None:
        name = refused.claimed_id[:_LONGEST_LISTED_ID]
        peer = socket.transport and socket.transport.get_extra_info("peername")
        address = str(peer[0]) if peer else ""
        earlier = self.refusals.pop(name, None)
        self.refusals[name] = Refusal(
            id=name,
            address=address,
            reason=refused.reason,
            count=earlier.count + 1 if earlier else 1,
            last_s=self._clock.now(),
            password=refused.password,
        )
        if len(self.refusals) > MAX_REFUSALS:
            del self.refusals[next(iter(self.refusals))]
        now_s = self._clock.monotonic()
        if earlier is None and now_s >= self._next_log_s - MAX_REFUSALS * _LOG_GAP_S:
            self._next_log_s = max(self._next_log_s, now_s) + _LOG_GAP_S
            log.warning("refused %s from %s: %s", quoted(name), address, refused.reason)


def _ports(settings: OcppSettings) -> list[_Port]:
    limits = settings.max_frame_kb, settings.max_messages_per_second
    plain = _Port(settings.listen, False, b"", *limits)
    if (tls := settings.tls) is None:
        return [plain]
    encrypted = _Port(tls.listen or settings.listen, True, file_digest(tls.client_ca), *limits)
    return [plain, encrypted] if tls.listen else [encrypted]


def _tidied(request: Request) -> Request:
    """Only what the upgrade rests on, as the library refuses any slip in the other headers."""
    headers = Headers(Connection="Upgrade")
    for name in ("Upgrade", "Sec-WebSocket-Key", "Sec-WebSocket-Version"):
        if values := request.headers.get_all(name):
            headers[name] = values[0]
    for offer in request.headers.get_all("Sec-WebSocket-Extensions"):
        with suppress(InvalidHeader):
            parse_extension(offer)
            headers["Sec-WebSocket-Extensions"] = offer
    return Request(request.path, headers, request.method)


def _caller(socket: WebSocket, request: Request) -> Caller:
    def header(name: str) -> str:
        return ",".join(request.headers.get_all(name))

    tls = socket.transport and socket.transport.get_extra_info("ssl_object")
    certificate = (tls and tls.getpeercert()) or {}
    names = [
        value
        for part in certificate.get("subject", ())
        for key, value in part
        if key == "commonName"
    ]
    return Caller(
        path=request.path,
        authorization=header("Authorization"),
        subprotocols=header("Sec-WebSocket-Protocol").replace(",", " ").split(),
        encrypted=bool(tls),
        certified=names or ([""] if certificate else []),
        origin=header("Origin"),
        host=header("Host"),
    )


def _allow_open_files(count: int) -> None:
    """The usual soft limit of 1,024 is less than a large site needs."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < count:
        with suppress(OSError, ValueError):
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (count if hard < 0 else min(count, hard), hard)
            )
