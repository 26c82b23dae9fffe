"""The meter values of both versions, read into one record for each moment."""

from collections.abc import Callable
from functools import lru_cache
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
_BEGIN = "Transaction.Begin"
_TOTAL = 3
_SLOTS = {None: _TOTAL, "L1": 0, "L2": 1, "L3": 2, "L1-N": 0, "L2-N": 1, "L3-N": 2}


class MeterSample(Struct, frozen=True):
    """An outlet's meter values at one moment.

    `amps` and `volts` are by the charger's own phase, 0 to 2. `begin_kwh` is the register at the
    transaction's start, which chargers repeat under later timestamps.
    """

    stamp_s: float | None
    register_kwh: float | None = None
    begin_kwh: float | None = None
    power_kw: float | None = None
    unphased_amps: float | None = None
    amps: dict[int, float] = {}
    volts: dict[int, float] = {}
    is_end: bool = False


def read_samples(meter_values: list[Payload], deviates: Callable[[str], None]) -> list[MeterSample]:
    """Oldest first. Entries of one timestamp are one sample, however they were split."""
    moments: dict[Any, list[Payload]] = {}
    for entry in meter_values:
        moments.setdefault(entry.get("timestamp"), []).extend(entry.get("sampledValue", ()))
    samples = [_sample(stamp, values, deviates) for stamp, values in moments.items() if values]
    if len(samples) > 1:
        samples.sort(key=lambda sample: sample.stamp_s or 0.0)
    return samples


def _sample(stamp: object, values: list[Payload], deviates: Callable[[str], None]) -> MeterSample:
    found: dict[str, dict[int, float]]
    found = {ENERGY: {}, _BEGIN: {}, POWER: {}, CURRENT: {}, VOLTAGE: {}}
    for value in values:
        get = value.get
        unit, exponent = get("unit"), 0
        if measure := get("unitOfMeasure"):
            unit, exponent = measure.get("unit"), measure.get("multiplier", 0)
        location = get("location")
        meaning = _meaning(get("measurand", ENERGY), get("context"), get("phase"), unit, exponent)
        if meaning is None or location == "EV" or get("format") == "SignedData":
            continue
        name, slot, factor = meaning
        number = to_number(value["value"])
        if number is None or factor is None or not -1e15 < number < 1e15:
            deviates(f"sends {get('measurand', ENERGY)} with a value or unit that cannot be read")
        elif number < 0 and name in (ENERGY, _BEGIN):
            deviates("sends a negative energy register")
        elif location is None or location == "Outlet" or slot not in found[name]:
            found[name][slot] = number * factor
    amps, volts = found[CURRENT], found[VOLTAGE]
    volts.pop(_TOTAL, None)
    totals = _total(found[ENERGY]), _total(found[_BEGIN]), _total(found[POWER])
    is_end = values[-1].get("context") == "Transaction.End"
    return MeterSample(parse_time(stamp), *totals, amps.pop(_TOTAL, None), amps, volts, is_end)


@lru_cache(maxsize=512)
def _meaning(
    measurand: str, context: str | None, phase: str | None, unit: str | None, exponent: int
) -> tuple[str, int, float | None] | None:
    """What a value is, its slot, and the factor to our unit. None if we have no use for it."""
    if measurand not in _UNITS or phase not in _SLOTS:
        return None
    factor = _UNITS[measurand].get(unit.strip().lower() if unit else None)
    factor = factor * 10.0**exponent if factor and abs(exponent) <= 12 else None
    at_begin = measurand == ENERGY and context == _BEGIN
    return _BEGIN if at_begin else measurand, _SLOTS[phase], factor


def _total(slots: dict[int, float]) -> float | None:
    """Some meters fill in the phases and leave the total at zero."""
    return (slots.get(_TOTAL) or sum(slots.values())) if slots else None
