"""Reads and writes the registers of one Modbus unit."""

import struct
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from edgectl.plant.errors import DEVICE_FAILURE, DeviceError, ExceptionResponse, NoAnswer
from edgectl.plant.link import ModbusLink
from edgectl.plant.points import HOLDING, DataPoint, PointValue, ReadBlock, decode
from edgectl.tracing import Tap

MAX_READ_REGISTERS, MAX_WRITE_REGISTERS = 125, 123
"""The most that Modbus allows in one request."""
_WRITE_ONE, _WRITE_MANY = 6, 16
_EXCEPTION_FLAG = 0x80
_NOT_THIS_FUNCTION = (1, 2)
"""Illegal function, and illegal address, which is how Kostal refuses function 16."""


class _Read(NamedTuple):
    """One request for registers."""

    unit: int | None
    function: int
    start: int
    size: int


class _Run(NamedTuple):
    """Neighbouring registers to write. It `is_divisible` if no value in it spans two registers."""

    unit: int | None
    start: int
    data: bytes
    function: int
    is_divisible: bool

    def is_followed_by(self, other: "_Run") -> bool:
        end = self.unit, self.start + len(self.data) // 2, self.function
        fits = len(self.data + other.data) <= 2 * MAX_WRITE_REGISTERS
        return fits and end == (other.unit, other.start, other.function)


