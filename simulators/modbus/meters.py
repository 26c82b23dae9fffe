"""Meters with register maps of their own, written from documents and not tried against hardware."""

from collections.abc import Mapping

from msgspec import Struct

from simulators.modbus.readings import Sensor
from simulators.modbus.unit import LONGEST_READ, SHORT_READ, SimulatedUnit, UnitRegister, Values
from simulators.quirks import check_names
from simulators.specs import DeviceSpec, MeterProfile


class _MeterMap(Struct, frozen=True):
    """A meter's register map. `pages` can be read; what has no name in them reads 0."""

    registers: Mapping[str, UnitRegister]
    pages: tuple[range, ...]
    read_functions: tuple[int, ...]
    longest_read: int = LONGEST_READ


def _lines(
    name: str, address: int, code: str, scale: float = 1, swap: bool = False
) -> dict[str, UnitRegister]:
    return {
        f"{name}{n}": UnitRegister(address + 2 * n, code, scale, low_word_first=swap)
        for n in range(3)
    }


def _gavazzi(hz: int, imported: int, exported: int, longest_read: int) -> _MeterMap:
    registers = {
        **_lines("volts", 0, "i", 0.1, swap=True),
        **_lines("amps", 12, "i", 0.001, swap=True),
        **_lines("kw", 18, "i", 1e-4, swap=True),
        "kw": UnitRegister(40, "i", 1e-4, low_word_first=True),
        "hz": UnitRegister(hz, "h", 0.1),
        "imported_kwh": UnitRegister(imported, "i", 0.1, low_word_first=True),
        "exported_kwh": UnitRegister(exported, "i", 0.1, low_word_first=True),
    }
    return _MeterMap(registers, (range(104),), (3, 4), longest_read)


_MAPS = {
    "eastron-sdm630": _MeterMap(
        {
            **_lines("volts", 0, "f"),
            **_lines("amps", 6, "f"),
            **_lines("kw", 12, "f", 0.001),
            "kw": UnitRegister(52, "f", 0.001),
            "hz": UnitRegister(70, "f"),
            "imported_kwh": UnitRegister(72, "f"),
            "exported_kwh": UnitRegister(74, "f"),
        },
        pages=(range(108),),
        read_functions=(4,),
        longest_read=80,
    ),
    "gavazzi-em340": _gavazzi(hz=51, imported=52, exported=78, longest_read=20),
    "gavazzi-em24-e1": _gavazzi(hz=51, imported=52, exported=78, longest_read=125),
    "gavazzi-em24": _gavazzi(hz=55, imported=62, exported=92, longest_read=20),
    "janitza-umg": _MeterMap(
        {
            **_lines("volts", 19000, "f"),
            **_lines("amps", 19012, "f"),
            **_lines("kw", 19020, "f", 0.001),
            "kw": UnitRegister(19026, "f", 0.001),
            "hz": UnitRegister(19050, "f"),
            "imported_kwh": UnitRegister(19068, "f", 0.001),
            "exported_kwh": UnitRegister(19076, "f", 0.001),
        },
        pages=(range(19000, 19122),),
        read_functions=(3,),
    ),
    "schneider-iem3000": _MeterMap(
        {
            **_lines("amps", 2999, "f"),
            **_lines("volts", 3027, "f"),
            **_lines("kw", 3053, "f"),
            "kw": UnitRegister(3059, "f"),
            "hz": UnitRegister(3109, "f"),
            "imported_kwh": UnitRegister(3203, "q", 0.001),
            "exported_kwh": UnitRegister(3207, "q", 0.001),
        },
        pages=(range(2999, 3111), range(3203, 3211)),
        read_functions=(3,),
    ),
}


def mapped_meter(profile: str, spec: DeviceSpec, sensor: Sensor) -> SimulatedUnit:
    def measure() -> Values:
        reading = sensor.read()
        per_line = {"kw": reading.line_kw, "amps": reading.amps, "volts": reading.volts}
        return {
            **{
                f"{name}{n}": value for name, row in per_line.items() for n, value in enumerate(row)
            },
            "kw": reading.kw,
            "hz": reading.hz,
            "imported_kwh": reading.imported_kwh,
            "exported_kwh": reading.exported_kwh,
        }

    check_names([profile], MeterProfile, "meter")
    layout = _MAPS[profile]
    longest_read = min(
        layout.longest_read, SHORT_READ if "short-reads" in spec.quirks else LONGEST_READ
    )
    unit = SimulatedUnit(
        layout.registers,
        sensor.faults,
        measure,
        read_functions=layout.read_functions,
        longest_read=longest_read,
    )
    for page in layout.pages:
        unit.fill(page.start, bytes(2 * len(page)))
    return unit
