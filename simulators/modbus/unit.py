"""A Modbus unit: named, typed registers over an image of 16-bit words."""

import math
import struct
from collections.abc import Callable, Collection, Mapping

from msgspec import Struct

from simulators.faults import ActiveFaults

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, NO_SUCH_UNIT = 1, 2, 3, 11
LONGEST_READ, SHORT_READ = 125, 50
"""Registers in one read: by the standard, and with the quirk "short-reads"."""

Values = Mapping[str, float]

# The lowest and highest number of each format that does not stand for "no value".
_RANGES = {
    "h": (1 - 2**15, 2**15 - 2),
    "i": (1 - 2**31, 2**31 - 2),
    "q": (1 - 2**63, 2**63 - 2),
    "H": (0, 2**16 - 2),
    "I": (0, 2**32 - 2),
    "Q": (0, 2**64 - 2),
}


class RefusedError(Exception):
    """A refused request, which becomes a Modbus exception response."""

    def __init__(self, code: int) -> None:
        self.code = code


class UnitRegister(Struct, frozen=True):
    """A register whose value is its raw number times `scale`.

    `format` is a code of the `struct` module. A `stored` register is kept in flash.
    """

    address: int
    format: str
    scale: float = 1.0
    writable: bool = False
    stored: bool = False
    low_word_first: bool = False

    @property
    def end(self) -> int:
        return self.address + struct.calcsize(self.format) // 2


class SimulatedUnit:
    """A Modbus unit whose registers can be read and written by name or address.

    `measure` gives the values that change by themselves, NaN where there is none. `on_write`
    listeners get the registers that a client wrote, and may refuse by raising.
    """

    def __init__(
        self,
        registers: Mapping[str, UnitRegister],
        faults: ActiveFaults,
        measure: Callable[[], Values] = dict,
        *,
        read_functions: Collection[int] = (3,),
        longest_read: int = LONGEST_READ,
    ) -> None:
        self.registers, self.faults, self._measure = dict(registers), faults, measure
        self.read_functions, self.longest_read = read_functions, longest_read
        self.on_write: list[Callable[[Collection[str]], None]] = []
        self.writes = self.flash_writes = 0
        self._image = bytearray(2 * 0x10000)
        self._present = bytearray(0x10000)
        self._writable = {r.address: name for name, r in registers.items() if r.writable}
        for register in registers.values():
            self.fill(register.address, bytes(2 * (register.end - register.address)))

    def fill(self, address: int, data: bytes) -> None:
        """Make words readable that have no name."""
        self._image[2 * address : 2 * address + len(data)] = data
        self._present[address : address + len(data) // 2] = b"\1" * (len(data) // 2)

    def __getitem__(self, name: str) -> float:
        register = self.registers[name]
        data = self._image[2 * register.address : 2 * register.end]
        raw: float = struct.unpack(f">{register.format}", _in_order(register, data))[0]
        return raw * register.scale

    def __setitem__(self, name: str, value: float) -> None:
        register = self.registers[name]
        data = _in_order(register, pack(register.format, value / register.scale))
        self._image[2 * register.address : 2 * register.address + len(data)] = data

    def update(self, values: Values) -> None:
        for name, value in values.items():
            if name in self.registers:
                self[name] = value

    def read(self, address: int, count: int) -> bytes:
        end = address + count
        if count > self.longest_read or self._present.count(1, address, end) < count:
            raise RefusedError(ILLEGAL_ADDRESS)
        for name, value in self._values_in(range(address, end)).items():
            register = self.registers.get(name)
            if register and address - 4 < register.address < end:
                self[name] = value
        return bytes(self._image[2 * address : 2 * end])

    def _values_in(self, addresses: range) -> Values:
        return self._measure()

    def write(self, address: int, data: bytes) -> None:
        """Write whole, writable registers, and refuse anything else."""
        names, end = [], address + len(data) // 2
        at = address
        while at < end and at in self._writable:
            names.append(self._writable[at])
            at = self.registers[names[-1]].end
        if at != end:
            raise RefusedError(ILLEGAL_ADDRESS)
        if self.faults.has("reject"):
            raise RefusedError(ILLEGAL_VALUE)
        before = self._image[2 * address : 2 * end]
        self._image[2 * address : 2 * end] = data
        try:
            for listener in () if self.faults.has("ignore") else self.on_write:
                listener(names)
        except RefusedError:
            self._image[2 * address : 2 * end] = before
            raise
        self.writes += 1
        self.flash_writes += any(self.registers[name].stored for name in names)


def pack(code: str, raw: float) -> bytes:
    """Encode a number. Integers saturate; NaN becomes the lowest signed number, or all ones."""
    if code != "f":
        lowest, highest = _RANGES[code]
        if math.isnan(raw):
            raw = lowest - 1 if lowest else highest + 1
        else:
            raw = round(max(lowest, min(highest, raw)))
    return struct.pack(f">{code}", raw)


def _in_order(register: UnitRegister, data: bytes | bytearray) -> bytes | bytearray:
    return bytes(data[2:]) + bytes(data[:2]) if register.low_word_first else data
