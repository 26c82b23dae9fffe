"""Dials the back end, and carries one OCPP conversation over that WebSocket."""

import asyncio
import base64
import ssl
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import NamedTuple
from urllib.parse import quote, urlsplit

from websockets.asyncio.client import ClientConnection, connect
from websockets.asyncio.connection import broadcast
from websockets.exceptions import ConnectionClosed, WebSocketException
from websockets.typing import Subprotocol

from edgectl.chargers.wire.link import Answer, Call, Link
from edgectl.chargers.wire.websocket import HANDSHAKE_S, SILENT
from edgectl.settings.chargers import Protocol
from edgectl.text import quoted
from edgectl.tracing import Tap

REPLY_S = 30.0
_PING_S = 60.0


class Unreachable(Exception):
    """The back end cannot be reached. The message says why, without any secret."""


class DialSettings(NamedTuple):
    """The address, credentials and OCPP version with which the back end is dialled."""

    url: str
    tls: ssl.SSLContext | None
    identity: str
    password: bytes | None
    protocol: Protocol


class _Socket:
    """The WebSocket to the back end, as a `Link` uses it."""

    def __init__(self, connection: ClientConnection) -> None:
        self._connection = connection
        self.may_read = asyncio.Event()
        self.may_read.set()

    def send(self, data: bytes) -> None:
        # The library's only send that does not wait.
        broadcast([self._connection], data, text=True)

    def close(self, reason: str) -> None:
        """Leaving `linked` closes it."""

    def hold_back(self, held: bool) -> None:
        if held:
            self.may_read.clear()
        else:
            self.may_read.set()


@asynccontextmanager
async def linked(
    dial: DialSettings,
    handle: Callable[[Call], Answer],
    on_close: Callable[[], None],
    tap: Tap,
    on_failure: Callable[[Exception], None],
) -> AsyncIterator[Link]:
    connection = await _connect(dial)
    socket = _Socket(connection)
    link = Link(socket, dial.protocol, REPLY_S, handle, lambda deviation: None, tap, on_failure)

    async def read() -> None:
        try:
            while await socket.may_read.wait():
                link.receive(await connection.recv(decode=False))
        except Exception as error:
            if not isinstance(error, ConnectionClosed):
                on_failure(error)
        link.close("")
        on_close()

    reader = asyncio.create_task(read())
    try:
        yield link
    finally:
        reader.cancel()
        link.close("")
        if link.answering:
            link.answering.cancel()
        await connection.close()


async def _connect(dial: DialSettings) -> ClientConnection:
    parts, headers = urlsplit(dial.url), {}
    path = f"{parts.path.rstrip('/')}/{quote(dial.identity, safe='*=:+@')}"
    if dial.password is not None:
        credentials = base64.b64encode(dial.identity.encode() + b":" + dial.password)
        headers["Authorization"] = f"Basic {credentials.decode()}"
    try:
        return await connect(
            parts._replace(path=path).geturl(),
            ssl=dial.tls,
            subprotocols=[Subprotocol(f"ocpp{dial.protocol}")],
            additional_headers=headers,
            compression=None,
            proxy=None,
            open_timeout=HANDSHAKE_S,
            close_timeout=1,
            ping_interval=_PING_S,
            ping_timeout=_PING_S,
            logger=SILENT,
        )
    except (OSError, WebSocketException, ValueError) as error:
        raise Unreachable(quoted(str(error) or "it does not answer", 150)) from None
