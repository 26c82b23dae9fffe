"""The server's end of one WebSocket, with limits on size, rate and patience.

It drives the `websockets` protocol straight from the transport's callbacks. Without a task and
a queue between socket and handler, a message costs about half the CPU.
"""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from typing import cast

from websockets.frames import CloseCode, Frame, Opcode
from websockets.http11 import Request
from websockets.protocol import State
from websockets.server import ServerProtocol

from edgectl.settings.chargers import OcppSettings

HANDSHAKE_S = 10.0
BURST_S = 10.0
"""A charger may use this much of its message rate at once."""

_CLOSE_S = 2.0
_MAX_HANDSHAKE_BYTES = 1 << 14
_MAX_UNSENT_BYTES = 1 << 20
_BYTES_PER_MESSAGE = 4096
_LONGEST_REASON = 100
"""A close frame has room for 123 bytes."""
_RESUME_MARGIN_S = 0.1
# One buffer serves every connection, as each read is used up before the next. Its size bounds
# how long one charger can keep the others waiting.
_BUFFER = memoryview(bytearray(1 << 14))

SILENT = logging.Logger("websockets", logging.CRITICAL)
"""For the library, whose own log would show passwords and tags."""


class WebSocket(asyncio.BufferedProtocol):
    """The server's end of one WebSocket.

    `on_request` must answer the handshake through `protocol`, and may set the other hooks.
    """

    def __init__(
        self, settings: OcppSettings, on_request: Callable[["WebSocket", Request], None]
    ) -> None:
        self.protocol = ServerProtocol(max_size=settings.max_frame_kb * 1024, logger=SILENT)
        self.on_message: Callable[[bytes], None] = lambda data: None
        self.on_close: Callable[[str], None] = lambda reason: None
        self._on_request = on_request
        self._loop = asyncio.get_running_loop()
        self._rate = settings.max_messages_per_second
        self._paid_until_s = 0.0
        self._handshake_bytes = 0
        self._fragments = bytearray()
        self._held_back = self._throttled = self._flush_is_due = False
        self._reason = "the connection was lost"
        self._deadline: asyncio.TimerHandle | None = None
        self.transport: asyncio.Transport | None = None
        self.gone: asyncio.Future[None] = self._loop.create_future()

    def send(self, data: bytes) -> None:
        if self.protocol.state is State.OPEN:
            self.protocol.send_text(data)
            if not self._flush_is_due:
                self._flush()

    def close(self, reason: str) -> None:
        if self.protocol.state is State.OPEN:
            self._reason = reason
            self.protocol.send_close(CloseCode.GOING_AWAY, reason[:_LONGEST_REASON])
            self._flush()
            self._abort_after(_CLOSE_S)
        elif self.protocol.state is State.CONNECTING:
            self.abort()

    def abort(self) -> None:
        if self.transport:
            self.transport.abort()

    def hold_back(self, held: bool) -> None:
        if held != self._held_back:
            self._held_back = held
            self._read_or_wait()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self.transport.set_write_buffer_limits(_MAX_UNSENT_BYTES)
        self._abort_after(HANDSHAKE_S)

    def get_buffer(self, sizehint: int) -> memoryview:
        return _BUFFER

    def buffer_updated(self, nbytes: int) -> None:
        protocol = self.protocol
        if protocol.state is State.CONNECTING:
            self._handshake_bytes += nbytes
            if self._handshake_bytes > _MAX_HANDSHAKE_BYTES:
                return self.abort()
        protocol.receive_data(bytes(_BUFFER[:nbytes]))
        # Answers go out once every socket that is ready has been read. A write between each two
        # messages costs a busy station a sixth more CPU.
        self._flush_is_due = True
        self._loop.call_soon(self._flush)
        cost = nbytes / _BYTES_PER_MESSAGE
        for event in protocol.events_received():
            if isinstance(event, Frame):
                cost += 1 + len(event.data) // _BYTES_PER_MESSAGE
                self._take(event)
            elif isinstance(event, Request):
                self._on_request(self, event)
                self._abort_after(None if protocol.state is State.OPEN else _CLOSE_S)
        return self._charge(cost)

    def pause_writing(self) -> None:
        self._reason = "it does not read what is sent to it"
        self.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        self.protocol.receive_eof()
        self._abort_after(None)
        self.transport = None
        self._closed()
        self.gone.set_result(None)

    def _take(self, frame: Frame) -> None:
        if frame.opcode > Opcode.BINARY:
            return
        if frame.fin and not self._fragments:
            self.on_message(bytes(frame.data))
            return
        self._fragments += frame.data
        if frame.fin:
            data, self._fragments = bytes(self._fragments), bytearray()
            self.on_message(data)

    def _flush(self) -> None:
        self._flush_is_due = False
        for data in self.protocol.data_to_send():
            if self.transport is None or self.transport.is_closing():
                return
            if data:
                self.transport.write(data)
            else:
                self._hang_up(self.transport)

    def _hang_up(self, transport: asyncio.Transport) -> None:
        """A half close lets the peer read why, even while it is still sending."""
        if transport.can_write_eof():
            with suppress(OSError):
                transport.write_eof()
        else:
            transport.close()
        self._abort_after(_CLOSE_S)
        self._closed()

    def _closed(self) -> None:
        sent = self.protocol.close_sent
        if sent and sent.code == CloseCode.MESSAGE_TOO_BIG:
            self._reason = "it sent a frame larger than ocpp.max_frame_kb"
        on_close = self.on_close
        self.on_message, self.on_close = lambda data: None, lambda reason: None
        on_close(self._reason)

    def _charge(self, messages: float) -> None:
        """Past its rate a charger is made to wait, not dropped: a backlog has to drain."""
        now_s = self._loop.time()
        self._paid_until_s = max(self._paid_until_s, now_s) + messages / self._rate
        if self._paid_until_s > now_s + BURST_S and not self._throttled:
            self._throttle(True)
            resume_s = self._paid_until_s - BURST_S + _RESUME_MARGIN_S
            self._loop.call_at(resume_s, self._throttle, False)

    def _throttle(self, throttled: bool) -> None:
        self._throttled = throttled
        self._read_or_wait()

    def _read_or_wait(self) -> None:
        if self.transport is None or self.transport.is_closing():
            return
        if self._held_back or self._throttled:
            self.transport.pause_reading()
        else:
            self.transport.resume_reading()

    def _abort_after(self, delay_s: float | None) -> None:
        if self._deadline:
            self._deadline.cancel()
        self._deadline = None if delay_s is None else self._loop.call_later(delay_s, self.abort)
