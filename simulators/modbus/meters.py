"""Meters with register maps of their own, written from documents and not tried against hardware."""

from collections.abc import Mapping

from msgspec import Struct
from msgspec.structs import replace

from simulators.modbus.readings import Sensor
from simulators.modbus.sunspec import Product, SunSpecUnit
from simulators.modbus.table import RegisterTable, electrical
from simulators.modbus.unit import LONGEST_READ, SHORT_READ, SimulatedUnit
from simulators.quirks import check_names
from simulators.specs import DeviceSpec, MeterProfile


class _MeterMap(Struct, frozen=True):
    table: RegisterTable
    read_functions: tuple[int, ...]
    longest_read: int = LONGEST_READ
    texts: Mapping[int, str] = {}


def _gavazzi(hz: int, imported: int, exported: int, longest_read: int) -> _MeterMap:
    rows = f"""0 i32 volts/2 0.1; 12 i32 amps/2 0.001; 18 i32 w/2 0.1; 40 i32 w 0.1
        {hz} i16 hz 0.1; {imported} i32 in_wh 100; {exported} i32 out_wh 100"""
    return _MeterMap(RegisterTable(rows, (range(104),), low_word_first=True), (3, 4), longest_read)


_SDM630 = RegisterTable(
    """0 f32 volts/2; 6 f32 amps/2; 12 f32 w/2; 52 f32 w; 70 f32 hz
    72 f32 in_wh 1000; 74 f32 out_wh 1000""",
    (range(108),),
)
_JANITZA = RegisterTable(
    """19000 f32 volts/2; 19012 f32 amps/2; 19020 f32 w/2; 19026 f32 w; 19050 f32 hz
    19068 f32 in_wh; 19076 f32 out_wh""",
    (range(19000, 19122),),
)
_IEM3000 = RegisterTable(
    """2999 f32 amps/2; 3027 f32 volts/2; 3053 f32 w/2 1000; 3059 f32 w 1000; 3109 f32 hz
    3203 i64 in_wh; 3207 i64 out_wh""",
    (range(2999, 3111), range(3203, 3211)),
)
_KSEM = RegisterTable(
    """0 u32 in_w 0.1; 2 u32 out_w 0.1; 26 u32 hz 0.001
    40 u32 in_w/40 0.1; 42 u32 out_w/40 0.1; 60 u32 rms_amps/40 0.001; 62 u32 volts/40 0.001
    512 u64 in_wh 0.1; 516 u64 out_wh 0.1; 8192 u16 0x5233; 8193 u16 0x4852""",
    (range(148), range(512, 792), range(8192, 8250)),
)
_PAC2200 = RegisterTable(
    """1 f32 volts/2; 13 f32 rms_amps/2; 25 f32 w/2; 55 f32 hz; 65 f32 w
    801 f64 in_wh; 809 f64 out_wh""",
    (range(1, 73), range(801, 961)),
)
_ABB = RegisterTable(
    """0x5000 u64 in_wh 10; 0x5004 u64 out_wh 10; 0x5B00 u32 volts/2 0.1
    0x5B0C u32 rms_amps/2 0.01; 0x5B14 i32 w 0.01; 0x5B16 i32 w/2 0.01; 0x5B2C u16 hz 0.01""",
    (range(0x5000, 0x5038), range(0x5B00, 0x5B42), range(0x8960, 0x8966)),
)
_SHELLY = RegisterTable(
    """1013 f32 w; 1020 f32 volts/20; 1022 f32 rms_amps/20; 1024 f32 w/20; 1033 f32 hz
    1053 f32 hz; 1073 f32 hz; 1162 f32 in_wh; 1164 f32 out_wh""",
    (range(1000, 1080), range(1160, 1230)),
    low_word_first=True,
)
_MAPS = {
    "eastron-sdm630": _MeterMap(_SDM630, (4,), longest_read=80),
    "gavazzi-em340": _gavazzi(hz=51, imported=52, exported=78, longest_read=20),
    "gavazzi-em24-e1": _gavazzi(hz=51, imported=52, exported=78, longest_read=125),
    "gavazzi-em24": _gavazzi(hz=55, imported=62, exported=92, longest_read=20),
    "janitza-umg": _MeterMap(_JANITZA, (3,)),
    "schneider-iem3000": _MeterMap(_IEM3000, (3,)),
    "kostal-ksem": _MeterMap(_KSEM, (3,), texts={8196: "KOSTAL", 8212: "KSEM"}),
    "siemens-pac2200": _MeterMap(_PAC2200, (3, 4)),
    "abb-ab-series": _MeterMap(_ABB, (3,), texts={0x8960: "B23 312-100"}),
    "shelly-pro-3em": _MeterMap(_SHELLY, (4,)),
}
_KSEM_RATED_KW = 43.5


def mapped_meter(profile: str, spec: DeviceSpec, sensor: Sensor) -> SimulatedUnit:
    check_names([profile], MeterProfile, "meter")
    layout = _MAPS[profile]
    unit = _ksem(spec, sensor) if profile == "kostal-ksem" else SimulatedUnit({}, sensor.faults)
    unit.read_functions = layout.read_functions
    unit.longest_read = min(
        layout.longest_read, SHORT_READ if "short-reads" in spec.quirks else LONGEST_READ
    )
    layout.table.serve(unit, lambda: electrical(sensor.read()), layout.texts)
    if "no-export-counter" in spec.quirks:
        unit.withdraw(name for name in unit.registers if name.startswith("out_wh"))
    return unit


def _ksem(spec: DeviceSpec, sensor: Sensor) -> SimulatedUnit:
    """A KSEM's SunSpec side before firmware 2.6.0, whose export counter runs downwards."""
    product = Product("KSEM", "KOSTAL", common_length=65)
    unit = SunSpecUnit(replace(spec, models=(203,)), product, sensor, _KSEM_RATED_KW)
    counter = "203.TotWhExp"
    unit.define({counter: replace(unit.registers[counter], format="i", scale=-1.0)})
    return unit
