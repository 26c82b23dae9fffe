"""Picks the energy register out of the meter values of either version."""

from contextlib import suppress

from simulators.back_end.records import BookedReading, Payload
from simulators.timeline import read_time

_REGISTER = "Energy.Active.Import.Register"


def register_readings(meter_values: list[Payload]) -> list[BookedReading]:
    """The readings over all phases, oldest first. Signed data in place of a number is left out."""
    readings = []
    for entry in meter_values:
        time_s = read_time(entry["timestamp"])
        for sample in entry["sampledValue"]:
            if sample.get("measurand", _REGISTER) == _REGISTER and "phase" not in sample:
                with suppress(ValueError, OverflowError):
                    readings.append(BookedReading(time_s, _wh(sample)))
    return sorted(readings, key=lambda reading: reading.time_s)


def _wh(sample: Payload) -> float:
    measure = sample.get("unitOfMeasure", sample)
    exponent: int = measure.get("multiplier", 0) + (3 if measure.get("unit") == "kWh" else 0)
    return float(sample["value"]) * 10.0**exponent
