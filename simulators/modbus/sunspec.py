"""A SunSpec device: its chain of models, their scale factors, and the values that they show."""

import math
import struct
from collections.abc import Mapping

from msgspec import Struct
from msgspec.structs import replace

from simulators.modbus.readings import Sensor, SensorReading
from simulators.modbus.sunspec_models import INVERTER_MODELS, LAYOUTS, METER_MODELS, entries
from simulators.modbus.unit import LONGEST_READ, SHORT_READ, SimulatedUnit, UnitRegister, Values
from simulators.specs import DeviceSpec

_END = 0xFFFF
_FULL_SCALE = 32_000
_PERCENTAGES = ("WMaxLimPct", "WSetPct", "InOutWRte", "MinRsvPct", "ChaState", "Pct", "SoC")
_SLEEPING, _RUNNING, _THROTTLED = 2, 4, 5


class Product(Struct, frozen=True):
    """What a SunSpec device says that it is, and the layouts of models that are its own."""

    name: str
    maker: str = "Simulated"
    common_length: int = 66
    layouts: Mapping[int, str] = {}


class SunSpecUnit(SimulatedUnit):
    """A SunSpec unit, whose registers are named `model.point`.

    Scale factors suit the ratings and stay as they are, unless a value outgrows its register.
    Each model shows `sensor`, unless it has another in `sensors`.
    """

    def __init__(
        self,
        spec: DeviceSpec,
        product: Product,
        sensor: Sensor,
        rated_kw: float,
        rated_kwh: float = 0,
        sensors: Mapping[int, Sensor] | None = None,
    ) -> None:
        if unknown := set(spec.models) - set(LAYOUTS) - set(product.layouts):
            raise ValueError(f"SunSpec model {min(unknown)} is not among {sorted(LAYOUTS)}")
        self._sensors = sensors or {}
        self._spec, self._sensor, self._rated_kwh = spec, sensor, rated_kwh
        self._scaled: dict[str, list[str]] = {}
        self._spans: dict[int, range] = {}
        registers, image = self._lay_out(product)
        longest_read = SHORT_READ if "short-reads" in spec.quirks else LONGEST_READ
        super().__init__(registers, sensor.faults, longest_read=longest_read)
        self.fill(spec.base, image)
        self.update(dict.fromkeys(registers, 0))
        self._exponents = {
            name: _exponent_for(name, rated_kw, rated_kwh, sensor) for name in self._scaled
        }
        for name, exponent in self._exponents.items():
            self._set_exponent(name, exponent)
        self._least_exponents = dict(self._exponents)
        self.update(_nameplate(rated_kw * 1000, rated_kwh * 1000 or math.nan, sensor.phases))

    def _lay_out(self, product: Product) -> tuple[dict[str, UnitRegister], bytes]:
        spec, registers = self._spec, {}
        texts = (
            product.maker.encode(),
            product.name.encode(),
            b"",
            b"1.0",
            f"SIM-{spec.unit}".encode(),
        )
        common = struct.pack(">32s32s16s16s32sHH", *texts, spec.unit, 0x8000)
        length = product.common_length
        image = b"SunS" + struct.pack(">HH", 1, length) + common[: 2 * length]
        for model in spec.models:
            body, first = b"", spec.base + len(image) // 2 + 2
            for entry in entries(model, {**LAYOUTS, **product.layouts}):
                address, name = first + len(body) // 2, f"{model}.{entry.name}"
                if entry.name:
                    registers[name] = UnitRegister(
                        address, entry.format, 1, entry.writable, entry.stored
                    )
                if entry.scale_factor:
                    self._scaled.setdefault(f"{model}.{entry.scale_factor}", []).append(name)
                body += entry.blank
            self._spans[model] = range(first, first + len(body) // 2)
            image += struct.pack(">HH", model, len(body) // 2) + body
        return registers, image + struct.pack(">HH", _END, 0)

    def _set_exponent(self, scale_factor: str, exponent: int) -> None:
        self[scale_factor] = self._exponents[scale_factor] = exponent
        for name in self._scaled[scale_factor]:
            self.registers[name] = replace(self.registers[name], scale=10.0**exponent)

    def _values_in(self, addresses: range) -> Values:
        reading = self._sensor.read()
        values: dict[str, float] = {}
        for model, span in self._spans.items():
            if span.stop <= addresses.start or addresses.stop <= span.start:
                continue
            own = self._sensors.get(model)
            shown = self._show(model, own.read() if own else reading)
            values |= {f"{model}.{point}": value for point, value in shown.items()}
            for point in ("W", "A"):
                if point in shown:
                    self._rescale(f"{model}.{point}_SF", values)
        return values

    def _show(self, model: int, reading: SensorReading) -> Values:
        if model in INVERTER_MODELS:
            shown = _inverter(reading)
            blank = dict.fromkeys(shown, math.nan) | {"WH": shown["WH"]}
            if "night-sentinel" in self._spec.quirks and not reading.kw:
                return blank
            return blank | {"St": _SLEEPING} if reading.asleep else shown
        if model in METER_MODELS:
            return _meter(reading)
        if model == 701:
            return _der(reading)
        return _storage(reading, self._rated_kwh) if model in (124, 713, 802) else {}

    def _rescale(self, scale_factor: str, values: Mapping[str, float]) -> None:
        if scale_factor not in self._scaled:
            return
        shown = (abs(values[name]) for name in self._scaled[scale_factor])
        largest = max((value for value in shown if not math.isnan(value)), default=0)
        changing = "changing-scale-factors" in self._spec.quirks
        exponent = max(_exponent(largest), -2 if changing else self._least_exponents[scale_factor])
        if exponent != self._exponents[scale_factor]:
            self._set_exponent(scale_factor, exponent)


def _exponent(largest: float) -> int:
    return math.ceil(math.log10(max(largest, 1) / _FULL_SCALE))


def _exponent_for(scale_factor: str, rated_kw: float, rated_kwh: float, sensor: Sensor) -> int:
    model, _, point = scale_factor.removesuffix("_SF").partition(".")
    if point in (*_PERCENTAGES, "Hz"):
        return -2
    if point in ("V", "DCV"):
        return -1
    if point in ("A", "DCA"):
        return max(-2, _exponent(rated_kw * 1000 / sensor.volts))
    if point == "WHRtg" or (model, point) == ("713", "WH"):
        return max(0, _exponent(rated_kwh * 1000))
    return 0 if point in ("WH", "DCWH", "TotWh", "WSet") else max(0, _exponent(rated_kw * 1000))


def _nameplate(watts: float, wh: float, phases: int) -> Values:
    storage_watts = math.nan if math.isnan(wh) else watts
    rates = "120.MaxChaRte 120.MaxDisChaRte 124.WChaMax 702.WChaRteMaxRtg 702.WDisChaRteMaxRtg"
    return {
        **dict.fromkeys(("120.WRtg", "121.WMax", "702.WMaxRtg", "702.WMax"), watts),
        **dict.fromkeys((*rates.split(), "802.WChaRteMax", "802.WDisChaRteMax"), storage_watts),
        **dict.fromkeys(("120.WHRtg", "713.WHRtg", "802.WHRtg"), wh),
        **dict.fromkeys(("123.Conn", "701.St", "701.ConnSt"), 1),
        **{f"{model}.DCW": math.nan for model in INVERTER_MODELS},
        "120.DERTyp": 4 if math.isnan(wh) else 82,
        "701.ACType": phases - 1,
        "701.InvSt": 3,
        "713.SoH": 100,
        "802.State": 3,
    }


def _per_line(name: str, labels: str, values: tuple[float, ...], factor: float = 1) -> Values:
    return {name + label: value * factor for label, value in zip(labels, values, strict=True)}


def _inverter(reading: SensorReading) -> dict[str, float]:
    amps = tuple(map(abs, reading.amps))
    return {
        "W": -1000 * reading.kw,
        "A": sum(amps),
        **_per_line("Aph", "ABC", amps),
        **_per_line("PhVph", "ABC", reading.volts),
        "Hz": reading.hz,
        "WH": _counter_wh(reading.exported_kwh),
        "St": _THROTTLED if reading.curtailed else _RUNNING if reading.kw else _SLEEPING,
    }


def _meter(reading: SensorReading) -> Values:
    return {
        "W": 1000 * reading.kw,
        **_per_line("Wph", "ABC", reading.line_kw, 1000),
        "A": sum(reading.amps),
        **_per_line("Aph", "ABC", reading.amps),
        "PhV": reading.volts[0],
        **_per_line("PhVph", "ABC", reading.volts),
        "Hz": reading.hz,
        "TotWhImp": _counter_wh(reading.imported_kwh),
        "TotWhExp": _counter_wh(reading.exported_kwh),
    }


def _der(reading: SensorReading) -> Values:
    return {
        "W": -1000 * reading.kw,
        **_per_line("WL", "123", reading.line_kw, -1000),
        "A": -sum(reading.amps),
        **_per_line("AL", "123", reading.amps, -1),
        "LNV": reading.volts[0],
        **_per_line("VL", "123", reading.volts),
        "Hz": reading.hz,
        "TotWhInj": 1000 * reading.exported_kwh,
        "TotWhAbs": 1000 * reading.imported_kwh,
    }


def _storage(reading: SensorReading, rated_kwh: float) -> Values:
    soc = reading.soc_percent
    resting = 2 if soc < 0.01 else 5 if soc > 99.99 else 6
    return {
        "W": -1000 * reading.kw,
        "SoC": soc,
        "ChaState": soc,
        "WHAvail": 10 * soc * rated_kwh,
        "ChaSt": 4 if reading.kw > 0 else 3 if reading.kw < 0 else resting,
    }


def _counter_wh(kwh: float) -> float:
    """An energy counter's value, which rolls over at 32 bits."""
    return 1000 * kwh % 2**32
