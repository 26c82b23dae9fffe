"""What a charger's own meter says, which need not be the truth."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from simulators.chargers.configuration import CURRENT, ENERGY, POWER, VOLTAGE, Configuration
from simulators.chargers.outlet import Outlet
from simulators.faults import ActiveFaults
from simulators.specs import ChargerSpec

_FIRST_READING_WH = 250_000
_BLIP_EVERY = 5
DC_VOLTS = 400.0
_PHASES = ("L1", "L2", "L3")
_TO_NEUTRAL = ("L1-N", "L2-N", "L3-N")

# Measurand, value, unit, phase
Sample = tuple[str, float, str | None, str | None]


class _Reading(NamedTuple):
    wh: float
    watts: float
    amps: list[float]


class Sampler:
    def __init__(self, spec: ChargerSpec, config: Configuration, faults: ActiveFaults) -> None:
        self._spec, self._config, self._faults = spec, config, faults
        self._frozen: dict[int, _Reading] = {}
        self._taken: Counter[int] = Counter()

    def register(self, outlet: Outlet) -> int:
        """The lifetime counter, in what the charger calls Wh."""
        return self._counted(_FIRST_READING_WH + outlet.point.imported_kwh * 1000)

    def follow_faults(self, outlets: Iterable[Outlet]) -> None:
        if not self._faults.has("frozen"):
            self._frozen = {}
        elif not self._frozen:
            self._frozen = {outlet.number: self._read(outlet) for outlet in outlets}

    def samples(self, outlet: Outlet) -> list[Sample]:
        quirks = self._spec.quirks
        if "empty-samples" in quirks:
            return []
        reading = self._frozen.get(outlet.number) or self._read(outlet)
        self._taken[outlet.number] += 1
        if "register-blips-to-zero" in quirks and self._taken[outlet.number] % _BLIP_EVERY == 0:
            reading = reading._replace(wh=0)
        silent = "energy-only" in quirks or (
            "no-power-while-paused" in quirks and not reading.watts
        )
        measurands = [ENERGY] if silent else self._config.measurands
        return [sample for name in measurands for sample in self._measure(name, reading, outlet)]

    def _read(self, outlet: Outlet) -> _Reading:
        spec, point = self._spec, outlet.point
        if self._faults.has("absurd"):
            watts = self._faults.value("absurd") * 1000
            return _Reading(abs(watts) * 1000, watts, [watts / spec.volts] * len(spec.lines))
        # A charger numbers the phases by its own terminals.
        amps = [round(point.amps[line], 2) for line in spec.lines]
        return _Reading(self.register(outlet), round(point.kw * 1000), amps)

    def _counted(self, wh: float) -> int:
        return round(wh / 1000 if "kwh-labelled-wh" in self._spec.quirks else wh)

    def _measure(self, name: str, reading: _Reading, outlet: Outlet) -> list[Sample]:
        spec = self._spec
        if name == ENERGY:
            return [(name, reading.wh, "Wh", None)]
        if name == POWER:
            return [
                (name, reading.watts, None if "power-without-unit" in spec.quirks else "W", None)
            ]
        if name == CURRENT:
            if spec.dc:
                return [(name, round(reading.watts / DC_VOLTS, 1), "A", None)]
            return self._per_phase(name, reading.amps, "A", _PHASES)
        if name == VOLTAGE:
            if spec.dc:
                return [(name, DC_VOLTS, "V", None)]
            return self._per_phase(name, [spec.volts] * len(spec.lines), "V", _TO_NEUTRAL)
        offered_w = outlet.offered_a * spec.volts * len(spec.lines)
        if name == "Power.Offered":
            return [(name, round(offered_w), "W", None)]
        return [(name, round(offered_w / DC_VOLTS if spec.dc else outlet.offered_a, 1), "A", None)]

    def _per_phase(
        self, name: str, values: list[float], unit: str, phases: tuple[str, ...]
    ) -> list[Sample]:
        if "placeholder-phases" in self._spec.quirks:
            values = [*values, 0, 0]
        return [(name, value, unit, phase) for value, phase in zip(values, phases, strict=False)]
