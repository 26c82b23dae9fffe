"""A back end's listening socket, and who may connect to it."""

import base64
import ipaddress
import socket
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from ssl import SSLContext
from typing import Self
from urllib.parse import unquote

from websockets.asyncio.server import Server, ServerConnection, serve
from websockets.http11 import Request, Response
from websockets.typing import Subprotocol

from simulators.back_end.connection import AcceptedConnection
from simulators.back_end.records import Payload
from simulators.back_end.rules import Product, rules_of
from simulators.back_end.service import BackEndCore

# SteVe's limit.
_LARGEST_FRAME = 8 * 1024 * 1024


class BackEnd(BackEndCore):
    """An emulated billing back end on a loopback port, for OCPP 1.6J and 2.0.1.

    `passwords` names the chargers that it knows, with None for one that needs no password; without
    it, any may connect. `first_id` is the first 1.6 transaction id. Each record holds the latest
    `keep` entries.
    """

    def __init__(
        self,
        *,
        like: Product | None = None,
        start_s: float | None = None,
        host: str = "127.0.0.1",
        port: int = 0,
        passwords: Mapping[str, str | None] | None = None,
        tls: SSLContext | None = None,
        first_id: int = 1,
        keep: int = 10_000,
    ) -> None:
        super().__init__(rules_of(like), start_s, first_id, keep)
        self._host = ipaddress.ip_address("127.0.0.1" if host == "localhost" else host)
        if not self._host.is_loopback:
            raise ValueError(f"{host} is no loopback address")
        self.port, self.passwords, self._tls = port, passwords, tls
        self._server: Server | None = None
        self._connections: list[AcceptedConnection] = []

    async def __aenter__(self) -> Self:
        # Bound and never listening, it keeps the system from giving the port away in an outage.
        self._placeholder = socket.socket(
            socket.AF_INET6 if self._host.version == 6 else socket.AF_INET
        )
        try:
            self._placeholder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            self._placeholder.bind((str(self._host), self.port))
            self.port = self._placeholder.getsockname()[1]
            await self.up()
        except BaseException:
            self._placeholder.close()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        with self._placeholder:
            await self.down()

    @property
    def url(self) -> str:
        """Where chargers dial, each adding its id."""
        host = f"[{self._host}]" if self._host.version == 6 else self._host
        return f"{'wss' if self._tls else 'ws'}://{host}:{self.port}/ocpp"

    @property
    def connected(self) -> set[str]:
        return {connection.charger for connection in self._connections}

    async def up(self) -> None:
        """End an outage."""
        self._server = self._server or await serve(
            self._serve,
            str(self._host),
            self.port,
            ssl=self._tls,
            process_request=self._admit,
            select_subprotocol=self._pick_version,
            compression=None,
            ping_interval=None,
            max_size=_LARGEST_FRAME,
        )

    async def down(self) -> None:
        """Begin an outage: connections break, and new ones are refused. The records stay."""
        if server := self._server:
            self._server = None
            server.close()
            for connection in self._connections:
                connection.drop()
            await server.wait_closed()

    async def call(self, charger: str, action: str, payload: Payload) -> Payload:
        """Send a command as it is, and return the answer.

        Raises `CallError` for a CALLERROR or an answer that breaks its schema, `TimeoutError` for
        none, and `ConnectionError` if the charger is not connected or leaves.
        """
        for connection in reversed(self._connections):
            if connection.charger == charger:
                return await connection.command(action, payload)
        raise ConnectionError(f"{charger} is not connected")

    def _admit(self, peer: ServerConnection, request: Request) -> Response | None:
        charger = _charger_in(request)
        if not charger or (self.passwords is not None and charger not in self.passwords):
            status, reason = HTTPStatus.NOT_FOUND, "the id is unknown"
        elif not self._has_password(charger, request):
            status, reason = HTTPStatus.UNAUTHORIZED, "the user name or password is wrong"
        elif self.rules.one_socket and charger in self.connected:
            status, reason = HTTPStatus.UNAUTHORIZED, "it is connected already"
        elif not self._pick_version(peer, _versions_in(request)):
            status, reason = HTTPStatus.NOT_FOUND, "it offers no known version"
        else:
            return None
        self.record_violation(charger, f"may not connect, as {reason}")
        return peer.respond(status, "")

    def _has_password(self, charger: str, request: Request) -> bool:
        if (password := (self.passwords or {}).get(charger)) is None:
            return True
        secret = base64.b64encode(f"{charger}:{password}".encode()).decode()
        return request.headers.get_all("Authorization") == [f"Basic {secret}"]

    def _pick_version(self, _: ServerConnection, offered: Sequence[str]) -> Subprotocol | None:
        known = [f"ocpp{version}" for version in self.rules.versions]
        return next((Subprotocol(each) for each in offered if each in known), None)

    async def _serve(self, peer: ServerConnection) -> None:
        assert peer.request
        connection = AcceptedConnection(peer, _charger_in(peer.request), self)
        self._connections.append(connection)
        try:
            await connection.run()
        finally:
            self._connections.remove(connection)


def _charger_in(request: Request) -> str:
    return unquote(request.path.partition("?")[0].rpartition("/")[2])


def _versions_in(request: Request) -> list[str]:
    offered = ",".join(request.headers.get_all("Sec-WebSocket-Protocol"))
    return [each.strip() for each in offered.split(",")]
