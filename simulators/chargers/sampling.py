"""An outlet's meter values, as its charger's faults and quirks alter them."""

from typing import NamedTuple

from simulators.chargers.configuration import CURRENT, ENERGY, POWER, VOLTAGE, ConfigurationKeys
from simulators.chargers.pilot import ControlPilot
from simulators.chargers.register import Occasion, OutletRegister
from simulators.faults import ActiveFaults
from simulators.specs import ChargerSpec
from simulators.timeline import SiteTimeline
from simulators.wiring import MeteringPoint

BEGIN, END = "Transaction.Begin", "Transaction.End"

_BLIP_EVERY = 5
DC_VOLTS = 400.0
_PHASES = ("L1", "L2", "L3")
_TO_NEUTRAL = ("L1-N", "L2-N", "L3-N")


class SampledValue(NamedTuple):
    """One measured value. With no `context` of its own it has that of its message."""

    measurand: str
    value: float
    unit: str | None
    phase: str | None = None
    context: str | None = None


class _OutletReading(NamedTuple):
    wh: float
    watts: float
    amps: list[float]


class OutletSampler:
    """Reads one outlet's measurands."""

    def __init__(
        self,
        spec: ChargerSpec,
        config: ConfigurationKeys,
        faults: ActiveFaults,
        timeline: SiteTimeline,
        point: MeteringPoint,
        pilot: ControlPilot,
    ) -> None:
        self.register = OutletRegister(spec, timeline, point)
        self._spec, self._config, self._faults = spec, config, faults
        self._point, self._pilot = point, pilot
        self._frozen: _OutletReading | None = None
        self._taken = 0
        faults.listeners.append(self._follow_faults)

    def samples(self) -> list[SampledValue]:
        quirks = self._spec.quirks
        if "empty-samples" in quirks:
            return []
        reading = self._frozen or self._read_live()
        self._taken += 1
        if "register-blips-to-zero" in quirks and self._taken % _BLIP_EVERY == 0:
            reading = reading._replace(wh=0)
        silent = "energy-only" in quirks or (
            "no-power-while-paused" in quirks and not reading.watts
        )
        measurands = [ENERGY] if silent else self._config.measurands()
        samples = [sample for name in measurands for sample in self._measure(name, reading)]
        if "begin-sample-repeated" in quirks and self._pilot.session:
            samples.append(SampledValue(ENERGY, self.register.at_start, "Wh", context=BEGIN))
        return samples

    def samples_at(self, occasion: Occasion, measurands: list[str]) -> list[SampledValue]:
        """The samples of a transaction's start or stop, which no fault touches."""
        reading = self._read(occasion)
        return [sample for name in measurands for sample in self._measure(name, reading)]

    def _follow_faults(self) -> None:
        self._frozen = (self._frozen or self._read_live()) if self._faults.has("frozen") else None

    def _read_live(self) -> _OutletReading:
        if not self._faults.has("absurd"):
            return self._read("sample")
        spec, watts = self._spec, self._faults.value("absurd") * 1000
        return _OutletReading(abs(watts) * 1000, watts, [watts / spec.volts] * len(spec.lines))

    def _read(self, occasion: Occasion) -> _OutletReading:
        # A charger numbers the phases by its own terminals.
        amps = [round(self._point.amps[line], 2) for line in self._spec.lines]
        return _OutletReading(self.register.read(occasion), round(self._point.kw * 1000), amps)

    def _measure(self, name: str, reading: _OutletReading) -> list[SampledValue]:
        spec, offered_a = self._spec, self._pilot.offered_a
        if name == ENERGY:
            return self._energy(reading.wh)
        if name == POWER:
            return [
                SampledValue(
                    name, reading.watts, None if "power-without-unit" in spec.quirks else "W"
                )
            ]
        if name == CURRENT:
            if spec.dc:
                return [SampledValue(name, round(reading.watts / DC_VOLTS, 1), "A")]
            return self._per_phase(name, reading.amps, "A", _PHASES)
        if name == VOLTAGE:
            if spec.dc:
                return [SampledValue(name, DC_VOLTS, "V")]
            return self._per_phase(name, [spec.volts] * len(spec.lines), "V", _TO_NEUTRAL)
        offered_w = offered_a * spec.volts * len(spec.lines)
        if name == "Power.Offered":
            return [SampledValue(name, round(offered_w), "W")]
        return [SampledValue(name, round(offered_w / DC_VOLTS if spec.dc else offered_a, 1), "A")]

    def _energy(self, wh: float) -> list[SampledValue]:
        if "energy-per-phase" not in self._spec.quirks:
            return [SampledValue(ENERGY, wh, "Wh")]
        each_wh, rest_wh = divmod(wh, count := len(self._spec.lines))
        return self._per_phase(ENERGY, [each_wh + rest_wh, *[each_wh] * (count - 1)], "Wh", _PHASES)

    def _per_phase(
        self, name: str, values: list[float], unit: str, phases: tuple[str, ...]
    ) -> list[SampledValue]:
        if "placeholder-phases" in self._spec.quirks:
            values = [*values, 0, 0]
        return [
            SampledValue(name, value, unit, phase)
            for value, phase in zip(values, phases, strict=False)
        ]
