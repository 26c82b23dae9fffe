"""Shares one connection among the Modbus units at an address, and reconnects it."""

import asyncio
import logging
import math
from collections.abc import Container

from edgectl.plant.errors import LinkDown, NoAnswer
from edgectl.plant.transport import ModbusTransport
from edgectl.settings.modbus import ModbusUrl, SerialPort

log = logging.getLogger(__name__)

CONNECT_TIMEOUT_S = 3.0
QUIET_S = 0.5
"""After a timeout, an RTU line is left alone this long, so that a late reply finds no request."""
_RETRY_HOLD_S = 0.05
"""On TCP, a request to a silent unit keeps the others waiting for this long only."""
_RETRY_SPACING = 3
"""On RTU, the units that answer get this many times the line time of those that do not."""
_TIMEOUTS_TO_RECONNECT = 2
_TIMEOUTS_TO_RECONNECT_SHARED = 5
"""More while another unit answers, as the connection is then less likely to be at fault."""
_RTU_MAX_FRAME_BYTES, _RTU_GAP_BYTES, _RTU_BITS_PER_BYTE = 256, 3.5, 11


class Backoff:
    """Growing waits between attempts. No attempt is due before `not_before_s`."""

    WAITS_S = (0.25, 1.0, 2.0, 4.0, 8.0)

    def __init__(self) -> None:
        self._failures = 0
        self.not_before_s = -math.inf

    def failed(self, now_s: float) -> None:
        self.not_before_s = now_s + self.WAITS_S[self._failures]
        self._failures = min(self._failures + 1, len(self.WAITS_S) - 1)

    def reset(self) -> None:
        self._failures, self.not_before_s = 0, -math.inf


class ModbusLink:
    """The connection to one address, opened on demand and used by one request at a time.

    Most devices cannot take more than one. A unit that has stopped answering is retried in a way
    that does not starve the others.
    """

    def __init__(self, url: ModbusUrl) -> None:
        self.url = url
        self.connect_pause_s = 0.0
        self._connection: ModbusTransport | None = None
        self._down_reason = ""
        self._backoff = Backoff()
        self._lock, self._retry_turn = asyncio.Lock(), asyncio.Lock()
        self._quiet_until_s = self._next_retry_s = -math.inf
        self._is_answering: dict[int, bool] = {}
        self._timeouts = 0
        port = url.endpoint
        self._byte_s = _RTU_BITS_PER_BYTE / port.baud if isinstance(port, SerialPort) else 0.0

    async def exchange(self, unit: int, request: bytes, timeout_s: float) -> bytes:
        """Send a request to a unit, and return its reply. Raises `LinkDown` or `NoAnswer`."""
        timeout_s += _RTU_MAX_FRAME_BYTES * self._byte_s
        if self._is_answering.get(unit, True) or not any(self._is_answering.values()):
            return await self._exchange(unit, request, timeout_s, hold_s=timeout_s)
        if not self.url.is_rtu:
            # Transaction ids tell replies apart, so the others need not wait for this one.
            return await self._exchange(unit, request, timeout_s, hold_s=_RETRY_HOLD_S)
        # On RTU they must. However many units are silent, they get a small share of the time.
        async with self._retry_turn:
            await asyncio.sleep(max(0.0, self._next_retry_s - _now_s()))
            try:
                return await self._exchange(unit, request, timeout_s, hold_s=timeout_s)
            except NoAnswer:
                self._next_retry_s = _now_s() + _RETRY_SPACING * (timeout_s + QUIET_S)
                raise

    def resynchronise(self) -> None:
        """Keep a late reply from being taken for the next request's, after one was missed."""
        if self.url.is_rtu:
            self._quiet_until_s = _now_s() + QUIET_S
        if self.url.scheme == "rtu+tcp":
            self.close()

    def close(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None

    async def _exchange(self, unit: int, request: bytes, timeout_s: float, hold_s: float) -> bytes:
        async with self._lock:
            if (quiet_s := self._quiet_until_s - _now_s()) > 0:
                await asyncio.sleep(quiet_s)
            connection = await self._connected()
            reply = connection.send(unit, request)
            if hold_s >= timeout_s:
                return await self._reply(connection, unit, reply, timeout_s)
            await asyncio.wait([reply], timeout=hold_s)
        return await self._reply(connection, unit, reply, timeout_s - hold_s)

    async def _reply(
        self, via: ModbusTransport, unit: int, reply: asyncio.Future[bytes | None], timeout_s: float
    ) -> bytes:
        try:
            async with asyncio.timeout(timeout_s):
                body = await reply
        except TimeoutError:
            self._timed_out(unit)
            raise NoAnswer(f"unit {unit} at {self.url} does not answer") from None
        except asyncio.CancelledError:
            self.resynchronise()
            raise
        if body is None:
            raise self._went_down(via.closed_error())
        self._is_answering[unit], self._timeouts = True, 0
        self._backoff.reset()
        self._quiet_until_s = _now_s() + _RTU_GAP_BYTES * self._byte_s
        return body

    def _timed_out(self, unit: int) -> None:
        self._is_answering[unit] = False
        self._timeouts += 1
        self.resynchronise()
        # A peer that restarted, or a path that broke, leaves a socket open and silent for ever.
        shared = any(self._is_answering.values())
        if self._timeouts >= (_TIMEOUTS_TO_RECONNECT_SHARED if shared else _TIMEOUTS_TO_RECONNECT):
            self.close()

    async def _connected(self) -> ModbusTransport:
        if self._connection and self._connection.is_open:
            return self._connection
        self.close()
        if _now_s() < self._backoff.not_before_s:
            raise LinkDown(self._down_reason)
        try:
            self._connection = connection = await ModbusTransport.open(self.url, CONNECT_TIMEOUT_S)
        except LinkDown as failure:
            raise self._went_down(failure) from None
        log.debug("connected to %s", self.url)
        self._timeouts = 0
        await asyncio.sleep(self.connect_pause_s)
        if not connection.is_open:
            raise self._went_down(connection.closed_error())
        return connection

    def _went_down(self, failure: LinkDown) -> LinkDown:
        self._down_reason = str(failure)
        self._backoff.failed(_now_s())
        return failure


class ModbusLinks:
    """A pool with one link for each address, however many devices are there."""

    def __init__(self, beside: "ModbusLinks | None" = None) -> None:
        """The links of `beside` are borrowed, as a device may take only one connection."""
        self._links: dict[str, ModbusLink] = {}
        self._borrowed = list(beside._links.values()) if beside else []

    def to(self, url: ModbusUrl, connect_pause_s: float = 0.0) -> ModbusLink:
        """A serial port that is given another speed, say, gets another link."""
        for link in (each for each in self._borrowed if each.url.wire == url.wire):
            if str(link.url).lower() != str(url).lower():
                raise LinkDown(f"the station already uses this link as {link.url}")
            return link
        link = self._links.setdefault(str(url).lower(), ModbusLink(url))
        link.connect_pause_s = max(link.connect_pause_s, connect_pause_s)
        return link

    def close(self) -> None:
        self.close_all_but(())

    def close_all_but(self, used: Container[ModbusLink]) -> None:
        for key, link in list(self._links.items()):
            if link not in used:
                self._links.pop(key).close()


def _now_s() -> float:
    return asyncio.get_running_loop().time()
