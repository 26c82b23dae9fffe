"""A Modbus unit: named, typed registers over an image of 16-bit words."""

import math
import struct
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping

from msgspec import Struct

from simulators.faults import ActiveFaults

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, NO_SUCH_UNIT = 1, 2, 3, 11
READ_INPUTS, WRITE_ONE, WRITE_MANY = 4, 6, 16
LONGEST_READ, SHORT_READ = 125, 50
"""Registers in one read: by the standard, and with the quirk "short-reads"."""

Values = Mapping[str, float]

FORMATS = {"i16": "h", "w16": "h", "u16": "H", "i32": "i", "u32": "I", "i64": "q", "u64": "Q"}
FORMATS |= {"f32": "f", "f64": "d"}
"""The `struct` code of each type's name."""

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

    `format` is a code of the `struct` module. A `stored` register is kept in flash. One that
    `wraps` keeps the low 16 bits of a number that is too large, where others saturate.
    """

    address: int
    format: str
    scale: float = 1.0
    writable: bool = False
    stored: bool = False
    low_word_first: bool = False
    wraps: bool = False
    only_function: int | None = None

    def encode(self, value: float) -> bytes:
        raw = value / self.scale
        if self.wraps:
            return struct.pack(">H", round(raw) % 0x10000)
        return _in_order(self, pack(self.format, raw))

    @property
    def end(self) -> int:
        return self.address + struct.calcsize(self.format) // 2


class SimulatedUnit:
    """A Modbus unit whose registers can be read and written by name or address.

    `measure` gives the values that change by themselves, NaN where there is none. `on_write`
    listeners get the registers that a client wrote, and may refuse by raising. Function 4 reads the
    same registers as 3, unless the unit has `input_registers` of its own.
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
        self.faults, self._measure = faults, measure
        self.registers: dict[str, UnitRegister] = {}
        self.write_functions: Collection[int] = (WRITE_ONE, WRITE_MANY)
        self.read_functions, self.longest_read = read_functions, longest_read
        self.input_registers: SimulatedUnit | None = None
        self.on_write: list[Callable[[Collection[str]], None]] = []
        self.writes = self.flash_writes = 0
        self.writes_at: Counter[int] = Counter()
        self.flash_writes_at: Counter[int] = Counter()
        self._other_measures: list[tuple[list[int], Callable[[], Values]]] = []
        self._masks: dict[int, bytes] = {}
        self.bits: dict[tuple[int, int], bool] = {}
        """Coils and discrete inputs, by the function that reads them and their address."""
        self._image = bytearray(2 * 0x10000)
        self._present = bytearray(0x10000)
        self._writable: dict[int, str] = {}
        self.define(registers)

    def define(self, registers: Mapping[str, UnitRegister]) -> None:
        """Add registers, or replace those of the same name and address. They start at 0."""
        self.registers |= registers
        for name, register in registers.items():
            self.fill(register.address, bytes(2 * (register.end - register.address)))
            self._writable.pop(register.address, None)
            if register.writable:
                self._writable[register.address] = name

    def measure_also(self, names: Iterable[str], measure: Callable[[], Values]) -> None:
        """Take values from `measure` too, whenever one of the named registers is read."""
        spans = (range(self.registers[name].address, self.registers[name].end) for name in names)
        self._other_measures.append((sorted(at for span in spans for at in span), measure))

    def mask(self, name: str, value: float) -> None:
        """Make a register always read as `value`, whatever it holds."""
        register = self.registers[name]
        data = register.encode(value)
        for n in range(0, len(data), 2):
            self._masks[register.address + n // 2] = data[n : n + 2]

    def set_text(self, name: str, text: str) -> None:
        self.fill_text(self.registers[name].address, text)

    def fill_text(self, address: int, text: str) -> None:
        self.fill(address, (text + "\0" * (len(text) % 2)).encode())

    def withdraw(self, names: Iterable[str]) -> None:
        """Refuse every read that touches these registers."""
        for register in (self.registers[name] for name in names):
            self._present[register.address : register.end] = bytes(register.end - register.address)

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
        data = register.encode(value)
        self._image[2 * register.address : 2 * register.address + len(data)] = data

    def update(self, values: Values) -> None:
        for name, value in values.items():
            if name in self.registers:
                self[name] = value

    def read(self, address: int, count: int) -> bytes:
        end = address + count
        if count > self.longest_read or self._present.count(1, address, end) < count:
            raise RefusedError(ILLEGAL_ADDRESS)
        values = dict(self._values_in(range(address, end)))
        for addresses, measure in self._other_measures:
            if bisect_left(addresses, address) < bisect_left(addresses, end):
                values |= measure()
        for name, value in values.items():
            register = self.registers.get(name)
            if register and address - 4 < register.address < end:
                self[name] = value
        data = self._image[2 * address : 2 * end]
        for at, word in self._masks.items():
            if address <= at < end:
                data[2 * (at - address) : 2 * (at - address + 1)] = word
        return bytes(data)

    def _values_in(self, addresses: range) -> Values:
        return self._measure()

    def write(self, address: int, data: bytes, function: int) -> None:
        """Write whole, writable registers, and refuse anything else."""
        names, end = [], address + len(data) // 2
        at = address
        while at < end and at in self._writable:
            names.append(self._writable[at])
            at = self.registers[names[-1]].end
        if at != end:
            raise RefusedError(ILLEGAL_ADDRESS)
        if any(self.registers[name].only_function not in (None, function) for name in names):
            raise RefusedError(ILLEGAL_FUNCTION)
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
        written = [self.registers[name] for name in names]
        self.flash_writes += any(each.stored for each in written)
        self.writes_at.update(each.address for each in written)
        self.flash_writes_at.update(each.address for each in written if each.stored)


def pack(code: str, raw: float) -> bytes:
    """Encode a number. Integers saturate; NaN becomes the lowest signed number, or all ones."""
    if code in _RANGES:
        lowest, highest = _RANGES[code]
        if math.isnan(raw):
            raw = lowest - 1 if lowest else highest + 1
        else:
            raw = round(max(lowest, min(highest, raw)))
    return struct.pack(f">{code}", raw)


def _in_order(register: UnitRegister, data: bytes | bytearray) -> bytes:
    if not register.low_word_first:
        return bytes(data)
    return b"".join(data[at : at + 2] for at in range(len(data) - 2, -1, -2))
