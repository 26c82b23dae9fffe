"""A meter at one node of the site, and the base load that it shows."""

import math
from collections.abc import Sequence

from msgspec import Struct

from edgectl.alerts import Alerts
from edgectl.control.estimates import (
    BaseLoadEstimator,
    Highest,
    OverloadEscalation,
    StuckMeterDetector,
)
from edgectl.control.wiring import LINES, BaseLoad, Wiring
from edgectl.plant.device import ModbusDevice
from edgectl.plant.layout import Values
from edgectl.plant.readings import MeterReading
from edgectl.settings.station import StationSettings

STEADY_S = 20.0
"""Limits rest on the worst generation and load of this long, so as not to follow every gust."""
METER_LAG_S = 2.0
_HIGHEST_OF_S = 86_400.0

TOTAL = 3
"""A meter's channels are the current on each line, 0 to 2, and the total power."""
_CHANNELS = (*LINES, TOTAL)


class KnownDeviceLoad:
    """Bounds on what the station's own devices put on each channel of a meter.

    `unreported` is the part of `most` that outlets may draw but have not reported.
    """

    def __init__(self) -> None:
        self.least, self.most, self.unreported = ([0.0] * len(_CHANNELS) for _ in range(3))

    def add(
        self, channels: Sequence[int], least: float, most: float, unreported: float = 0.0
    ) -> None:
        for channel in channels:
            self.least[channel] += least
            self.most[channel] += most
            self.unreported[channel] += unreported


class MeteredLoad(Struct, frozen=True):
    """A meter's reading, and the base load that it shows.

    `base_kw` is the best estimate, below 0 where unknown generation feeds in. Limits rest on
    `guarded`, which is the worst of late and never below 0.
    """

    reading: MeterReading
    base_kw: float
    guarded: BaseLoad


class MeterMonitor:
    """Separates the base load from the station's own in the readings of one meter."""

    def __init__(
        self, device: ModbusDevice, node: str | None, settings: StationSettings, alerts: Alerts
    ) -> None:
        self._device, self._alerts = device, alerts
        self._wiring: Wiring = settings.wiring()
        self._fuse_a = self._wiring.fuse_at(node) or math.inf
        lag_s = settings.guard_seconds / 2 + METER_LAG_S
        self._estimates = [BaseLoadEstimator(lag_s) for _ in _CHANNELS]
        self._escalations = [OverloadEscalation() for _ in _CHANNELS]
        self._steady = [Highest(STEADY_S) for _ in _CHANNELS]
        self._highest = Highest(_HIGHEST_OF_S)
        settle_s = settings.ocpp.meter_seconds + settings.guard_seconds
        self._stuck = StuckMeterDetector(settle_s, 2 * settings.guard_seconds + METER_LAG_S)
        self._values: Values | None = None
        self.highest_a = 0.0
        """The most base load on any line in the day up to the last reading."""

    def take_over(self, earlier: "MeterMonitor") -> None:
        self._estimates, self._steady = earlier._estimates, earlier._steady
        self._highest, self.highest_a = earlier._highest, earlier.highest_a

    def read(self, own: KnownDeviceLoad, limit_kw: float, now_s: float) -> MeteredLoad | None:
        """None while the meter is stale or stuck.

        Outlets may draw less than they hold, and so hide base load. While the meter stays above
        a limit, more and more of what they have not reported counts as base load.
        """
        reading = self._device.reading()
        if reading is None or self._is_stuck(reading, own, now_s):
            return None
        shown = {TOTAL: reading.power_kw} | dict(enumerate(reading.line_amps or ()))
        base = {
            n: self._estimates[n].after(value, own.least[n], own.most[n], now_s)
            for n, value in shown.items()
        }
        base_kw = base[TOTAL]
        for n, value in shown.items():
            limit = limit_kw if n == TOTAL else self._fuse_a
            if doubt := self._escalations[n].after(value, limit, now_s, reading.age_s):
                base[n] = max(base[n], value - own.most[n] + doubt * own.unreported[n])
        # A meter without currents: the base load is taken to be even.
        even_a = base[TOTAL] * self._wiring.line_amps_per_kw
        *amps, kw = (self._steady[n].after(max(0.0, base.get(n, even_a)), now_s) for n in _CHANNELS)
        self.highest_a = self._highest.after(math.ceil(max(amps)), now_s)
        return MeteredLoad(reading, base_kw, BaseLoad(kw, tuple(amps)))

    def _is_stuck(self, reading: MeterReading, own: KnownDeviceLoad, now_s: float) -> bool:
        if (sample := self._device.fresh()) and sample.values != self._values:
            self._values = sample.values
            self._stuck.note_life(now_s)
        shown = reading.power_kw, reading.line_amps
        if self._stuck.after(shown, own.least[TOTAL], own.most[TOTAL], now_s):
            message = "it stays the same while the station's power changes, and is not believed"
            self._alerts.report(self._device.name, "stands still", message)
            return True
        self._alerts.clear(self._device.name, "stands still")
        return False