class ModbusUnit:
    """One unit id on a Modbus link. It builds requests, and checks that replies fit them."""

    def __init__(
        self,
        link: ModbusLink,
        id: int,
        timeout_s: float,
        max_registers: int,
        tap: Tap | None = None,
    ) -> None:
        self.id, self.max_registers = id, max_registers
        self._link, self._timeout_s, self._tap = link, timeout_s, tap or Tap("modbus")
        self._write_functions: dict[tuple[int | None, int], int] = {}
        self._last_given: _Read | None = None

    def __str__(self) -> str:
        return f"unit {self.id} at {self._link.url}"

    async def read(
        self, start: int, count: int, function: int = HOLDING, unit: int | None = None
    ) -> bytes:
        """Read `count` registers, in as many requests as `max_registers` needs."""
        data = b""
        for address in range(start, start + count, self.max_registers):
            size = min(self.max_registers, start + count - address)
            request = _Read(unit, function, address, size)
            try:
                data += await self._read_once(request)
            except ExceptionResponse as refusal:
                if refusal.code != DEVICE_FAILURE:
                    raise
                data += await self._read_after_failure(request)
        return data

    async def _read_once(self, read: _Read) -> bytes:
        unit, function, start, count = read
        request, prefix = struct.pack(">BHH", function, start, count), bytes([function, 2 * count])
        reply = await self._traced_exchange(unit, request, prefix, 2 + 2 * count)
        self._last_given = read
        return reply[2:]

    async def _read_after_failure(self, read: _Read) -> bytes:
        """Some devices answer "device failure" for a register that they lack.

        It is a passing fault if what the device last gave fails too, and else a refusal.
        """
        if self._last_given:
            await self._read_once(self._last_given)
        try:
            return await self._read_once(read)
        except ExceptionResponse as refusal:
            refusal.is_final |= refusal.code == DEVICE_FAILURE
            raise

    async def read_bits(self, start: int, count: int, function: int) -> list[int]:
        """Read `count` coils (function 1) or discrete inputs (function 2)."""
        size, request = (count + 7) // 8, struct.pack(">BHH", function, start, count)
        reply = await self._traced_exchange(None, request, bytes([function, size]), 2 + size)
        return [int.from_bytes(reply[2:], "little") >> bit & 1 for bit in range(count)]

    async def fetch(self, blocks: Sequence[ReadBlock]) -> dict[DataPoint, PointValue]:
        """Read the blocks, and decode their points."""
        replies = [
            (
                block,
                await self.read(block.start, block.end - block.start, block.function, block.unit),
            )
            for block in blocks
        ]
        contents = {}
        for block, data in replies:
            for point in block.points:
                exponent = 0
                if point.exponent_at is not None:
                    exponent = _exponent(point.exponent_at, [(block, data), *replies])
                own = data[2 * (point.address - block.start) : 2 * (point.end - block.start)]
                contents[point] = decode(point, own, exponent)
        return contents

    async def write(self, writes: Iterable[tuple[DataPoint, bytes, int]]) -> None:
        """Write the points in the order given, each by its function code.

        By function 16, neighbours go in one request, so that they take effect together. Some
        devices know only one of the two functions, or take only one for a register. So where a
        write is refused as illegal, the other is tried, and is kept if it works.
        """
        for run in _contiguous_runs(writes):
            place = run.unit, run.start
            function = self._write_functions.get(place, run.function)
            try:
                await self._write_run(run, function)
            except ExceptionResponse as refusal:
                if refusal.code not in _NOT_THIS_FUNCTION or not run.is_divisible:
                    raise
                function = _WRITE_ONE if function == _WRITE_MANY else _WRITE_MANY
                try:
                    await self._write_run(run, function)
                except ExceptionResponse:
                    raise refusal from None
                self._write_functions[place] = function

    async def _write_run(self, run: _Run, function: int) -> None:
        unit, start, data = run.unit, run.start, run.data
        if function == _WRITE_MANY:
            header = struct.pack(">BHH", _WRITE_MANY, start, len(data) // 2)
            await self._traced_exchange(unit, header + bytes([len(data)]) + data, header, 5)
            return
        for index in range(len(data) // 2):
            request = struct.pack(">BH2s", _WRITE_ONE, start + index, data[2 * index :])
            await self._traced_exchange(unit, request, request[:3], 5)

    async def _traced_exchange(
        self, unit: int | None, request: bytes, reply_prefix: bytes, length: int
    ) -> bytes:
        unit = self.id if unit is None else unit
        if not self._tap.on:
            return await self._exchange(unit, request, reply_prefix, length)
        summary = _summary(unit, request)
        self._tap.record_registers("out", summary, _written(request))
        try:
            reply = await self._exchange(unit, request, reply_prefix, length)
        except DeviceError as failure:
            self._tap.record_registers("in", f"failed: {failure}")
            raise
        self._tap.record_registers(
            "in", f"done: {summary}", b"" if _written(request) else reply[2:]
        )
        return reply

    async def _exchange(self, unit: int, request: bytes, reply_prefix: bytes, length: int) -> bytes:
        reply = await self._link.exchange(unit, request, self._timeout_s)
        if len(reply) == length and reply.startswith(reply_prefix):
            return reply
        verb = "writing" if request[0] in (_WRITE_ONE, _WRITE_MANY) else "reading"
        what = f"{verb} register {int.from_bytes(request[1:3])} of unit {unit}"
        if len(reply) >= 2 and reply[0] == request[0] | _EXCEPTION_FLAG:
            raise ExceptionResponse(what, reply[1])
        if self._tap.on:
            self._tap.record_registers("in", "a reply that does not fit", reply)
        self._link.resynchronise()
        raise NoAnswer(f"{what} got a reply that does not fit the request")


def _summary(unit: int, request: bytes) -> str:
    function, start, count = struct.unpack_from(">BHH", request)
    verb = "write" if _written(request) else "read"
    count = 1 if function == _WRITE_ONE else count
    return f"{verb} {count} at {start} (unit {unit}, function {function})"


def _written(request: bytes) -> bytes:
    return request[3:] if request[0] == _WRITE_ONE else request[6:]


def _exponent(address: int, replies: Iterable[tuple[ReadBlock, bytes]]) -> int:
    block, data = next(reply for reply in replies if reply[0].start <= address < reply[0].end)
    return int(struct.unpack_from(">h", data, 2 * (address - block.start))[0])


def _contiguous_runs(writes: Iterable[tuple[DataPoint, bytes, int]]) -> list[_Run]:
    runs: list[_Run] = []
    for point, data, function in writes:
        run = _Run(point.unit, point.address, data, function, is_divisible=len(data) == 2)
        if runs and runs[-1].is_followed_by(run):
            last = runs.pop()
            is_divisible = last.is_divisible and run.is_divisible
            run = last._replace(data=last.data + data, is_divisible=is_divisible)
        runs.append(run)
    return runs
