"""A charger's WebSocket, with faults acting on its bytes, so on pings and closing too."""

import asyncio
import base64
import ssl
from functools import cache, partial
from typing import Any, cast
from urllib.parse import quote

from websockets.asyncio.client import ClientConnection, connect
from websockets.typing import Subprotocol

from simulators.faults import ActiveFaults
from simulators.pipe import Pipe
from simulators.specs import ChargerSpec, Tls
from simulators.timeline import Timeline

_PONG = b"\x8a"


class _Outbound:
    """Stands in for the transport."""

    def __init__(self, transport: asyncio.Transport, pipe: Pipe, answers_pings: bool) -> None:
        self._transport, self._pipe, self._answers_pings = transport, pipe, answers_pings

    def write(self, data: bytes) -> None:
        if self._answers_pings or not data.startswith(_PONG):
            self._pipe.put(self._write, data)

    def _write(self, data: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(data)

    def can_write_eof(self) -> bool:
        return False

    def close(self) -> None:
        self._pipe.put(self._transport.close)

    def abort(self) -> None:
        self._pipe.clear()
        self._pipe.put(self._transport.abort)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)


class Socket(ClientConnection):
    def __init__(self, dialer: "Dialer", *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._dialer = dialer
        self._inbound = Pipe(dialer.timeline, lambda: dialer.faults.inbound_delay_s)
        self._outbound = Pipe(dialer.timeline, lambda: dialer.faults.outbound_delay_s)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._wire = cast(asyncio.Transport, transport)
        self._dialer.sockets.add(self)
        answers_pings = "never-answers-ping" not in self._dialer.spec.quirks
        outbound = _Outbound(self._wire, self._outbound, answers_pings)
        super().connection_made(cast(asyncio.Transport, outbound))

    def data_received(self, data: bytes) -> None:
        self._inbound.put(super().data_received, data)

    def eof_received(self) -> None:
        self._inbound.put(super().eof_received)

    def connection_lost(self, exc: Exception | None) -> None:
        self._inbound.put(self._lost, exc)

    def _lost(self, exc: Exception | None) -> None:
        if self in self._dialer.sockets:
            self._dialer.sockets.remove(self)
            super().connection_lost(exc)

    def flush(self) -> None:
        self._inbound.flush()
        self._outbound.flush()

    def abandon(self) -> None:
        """Give up on it. While the link is cut, the other end does not learn of that."""
        self.transport.abort()

    def sever(self) -> None:
        """End it at once, for both ends."""
        self._inbound.clear()
        self._outbound.clear()
        self._wire.abort()
        self._lost(None)


class Dialer:
    def __init__(self, spec: ChargerSpec, timeline: Timeline, faults: ActiveFaults) -> None:
        self.spec, self.timeline, self.faults = spec, timeline, faults
        self.sockets: set[Socket] = set()
        faults.listeners.append(self._follow_faults)

    async def dial(self, url: str, ping_interval_s: float) -> Socket:
        if self.faults.has("drop", "silence", "deaf", "mute"):
            raise ConnectionError("the link is down")
        spec = self.spec
        offered = None if "no-subprotocol" in spec.quirks else [Subprotocol(f"ocpp{spec.version}")]
        socket = await connect(
            f"{url.rstrip('/')}/{quote(spec.id, safe='')}",
            subprotocols=offered,
            additional_headers=self._credentials(),
            ssl=tls_context(spec.tls or Tls()) if url.startswith("wss:") else None,
            compression=None,
            proxy=None,
            ping_interval=ping_interval_s or None,
            create_connection=cast(type[ClientConnection], partial(Socket, self)),
        )
        return cast(Socket, socket)

    def sever(self) -> None:
        for socket in list(self.sockets):
            socket.sever()

    def _credentials(self) -> dict[str, str]:
        if self.spec.password is None:
            return {}
        secret = base64.b64encode(f"{self.spec.id}:{self.spec.password}".encode()).decode()
        return {"Authorization": f"Basic {secret}"}

    def _follow_faults(self) -> None:
        if self.faults.has("drop"):
            self.sever()
        for socket in list(self.sockets):
            socket.flush()


@cache
def tls_context(tls: Tls) -> ssl.SSLContext:
    context = ssl.create_default_context(cafile=tls.authority)
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    context.check_hostname = tls.check_name
    if tls.certificate:
        context.load_cert_chain(tls.certificate, tls.key, password="")
    return context
