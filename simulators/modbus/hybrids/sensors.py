"""What a hybrid inverter measures."""

import math
from collections.abc import Sequence

from simulators.faults import ActiveFaults
from simulators.hybrid import HybridInverter
from simulators.modbus.readings import Sensor
from simulators.timeline import SiteTimeline
from simulators.wiring import MeteringPoint

STRING_VOLTS, BATTERY_VOLTS = 500.0, 400.0
STRING_SHARES = 0.6, 0.4
"""The strings differ, so that a reader which takes one twice is wrong."""


class HybridSensors:
    """A hybrid's sensors at its AC terminal, battery, strings and meter. They share its faults."""

    def __init__(
        self, inverter: HybridInverter, phases: int, timeline: SiteTimeline, faults: ActiveFaults
    ) -> None:
        self.faults, self._inverter, self._timeline = faults, inverter, timeline
        load, battery, generator = inverter.load, inverter.battery, inverter.generator
        absent = MeteringPoint(timeline)
        self.ac = self._at(load.point, load.lines)
        self.battery = self._at(battery.load.point if battery else absent, load.lines)
        self.sun = self._at(generator.load.point if generator else absent, load.lines)
        self.grid = self._at(inverter.meter, range(phases))

    def _at(self, point: MeteringPoint, lines: Sequence[int]) -> Sensor:
        spec, volts = self._inverter.spec, self._inverter.load.volts
        return Sensor(spec, point, volts, lines, self._timeline, self.faults, self._state)

    def _state(self) -> dict[str, float]:
        battery, generator = self._inverter.battery, self._inverter.generator
        return {
            "soc_percent": battery.soc_percent if battery else math.nan,
            "curtailed": bool(generator and generator.curtailed),
        }
