"""Reads the chain of models that a SunSpec device holds."""

import struct

from msgspec import Struct

from edgectl.plant.errors import GATEWAY_CODES, DeviceError, ExceptionResponse, NoAnswer
from edgectl.plant.points import DataPoint, decode_text
from edgectl.plant.unit import ModbusUnit
from edgectl.settings.registers import Encoding

BASES = (40000, 0, 50000)
MAX_MODELS = 256

_END = 0xFFFF


class SunSpecModel(Struct, frozen=True):
    """One model in a device's chain. Offsets count from `address`, where its id stands."""

    id: int
    address: int
    length: int

    def point(
        self, offset: int, encoding: Encoding = "uint16", sf: int | None = None, scale: float = 1.0
    ) -> DataPoint:
        """The point at `offset`, with its scale factor at the offset `sf`."""
        exponent_at = None if sf is None else self.address + sf
        return DataPoint(self.address + offset, encoding, scale, exponent_at)

    def holds(self, point: DataPoint) -> bool:
        """Whether the model reaches as far as this point. Some devices cut a model short."""
        return max(point.end - 1, point.exponent_at or 0) < self.address + 2 + self.length


async def read_chain(unit: ModbusUnit) -> list[SunSpecModel]:
    address = await _find_base(unit) + 2
    chain: list[SunSpecModel] = []
    while address <= 0xFFFE:
        try:
            id, length = struct.unpack(">HH", await unit.read(address, 2))
        except ExceptionResponse as refusal:
            # The end marker may lack its length, or be missing altogether.
            if refusal.is_final and chain:
                break
            raise
        if id in (_END, 0) or address + 2 + length > 0x10000:
            break
        if len(chain) == MAX_MODELS:
            raise DeviceError(f"{unit} lists more than {MAX_MODELS} SunSpec models")
        chain.append(SunSpecModel(id, address, length))
        address += 2 + length
    return chain


async def read_names(unit: ModbusUnit, common: SunSpecModel | None) -> list[str | None]:
    """Read the manufacturer, model, version and serial number from the common model."""
    data = await unit.read(common.address + 2, min(common.length, 64)) if common else b""
    return [decode_text(data[start:end]) for start, end in ((0, 32), (32, 64), (80, 96), (96, 128))]


async def _find_base(unit: ModbusUnit) -> int:
    silences = []
    for base in BASES:
        try:
            if await unit.read(base, 2) == b"SunS":
                return base
        except ExceptionResponse as refusal:
            if refusal.code in GATEWAY_CODES:
                raise
        except NoAnswer as silence:
            # Some devices ignore a request for registers that they do not have.
            silences.append(silence)
    if silences:
        raise silences[0]
    raise DeviceError(
        f"{unit} has no SunSpec marker at register 40000, 0 or 50000; "
        "it may need another unit id (SMA uses 126) or a profile"
    )
