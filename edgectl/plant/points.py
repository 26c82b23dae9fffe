"""Decodes and encodes the numbers in registers, and groups them into read requests."""

import math
import struct
from collections.abc import Iterable, Sequence

from msgspec import Struct

from edgectl.plant.errors import DeviceError
from edgectl.settings.registers import Encoding, registers_of

HOLDING, INPUT = 3, 4
"""The function codes that read each kind of register."""
_MAX_EXPONENT = 10
"""SunSpec's scale factors run from -10 to 10. Any other means that there is no value."""

_LARGEST_FLOAT32 = 3.4e38
"""To SolarEdge it means "no value", with either sign."""

_FORMATS = {
    "int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I",
    "int64": ">q", "uint64": ">Q", "float32": ">f", "float64": ">d",
}  # fmt: skip
# SunSpec's "not implemented" and SMA's "no value", and Carlo Gavazzi's "overflow".
_NO_VALUE = {
    "int16": (-(2**15),), "int32": (-(2**31), 2**31 - 1), "int64": (-(2**63), 2**63 - 1),
    "uint16": (2**16 - 1,), "uint32": (2**32 - 1,), "uint64": (2**64 - 1,),
}  # fmt: skip


class DataPoint(Struct, frozen=True, cache_hash=True):
    """One number in a device's registers: its address, encoding and scale.

    Its value is the content times `scale`, times ten to the power held at `exponent_at`, which is
    SunSpec's scale factor. `unit` is None for the device's own unit id.
    """

    address: int
    encoding: Encoding = "uint16"
    scale: float = 1.0
    exponent_at: int | None = None
    low_word_first: bool = False
    function: int = HOLDING
    unit: int | None = None

    @property
    def end(self) -> int:
        return self.address + registers_of(self.encoding)


class PointValue(Struct, frozen=True):
    """A point's decoded value, and in `step` the worth of one count. Either may be missing."""

    value: float | None
    step: float | None
    data: bytes = b""


class ReadBlock(Struct, frozen=True):
    """One read request, and the points that it is for."""

    unit: int | None
    function: int
    start: int
    end: int
    points: tuple[DataPoint, ...]


def decode(point: DataPoint, data: bytes, exponent: int = 0) -> PointValue:
    if abs(exponent) > _MAX_EXPONENT:
        return PointValue(None, None, data)
    step = point.scale * 10.0**exponent
    (raw,) = struct.unpack(_FORMATS[point.encoding], _in_order(point, data))
    if (
        raw in _NO_VALUE.get(point.encoding, ())
        or not abs(raw) < _LARGEST_FLOAT32
        or not math.isfinite(raw * step)
    ):
        return PointValue(None, step, data)
    return PointValue(raw * step + 0.0, step, data)  # Adding zero turns -0.0 into 0.0.


def decode_text(data: bytes) -> str | None:
    """The text in some registers, without padding and control characters."""
    text = data.lstrip(b"\0").partition(b"\0")[0].rstrip(b"\xff").decode(errors="replace")
    return "".join(char if char.isprintable() else " " for char in text).strip() or None


def encode(point: DataPoint, value: float, step: float) -> bytes:
    """Encode a value, rounded up: more discharge, less charge and more generation import less."""
    counts = value / step
    if not point.encoding.startswith("float"):
        counts = math.ceil(counts - 1e-6) if step > 0 else math.floor(counts + 1e-6)
    try:
        if counts not in _NO_VALUE.get(point.encoding, ()):
            return _in_order(point, struct.pack(_FORMATS[point.encoding], counts))
    except (struct.error, OverflowError):
        pass
    raise DeviceError(f"{value:g} does not fit into register {point.address}")


def exponent_of(point: DataPoint) -> DataPoint | None:
    if point.exponent_at is None:
        return None
    return DataPoint(point.exponent_at, "int16", function=point.function, unit=point.unit)


def plan_blocks(points: Iterable[DataPoint], max_registers: int, max_gap: int) -> list[ReadBlock]:
    """Group points into few read requests.

    None splits a value or, if both fit, parts it from its scale factor.
    """
    spans = [span for point in dict.fromkeys(points) for span in _spans(point, max_registers)]
    spans.sort(key=lambda span: (span.unit or 0, span.function, span.start))
    blocks: list[ReadBlock] = []
    for span in spans:
        if blocks and (joined := _joined(blocks[-1], span, max_registers, max_gap)):
            blocks[-1] = joined
        else:
            blocks.append(span)
    return blocks


def _spans(point: DataPoint, max_registers: int) -> Sequence[ReadBlock]:
    alone = ReadBlock(point.unit, point.function, point.address, point.end, (point,))
    if (exponent := exponent_of(point)) is None:
        return [alone]
    start, end = min(point.address, exponent.address), max(point.end, exponent.end)
    if end - start > max_registers:
        return [alone, *_spans(exponent, max_registers)]
    return [ReadBlock(point.unit, point.function, start, end, (point,))]


def _joined(
    first: ReadBlock, second: ReadBlock, max_registers: int, max_gap: int
) -> ReadBlock | None:
    end = max(first.end, second.end)
    if (first.unit, first.function) != (second.unit, second.function):
        return None
    if second.start - first.end > max_gap or end - first.start > max_registers:
        return None
    return ReadBlock(first.unit, first.function, first.start, end, first.points + second.points)


def _in_order(point: DataPoint, data: bytes) -> bytes:
    if not point.low_word_first:
        return data
    return b"".join(data[index : index + 2] for index in range(len(data) - 2, -1, -2))
