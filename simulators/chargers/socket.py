"""A charger's WebSocket, with faults acting on its bytes, so on pings and closing too."""

import asyncio
import base64
import ssl
from collections.abc import Callable
from functools import cache
from typing import cast
from urllib.parse import quote

from websockets.client import ClientProtocol
from websockets.frames import DATA_OPCODES, Frame, Opcode
from websockets.protocol import State
from websockets.typing import Subprotocol
from websockets.uri import parse_uri

from simulators.faults import ActiveFaults
from simulators.pipe import Pipe
from simulators.specs import ChargerSpec, Tls
from simulators.timeline import SiteTimeline, Timer

_OPEN_WITHIN_S = 10.0
_PONG = b"\x8a"


class ChargerSocket(asyncio.Protocol):
    """A WebSocket that calls back with each message, and with None once it has ended."""

    def __init__(self, dialer: "Dialer", protocol: ClientProtocol) -> None:
        self.opened: asyncio.Future[Exception | None] = asyncio.get_running_loop().create_future()
        self.on_message: Callable[[bytes | None], None] = lambda _: None
        self._dialer, self._protocol = dialer, protocol
        self._inbound = Pipe(dialer.timeline, lambda: dialer.faults.inbound_delay_s)
        self._outbound = Pipe(dialer.timeline, lambda: dialer.faults.outbound_delay_s)
        self._fragments = b""
        self._next_ping = Timer(dialer.timeline, self._ping)
        self._ping_interval_s, self._pong_owed = 0.0, False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._dialer.sockets.add(self)
        request = self._protocol.connect()
        request.headers.update(_credentials(self._dialer.spec))
        self._protocol.send_request(request)
        self._transmit()

    def data_received(self, data: bytes) -> None:
        self._inbound.put(self._receive, data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._inbound.put(self.abort)

    def send(self, text: bytes) -> None:
        if self._protocol.state is State.OPEN:
            self._protocol.send_text(text)
            self._transmit()

    def ping_every(self, interval_s: float) -> None:
        self._ping_interval_s = interval_s
        self._next_ping.set(interval_s or float("inf"))

    def flush(self) -> None:
        self._inbound.flush()
        self._outbound.flush()

    def abandon(self) -> None:
        """Close it. While the link is cut, the other end does not learn of that."""
        self._outbound.clear()
        self._outbound.put(self.abort)
        self._end()

    def abort(self) -> None:
        """End it at once, for both ends."""
        self._inbound.clear()
        self._outbound.clear()
        self._transport.abort()
        self._dialer.sockets.discard(self)
        self._end()

    def _end(self) -> None:
        self._next_ping.cancel()
        self._settle(ConnectionError("the connection was closed in the handshake"))
        on_message, self.on_message = self.on_message, lambda _: None
        if not self.opened.cancelled() and self.opened.result() is None:
            on_message(None)

    def _settle(self, error: Exception | None) -> None:
        if not self.opened.done():
            self.opened.set_result(error)

    def _receive(self, data: bytes) -> None:
        protocol = self._protocol
        protocol.receive_data(data)
        for event in protocol.events_received():
            if isinstance(event, Frame):
                self._take(event)
        if protocol.state is State.OPEN or protocol.handshake_exc:
            self._settle(protocol.handshake_exc)
        self._transmit()
        if protocol.close_expected():
            self._outbound.put(self.abort)
            self._end()

    def _take(self, frame: Frame) -> None:
        if frame.opcode in DATA_OPCODES:
            self._fragments += frame.data
            if frame.fin:
                message, self._fragments = self._fragments, b""
                self.on_message(message)
        elif frame.opcode is Opcode.PONG:
            self._pong_owed = False

    def _ping(self) -> None:
        if self._pong_owed or self._protocol.state is not State.OPEN:
            self.abandon()
            return
        self._pong_owed = True
        self._protocol.send_ping(b"")
        self._transmit()
        self._next_ping.set(self._ping_interval_s)

    def _transmit(self) -> None:
        for data in self._protocol.data_to_send():
            if not (data.startswith(_PONG) and "never-answers-ping" in self._dialer.spec.quirks):
                self._outbound.put(self._write, data)

    def _write(self, data: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(data)


class Dialer:
    """Opens a charger's sockets, and applies its faults to them."""

    def __init__(self, spec: ChargerSpec, timeline: SiteTimeline, faults: ActiveFaults) -> None:
        self.spec, self.timeline, self.faults = spec, timeline, faults
        self.sockets: set[ChargerSocket] = set()
        faults.listeners.append(self._follow_faults)

    async def dial(
        self, url: str, on_message: Callable[[ChargerSocket, bytes | None], None]
    ) -> ChargerSocket:
        """Open a socket. Raises OSError for any failure."""
        if self.faults.has("drop", "silence", "deaf", "mute"):
            raise ConnectionError("the link is down")
        spec = self.spec
        uri = parse_uri(f"{url.rstrip('/')}/{quote(spec.id, safe='')}")
        offered = None if "no-subprotocol" in spec.quirks else [Subprotocol(f"ocpp{spec.version}")]
        socket = ChargerSocket(self, ClientProtocol(uri, subprotocols=offered))
        socket.on_message = lambda message: on_message(socket, message)
        context = tls_context(spec.tls or Tls()) if uri.secure else None
        try:
            async with asyncio.timeout(_OPEN_WITHIN_S):
                loop = asyncio.get_running_loop()
                await loop.create_connection(lambda: socket, uri.host, uri.port, ssl=context)
                if error := await socket.opened:
                    raise ConnectionError(str(error))
            if self.faults.has("drop", "reboot"):
                raise ConnectionError("the link is down")
        except OSError:
            if socket in self.sockets:
                socket.abandon()
            raise
        return socket

    def abort(self) -> None:
        for socket in list(self.sockets):
            socket.abort()

    def _follow_faults(self) -> None:
        if self.faults.has("drop"):
            self.abort()
        for socket in list(self.sockets):
            socket.flush()


def _credentials(spec: ChargerSpec) -> dict[str, str]:
    if spec.password is None:
        return {}
    secret = base64.b64encode(f"{spec.id}:{spec.password}".encode()).decode()
    return {"Authorization": f"Basic {secret}"}


@cache
def tls_context(tls: Tls) -> ssl.SSLContext:
    context = ssl.create_default_context(cafile=tls.authority)
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    context.check_hostname = tls.check_name
    if tls.certificate:
        context.load_cert_chain(tls.certificate, tls.key, password="")
    return context
