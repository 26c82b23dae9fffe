"""The one connection that all units at an address share, and whose turn it is."""

import asyncio
import logging
import math

from edgectl.plant.errors import LinkDown, NoAnswer
from edgectl.plant.transport import ModbusTransport
from edgectl.settings.modbus import ModbusUrl, SerialPort

log = logging.getLogger(__name__)

CONNECT_TIMEOUT_S = 3.0
QUIET_S = 0.5
"""After a timeout, an RTU line is left alone this long, so that a late reply finds no request."""
_RETRY_HOLD_S = 0.05
_RETRY_SPACING = 3


class Backoff:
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
    """Connects when asked to send. One request is out at a time, as most devices need."""

    def __init__(self, url: ModbusUrl) -> None:
        self.url = url
        self.connect_pause_s = 0.0
        self._connection: ModbusTransport | None = None
        self._down = ""
        self._backoff = Backoff()
        self._line, self._retry_turn = asyncio.Lock(), asyncio.Lock()
        self._quiet_until_s = self._next_retry_s = -math.inf
        self._answers: dict[int, bool] = {}
        self._timeouts = 0
        # A character is 11 bits on the wire.
        self._byte_s = 11 / url.endpoint.baud if isinstance(url.endpoint, SerialPort) else 0.0

    async def exchange(self, unit: int, request: bytes, timeout_s: float) -> bytes:
        timeout_s += 256 * self._byte_s
        if self._answers.get(unit, True) or not any(self._answers.values()):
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

    def distrust(self) -> None:
        """A reply was missed or did not fit, so the next one might belong to an older request."""
        if self.url.is_rtu:
            self._quiet_until_s = _now_s() + QUIET_S
        if self.url.scheme == "rtu+tcp":
            self.close()

    def close(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None

    async def _exchange(self, unit: int, request: bytes, timeout_s: float, hold_s: float) -> bytes:
        async with self._line:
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
            self._missed(unit)
            raise NoAnswer(f"unit {unit} at {self.url} does not answer") from None
        except asyncio.CancelledError:
            self.distrust()
            raise
        if body is None:
            raise self._went_down(via.lost())
        self._answers[unit], self._timeouts = True, 0
        self._backoff.reset()
        self._quiet_until_s = _now_s() + 3.5 * self._byte_s
        return body

    def _missed(self, unit: int) -> None:
        self._answers[unit] = False
        self._timeouts += 1
        self.distrust()
        # A peer that restarted, or a path that broke, leaves a socket open and silent for ever.
        if self._timeouts >= (5 if any(self._answers.values()) else 2):
            self.close()

    async def _connected(self) -> ModbusTransport:
        if self._connection and self._connection.is_open:
            return self._connection
        self.close()
        if _now_s() < self._backoff.not_before_s:
            raise LinkDown(self._down)
        try:
            self._connection = connection = await ModbusTransport.open(self.url, CONNECT_TIMEOUT_S)
        except LinkDown as failure:
            raise self._went_down(failure) from None
        log.debug("connected to %s", self.url)
        self._timeouts = 0
        await asyncio.sleep(self.connect_pause_s)
        if not connection.is_open:
            raise self._went_down(connection.lost())
        return connection

    def _went_down(self, failure: LinkDown) -> LinkDown:
        self._down = str(failure)
        self._backoff.failed(_now_s())
        return failure


class ModbusLinks:
    """One link for each address, however many devices are there."""

    def __init__(self) -> None:
        self._links: dict[str, ModbusLink] = {}

    def to(self, url: ModbusUrl, connect_pause_s: float = 0.0) -> ModbusLink:
        link = self._links.setdefault(url.wire, ModbusLink(url))
        link.connect_pause_s = max(link.connect_pause_s, connect_pause_s)
        return link

    def close(self) -> None:
        for link in self._links.values():
            link.close()


def _now_s() -> float:
    return asyncio.get_running_loop().time()
