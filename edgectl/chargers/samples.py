"""The meter values of both versions, read into one record for each moment."""

from collections.abc import Callable
from typing import Any

from msgspec import Struct

from edgectl.chargers.wire.conform import to_number
from edgectl.chargers.wire.frames import Payload
from edgectl.chargers.wire.times import parse_time

ENERGY, POWER = "Energy.Active.Import.Register", "Power.Active.Import"
CURRENT, VOLTAGE = "Current.Import", "Voltage"

# Factors to kWh, kW, A and V. A missing unit is the plain one, whatever the schema's default.
_UNITS: dict[str, dict[str | None, float]] = {
    ENERGY: {None: 0.001, "wh": 0.001, "kwh": 1.0},
    POWER: {None: 0.001, "w": 0.001, "kw": 1.0},
    CURRENT: {None: 1.0, "a": 1.0},
    VOLTAGE: {None: 1.0, "v": 1.0},
}
_TOTAL = 3
_SLOTS = {None: _TOTAL, "L1": 0, "L2": 1, "L3": 2, "L1-N": 0, "L2-N": 1, "L3-N": 2}


class Sample(Struct, frozen=True):
    """`amps` and `volts` are by the charger's own phase, 0 to 2. `begin_kwh` is the register at
    the transaction's start, which chargers repeat under later timestamps."""

    stamp_s: float | None
    register_kwh: float | None = None
    begin_kwh: float | None = None
    power_kw: float | None = None
    amps: dict[int, float] = {}
    volts: dict[int, float] = {}


def read_samples(meter_values: list[Payload], deviates: Callable[[str], None]) -> list[Sample]:
    """Oldest first. Entries of one timestamp are one sample, however they were split."""
    moments: dict[Any, list[Payload]] = {}
    for entry in meter_values:
        moments.setdefault(entry.get("timestamp"), []).extend(entry.get("sampledValue", ()))
    samples = [_sample(stamp, values, deviates) for stamp, values in moments.items() if values]
    if len(samples) > 1:
        samples.sort(key=lambda sample: sample.stamp_s or 0.0)
    return samples


def _sample(stamp: object, values: list[Payload], deviates: Callable[[str], None]) -> Sample:
    found: dict[str, dict[int, float]] = {ENERGY: {}, POWER: {}, CURRENT: {}, VOLTAGE: {}}
    begin: dict[int, float] = {}
    for value in values:
        measurand = value.get("measurand", ENERGY)
        slots, slot = found.get(measurand), _SLOTS.get(value.get("phase"))
        location = value.get("location")
        if slots is None or slot is None or location == "EV" or value.get("format") == "SignedData":
            continue
        if measurand == ENERGY and value.get("context") == "Transaction.Begin":
            slots = begin
        number = _in_our_unit(value, measurand)
        if number is None:
            deviates(f"sends {measurand} with a value or unit that cannot be read")
        elif slot not in slots or location in (None, "Outlet"):
            slots[slot] = number
    found[CURRENT].pop(_TOTAL, None)
    found[VOLTAGE].pop(_TOTAL, None)
    energy, power = _total(found[ENERGY]), _total(found[POWER])
    return Sample(parse_time(stamp), energy, _total(begin), power, found[CURRENT], found[VOLTAGE])


def _in_our_unit(value: Payload, measurand: str) -> float | None:
    unit, exponent = value.get("unit"), 0
    if measure := value.get("unitOfMeasure"):
        unit, exponent = measure.get("unit"), measure.get("multiplier", 0)
    factor = _UNITS[measurand].get(unit.strip().lower() if unit else None)
    number = to_number(value["value"])
    if number is None or factor is None or abs(exponent) > 12 or abs(number) > 1e15:
        return None
    return number * factor * 10.0**exponent if exponent else number * factor


def _total(slots: dict[int, float]) -> float | None:
    if _TOTAL in slots:
        return slots[_TOTAL]
    return sum(slots.values()) if slots else None
