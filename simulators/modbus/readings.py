"""A device's readings, as its faults and quirks alter them."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from simulators.faults import ActiveFaults
from simulators.specs import DeviceSpec
from simulators.timeline import SiteTimeline
from simulators.wiring import MeteringPoint

_FIRST_READING_KWH = 1000.0
_SPIKE_EVERY, _SPIKE_KW = 20, 65_536.0
_WAKING_S, _RESET_AFTER_IDLE_S = 180.0, 4 * 3600.0


class SensorReading(Struct, frozen=True, kw_only=True):
    """One measurement, by the device's own terminals. Power is positive towards the load."""

    kw: float
    line_kw: tuple[float, ...]
    amps: tuple[float, ...]
    volts: tuple[float, ...]
    hz: float
    imported_kwh: float
    exported_kwh: float
    soc_percent: float = math.nan
    asleep: bool = False
    curtailed: bool = False


class Sensor:
    """Measures a point on `lines`, with a device's faults and quirks.

    `state` gives the fields of a reading that are not electrical.
    """

    def __init__(
        self,
        spec: DeviceSpec,
        point: MeteringPoint,
        volts: float,
        lines: Sequence[int],
        timeline: SiteTimeline,
        faults: ActiveFaults,
        state: Callable[[], Mapping[str, Any]] = dict,
        reversed_sign: bool = False,
    ) -> None:
        self._reversed_sign = reversed_sign
        self.point, self.volts, self.phases, self.faults = point, volts, len(lines), faults
        self._lines = lines
        self._quirks, self._timeline, self._state = spec.quirks, timeline, state
        self._frozen: SensorReading | None = None
        self._taken = 0
        self._idle, self._idle_changed_s = True, 0.0
        self._counted_from_kwh = -_FIRST_READING_KWH, -_FIRST_READING_KWH
        faults.listeners.append(self._follow_faults)
        point.listeners.append(self._follow_power)

    def read(self) -> SensorReading:
        if self._frozen:
            return self._frozen
        self._taken += 1
        reading = self._measure()
        if self.faults.has("absurd"):
            return self._with_power(reading, self.faults.value("absurd"))
        if self._quirks:
            reading = self._with_quirks(reading)
        if not self._reversed_sign:
            return reading
        counters = {"imported_kwh": reading.exported_kwh, "exported_kwh": reading.imported_kwh}
        return replace(_negated(reading), **counters)

    def _measure(self) -> SensorReading:
        # A live grid never stands quite still, and controllers tell a frozen meter by that.
        point, now_s = self.point, self._timeline.elapsed_s
        return SensorReading(
            kw=point.kw,
            line_kw=tuple(
                amps * self.volts / 1000 for amps in self._at_terminals(point.active_amps)
            ),
            amps=self._at_terminals(point.amps),
            volts=tuple(
                self.volts + 0.5 * math.sin(now_s * 0.7 + 2 * line) if line < self.phases else 0.0
                for line in range(3)
            ),
            hz=50 + 0.03 * math.sin(now_s * 0.31),
            imported_kwh=point.imported_kwh - self._counted_from_kwh[0],
            exported_kwh=point.exported_kwh - self._counted_from_kwh[1],
            **self._state(),
        )

    def _at_terminals(self, by_line: Sequence[float]) -> tuple[float, ...]:
        return (*(by_line[line] for line in self._lines), 0.0, 0.0)[:3]

    def _with_power(self, reading: SensorReading, kw: float) -> SensorReading:
        line_kw = tuple(kw / self.phases * (line < self.phases) for line in range(3))
        amps = tuple(each * 1000 / self.volts for each in line_kw)
        return replace(reading, kw=kw, line_kw=line_kw, amps=amps)

    def _with_quirks(self, reading: SensorReading) -> SensorReading:
        quirks, since_s = self._quirks, self._timeline.elapsed_s - self._idle_changed_s
        if "counter-zero-at-wake" in quirks and not self._idle and since_s < _WAKING_S:
            reading = replace(reading, imported_kwh=0.0, exported_kwh=0.0)
        if "counter-reset" in quirks and self._idle and since_s > _RESET_AFTER_IDLE_S:
            self._counted_from_kwh = self.point.imported_kwh, self.point.exported_kwh
            reading = self._measure()
        if "power-spikes" in quirks and self._taken % _SPIKE_EVERY == 0:
            reading = replace(reading, kw=_SPIKE_KW * (-1) ** (self._taken // _SPIKE_EVERY))
        if "reversed-sign" in quirks:
            reading = _negated(reading)
        if "unsigned-currents" in quirks:
            reading = replace(reading, amps=tuple(map(abs, reading.amps)))
        return reading

    def _follow_faults(self) -> None:
        self._frozen = self.read() if self.faults.has("frozen") else None

    def _follow_power(self) -> None:
        if self._idle != (self.point.kw == 0):
            self._idle, self._idle_changed_s = not self._idle, self._timeline.elapsed_s


def _negated(reading: SensorReading) -> SensorReading:
    line_kw, amps = (tuple(-x for x in each) for each in (reading.line_kw, reading.amps))
    return replace(reading, kw=-reading.kw, line_kw=line_kw, amps=amps)
