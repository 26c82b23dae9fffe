"""Modbus requests and replies as bytes, with the TCP header or the RTU checksum."""

import struct
from collections.abc import Callable

from simulators.modbus.unit import (
    ILLEGAL_ADDRESS,
    ILLEGAL_FUNCTION,
    ILLEGAL_VALUE,
    READ_INPUTS,
    WRITE_MANY,
    WRITE_ONE,
    RefusedError,
    SimulatedUnit,
)

_LONGEST_READ, _LONGEST_WRITE, _LONGEST_PDU = 125, 123, 253
_READ_BITS, _MOST_BITS = (1, 2), 2000

# The unit's id, the request, and what puts a reply into its frame
Request = tuple[int, bytes, Callable[[bytes], bytes]]


def take_tcp(buffer: bytearray) -> Request | None:
    """Take one whole request off the front, if there is one. Garbage empties the buffer."""
    if len(buffer) < 7:
        return None
    serial, protocol, length, unit_id = struct.unpack_from(">HHHB", buffer)
    if protocol or not 2 <= length <= _LONGEST_PDU + 1:
        buffer.clear()
    if len(buffer) < 6 + length:
        return None
    pdu = bytes(buffer[7 : 6 + length])
    del buffer[: 6 + length]
    return (
        unit_id,
        pdu,
        lambda reply: struct.pack(">HHHB", serial, 0, len(reply) + 1, unit_id) + reply,
    )


def take_rtu(buffer: bytearray) -> Request | None:
    """Take one whole RTU request off the front, by the length that its function code implies."""
    if len(buffer) < 8:
        return None
    length = 9 + buffer[6] if buffer[1] in (15, WRITE_MANY) else 8
    if len(buffer) < length:
        return None
    frame = bytes(buffer[:length])
    if frame != with_checksum(frame[:-2]):
        buffer.clear()
        return None
    del buffer[:length]
    return frame[0], frame[1:-2], lambda reply: with_checksum(frame[:1] + reply)


def with_checksum(data: bytes) -> bytes:
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return data + crc.to_bytes(2, "little")


def answer(unit: SimulatedUnit, pdu: bytes) -> bytes:
    try:
        return _serve(unit, pdu)
    except RefusedError as refused:
        return refusal(pdu, refused.code)


def refusal(pdu: bytes, code: int) -> bytes:
    return bytes([pdu[0] | 0x80, code])


def _serve(unit: SimulatedUnit, pdu: bytes) -> bytes:
    function = pdu[0]
    if function not in (*unit.read_functions, *unit.write_functions):
        raise RefusedError(ILLEGAL_FUNCTION)
    if len(pdu) < 5:
        raise RefusedError(ILLEGAL_VALUE)
    address, count = struct.unpack_from(">HH", pdu, 1)
    if function == WRITE_ONE:
        unit.write(address, pdu[3:5], function)
        return pdu[:5]
    if function == WRITE_MANY:
        if not 1 <= count <= _LONGEST_WRITE or len(pdu) != 6 + 2 * count or pdu[5] != 2 * count:
            raise RefusedError(ILLEGAL_VALUE)
        unit.write(address, pdu[6:], function)
        return pdu[:5]
    if function in _READ_BITS:
        return _bits(unit, function, address, count)
    if not 1 <= count <= _LONGEST_READ:
        raise RefusedError(ILLEGAL_VALUE)
    if function == READ_INPUTS and unit.input_registers:
        unit = unit.input_registers
    return bytes([function, 2 * count]) + unit.read(address, count)


def _bits(unit: SimulatedUnit, function: int, address: int, count: int) -> bytes:
    if not 1 <= count <= _MOST_BITS:
        raise RefusedError(ILLEGAL_VALUE)
    data = bytearray((count + 7) // 8)
    for n in range(count):
        if (bit := unit.bits.get((function, address + n))) is None:
            raise RefusedError(ILLEGAL_ADDRESS)
        data[n // 8] |= bit << n % 8
    return bytes([function, len(data)]) + data
