"""Where each SunSpec model keeps the quantities that edgectl reads."""

from collections.abc import Callable, Iterable
from typing import TypeAlias

from edgectl.plant.layout import Term
from edgectl.plant.points import DataPoint
from edgectl.plant.sunspec.chain import SunSpecModel
from edgectl.settings.registers import Encoding

_Points: TypeAlias = dict[str, DataPoint]

KILO = 0.001
INVERTERS = (101, 102, 103, 111, 112, 113, 701)
METERS = (201, 202, 203, 204, 211, 212, 213, 214)
DC_SIDE = (802, 714)
MODULES = 160

# Model: offsets of the point and of its scale factor. Each is in order of preference.
SOC_PERCENT = {713: (4, 8), 802: (11, 56), 124: (8, 22)}
CAPACITY_WH = {713: (2, 7), 802: (3, 53), 120: (19, 20)}
RATED_W = {702: (2, 45), 120: (3, 4)}


def _phases(
    model: SunSpecModel,
    name: str,
    offsets: Iterable[int],
    encoding: Encoding,
    sf: int | None = None,
    scale: float = 1.0,
) -> _Points:
    # The last digit of a model's id tells single phase and split phase from three.
    count = 3 if model.id == 701 else min(model.id % 10, 3)
    return {
        f"l{line}_{name}": model.point(offset, encoding, sf, scale)
        for line, offset in zip(range(1, count + 1), offsets, strict=False)
    }


def _integer_inverter(model: SunSpecModel) -> _Points:
    return {
        "power_kw": model.point(14, "int16", 15, KILO),
        "hz": model.point(16, "uint16", 17),
        "export_kwh": model.point(24, "uint32", 26, KILO),
        **_phases(model, "amps", (3, 4, 5), "uint16", 6),
        **_phases(model, "volts", (10, 11, 12), "uint16", 13),
    }


def _float_inverter(model: SunSpecModel) -> _Points:
    return {
        "power_kw": model.point(22, "float32", scale=KILO),
        "hz": model.point(24, "float32"),
        "export_kwh": model.point(32, "float32", scale=KILO),
        **_phases(model, "amps", (4, 6, 8), "float32"),
        **_phases(model, "volts", (16, 18, 20), "float32"),
    }


def _der_measurement(model: SunSpecModel) -> _Points:
    return {
        "power_kw": model.point(10, "int16", 116, KILO),
        "hz": model.point(17, "uint32", 115),
        "export_kwh": model.point(19, "uint64", 120, KILO),
        "import_kwh": model.point(23, "uint64", 120, KILO),
        **_phases(model, "kw", (41, 64, 87), "int16", 116, KILO),
        **_phases(model, "amps", (45, 68, 91), "int16", 113),
        **_phases(model, "volts", (47, 70, 93), "uint16", 114),
    }


def _integer_meter(model: SunSpecModel) -> _Points:
    return {
        "power_kw": model.point(18, "int16", 22, KILO),
        "hz": model.point(16, "int16", 17),
        "export_kwh": model.point(38, "uint32", 54, KILO),
        "import_kwh": model.point(46, "uint32", 54, KILO),
        **_phases(model, "kw", (19, 20, 21), "int16", 22, KILO),
        **_phases(model, "amps", (3, 4, 5), "int16", 6),
        **_phases(model, "volts", (8, 9, 10), "int16", 15),
    }


def _float_meter(model: SunSpecModel) -> _Points:
    return {
        "power_kw": model.point(28, "float32", scale=KILO),
        "hz": model.point(26, "float32"),
        "export_kwh": model.point(60, "float32", scale=KILO),
        "import_kwh": model.point(68, "float32", scale=KILO),
        **_phases(model, "kw", (30, 32, 34), "float32", scale=KILO),
        **_phases(model, "amps", (4, 6, 8), "float32"),
        **_phases(model, "volts", (12, 14, 16), "float32"),
    }


_MEASUREMENTS: dict[int, Callable[[SunSpecModel], _Points]] = {
    **dict.fromkeys((101, 102, 103), _integer_inverter),
    **dict.fromkeys((111, 112, 113), _float_inverter),
    **dict.fromkeys((201, 202, 203, 204), _integer_meter),
    **dict.fromkeys((211, 212, 213, 214), _float_meter),
    701: _der_measurement,
    714: lambda model: {"power_kw": model.point(6, "int16", 17, KILO)},
    802: lambda model: {"power_kw": model.point(47, "int16", 63, KILO)},
}


def measurements(model: SunSpecModel) -> dict[str, tuple[Term, ...]]:
    points = _MEASUREMENTS[model.id](model)
    return {name: (Term(point),) for name, point in points.items() if model.holds(point)}
