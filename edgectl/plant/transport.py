"""Sends and receives Modbus frames on one socket or serial port.

pymodbus does the framing. Its client is not used: it hides why a connection failed, and lets one
silent unit hold up the others.
"""

import asyncio
import errno
import os
import socket
import struct
from contextlib import suppress
from typing import Self

from pymodbus.framer import FramerBase, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU
from pymodbus.transport.serialtransport import create_serial_connection

from edgectl.plant.errors import LinkDown
from edgectl.settings.modbus import ModbusUrl, SerialPort

_MAX_FRAME_BYTES = 260
_DISCARD_ON_CLOSE = struct.pack("ii", 1, 0)
_ANOTHER_CLIENT = "many devices allow one client only, so another program may hold it"
_HINTS = {
    errno.ECONNREFUSED: f"Modbus may be switched off; {_ANOTHER_CLIENT}",
    errno.EACCES: "the user may need to be in the port's group, often dialout",
    errno.EPERM: "under systemd, restart the service if the port's driver is newly loaded",
    errno.EAGAIN: "another program holds the port",
}


class ModbusTransport(asyncio.Protocol):
    """An open connection. It hands each reply to the request that awaits it, and drops the rest."""

    def __init__(self, url: ModbusUrl) -> None:
        self._url = url
        self._framer: FramerBase = (FramerRTU if url.is_rtu else FramerSocket)(DecodePDU(False))
        self._transport: asyncio.Transport | None = None
        self._awaited: dict[tuple[int, int], asyncio.Future[bytes | None]] = {}
        self._transaction = 0
        self._input = b""

    @classmethod
    async def open(cls, url: ModbusUrl, timeout_s: float) -> Self:
        connection = cls(url)
        try:
            async with asyncio.timeout(timeout_s):
                connection._transport = await connection._connect()
        except TimeoutError:
            raise LinkDown(f"{url} does not answer") from None
        except (OSError, ValueError) as error:
            raise LinkDown(f"cannot connect to {url}: {_explained(error)}") from None
        return connection

    @property
    def is_open(self) -> bool:
        return self._transport is not None and not self._transport.is_closing()

    def send(self, unit: int, request: bytes) -> asyncio.Future[bytes | None]:
        """Send a request, and return a future of its reply.

        The future gives None if the connection ends. Cancel it to give up.
        """
        if self._transport is None:
            raise self.closed_error()
        if self._url.is_rtu:
            self._input = b""
        self._transaction = self._framer.next_transaction_id(self._transaction)
        self._awaited = {key: reply for key, reply in self._awaited.items() if not reply.done()}
        reply = self._awaited[unit, self._transaction] = asyncio.get_running_loop().create_future()
        self._transport.write(self._framer.encode(request, unit, self._transaction))
        return reply

    def closed_error(self) -> LinkDown:
        return LinkDown(f"the connection to {self._url} was closed; {_ANOTHER_CLIENT}")

    def close(self) -> None:
        if transport := self._transport:
            self.connection_lost(None)
            transport.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        self._transport = None
        for reply in self._awaited.values():
            if not reply.done():
                reply.set_result(None)

    def data_received(self, data: bytes) -> None:
        self._input += data
        while self._input:
            if not self._url.is_rtu and any(self._input[2:5]):
                return self.close()  # Not a Modbus header, and a stream cannot be realigned.
            used, unit, transaction, body = self._framer.decode(self._input)
            if not used:
                break
            self._input = self._input[used:]
            reply = self._awaited.get((unit, transaction))
            if body and reply and not reply.done():
                reply.set_result(body)
        self._input = self._input[-_MAX_FRAME_BYTES:]
        return None

    async def _connect(self) -> asyncio.Transport:
        loop, to = asyncio.get_running_loop(), self._url.endpoint
        if not isinstance(to, SerialPort):
            stream, _ = await loop.create_connection(lambda: self, to.host, to.port)
            # Or the kernel would go on resending a command that we have long given up.
            with suppress(OSError):
                sock = stream.get_extra_info("socket")
                sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _DISCARD_ON_CLOSE)
            return stream
        options = {"baudrate": to.baud, "bytesize": 8, "parity": to.parity, "stopbits": to.stopbits}
        try:
            transport, _ = await create_serial_connection(loop, lambda: self, to.path, **options)
        except OSError:
            raise
        except Exception as error:  # termios has an error class of its own.
            raise OSError("the port does not take these settings") from error
        await asyncio.sleep(0)  # The transport starts reading in the loop's next turn.
        return transport


def _explained(error: Exception) -> str:
    code = getattr(error, "errno", None)
    if not code or code < 0:
        return getattr(error, "strerror", None) or str(error)
    cause = os.strerror(code).lower()
    return f"{cause} ({_HINTS[code]})" if code in _HINTS else cause
