"""What a hybrid inverter measures."""

import math
from collections.abc import Sequence

from msgspec.structs import replace

from simulators.faults import ActiveFaults
from simulators.hybrid import HybridInverter
from simulators.modbus.readings import Sensor
from simulators.modbus.table import electrical
from simulators.quirks import DeviceQuirk
from simulators.timeline import SiteTimeline
from simulators.wiring import MeteringPoint

STRING_VOLTS, BATTERY_VOLTS = 500.0, 400.0
STRING_SHARES = 0.6, 0.4, 0.0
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

    def meter_with(self, *quirks: DeviceQuirk) -> Sensor:
        """Another sensor at its meter, for a family whose meter always has these quirks."""
        return self._at(self._inverter.meter, range(self.grid.phases), *quirks)

    def _at(self, point: MeteringPoint, lines: Sequence[int], *quirks: DeviceQuirk) -> Sensor:
        spec, volts = self._inverter.spec, self._inverter.load.volts
        spec = replace(spec, quirks=(*spec.quirks, *quirks))
        return Sensor(spec, point, volts, lines, self._timeline, self.faults, self._state)

    def _state(self) -> dict[str, float]:
        battery, generator = self._inverter.battery, self._inverter.generator
        return {
            "soc_percent": battery.soc_percent if battery else math.nan,
            "curtailed": bool(generator and generator.curtailed),
        }

    def quantities(self, battery_volts: float) -> dict[str, float]:
        """All that a register table can show, in W, Wh, V, A, Hz and per cent.

        `grid`, `ac` and `battery` are positive inwards: on import, on drawing, on charging.
        """
        ac, battery, sun, grid = (s.read() for s in (self.ac, self.battery, self.sun, self.grid))
        inverter, sun_w = self._inverter, -1000 * sun.kw
        battery_max_w = 1000 * inverter.battery_max_kw
        values = electrical(grid, "grid_") | electrical(ac, "ac_") | electrical(battery, "battery_")
        for n, share in enumerate(STRING_SHARES):
            values[f"string_w{n}"] = share * sun_w
            values[f"string_volts{n}"] = STRING_VOLTS if share else 0.0
            values[f"string_amps{n}"] = share * sun_w / STRING_VOLTS
        return values | {
            "sun_w": sun_w,
            "sun_wh": 1000 * sun.exported_kwh,
            "dc_w": sun_w - 1000 * battery.kw,
            "load_w": 1000 * (grid.kw - ac.kw),
            "soc": battery.soc_percent,
            "stored_wh": 10 * battery.soc_percent * inverter.capacity_kwh,
            "battery_volts": battery_volts,
            "battery_amps": 1000 * battery.kw / battery_volts,
            "rated_w": 1000 * inverter.spec.rated_kw,
            "capacity_wh": 1000 * inverter.capacity_kwh,
            "battery_max_w": battery_max_w,
            "battery_max_amps": battery_max_w / battery_volts,
        }
