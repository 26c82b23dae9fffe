"""Checks that a device's readings are plausible. No I/O: time is passed in."""

import math
from collections import deque

from edgectl.plant.layout import Values

LINES = ("l1", "l2", "l3")
COUNTERS = ("import_kwh", "export_kwh")

_LOWEST_VOLTS = 100
_UNBOUNDED = ("grid_kw", "max_charge_kw", "max_discharge_kw")
"""These are not powers of the device's own."""
_MAX_SOC_PERCENT = 101
"""A full battery may read a little over 100."""
_COUNTER_STEP_KWH, _COUNTER_LAG_S = 1, 300
"""Some devices count in whole kWh, or bring their counters up to date every five minutes."""
_MISSED_STEPS = 3
"""A counter is stuck when the power should have moved it by more steps than this."""
_MIN_MAINS_CHANGES, _MAINS_GAP_FACTOR = 20, 5
"""Mains readings are stuck when, after so many changes, they rest so many times their usual gap."""
_MAINS = ("hz", *(f"{line}_volts" for line in LINES))


def range_violation(values: Values, max_kw: float) -> str | None:
    """Describe the first value that a device of this size cannot have measured, if any."""
    # All power on one phase at the lowest mains voltage.
    bounds = {"_kw": max_kw, "_amps": max_kw * 1000 / _LOWEST_VOLTS}
    for name, value in values.items():
        if value is None or name in _UNBOUNDED:
            continue
        if name == "soc_percent" and not 0 <= value <= _MAX_SOC_PERCENT:
            return f"{name} reads {value:.6g}"
        if abs(value) > bounds.get(name[name.rfind("_") :], math.inf):
            return f"{name} reads {value:.6g}, beyond the device's rating"
    return None


def line_amps(values: Values) -> tuple[float, float, float] | None:
    """The three line currents, each signed by its phase's power, as meters' own signs vary.

    A current of unknown direction counts as positive, which at the grid leaves the least room.
    """
    if "l1_amps" not in values:
        return None
    signed = []
    for line in LINES:
        if (amps := values.get(f"{line}_amps", 0.0)) is None:
            return None
        signed.append(-abs(amps) if (values.get(f"{line}_kw") or 0.0) < 0 else abs(amps))
    return signed[0], signed[1], signed[2]


class EnergyCounter:
    """A steady total of a device's energy counter, which may drop out, restart or leap."""

    NEW_BASELINE_AFTER_S = 600.0
    """A leap that lasts this long is a reset or a new meter, and counting goes on from it."""

    def __init__(self) -> None:
        self.total_kwh: float | None = None
        self._baseline: tuple[float, float] | None = None
        self._candidate: tuple[float, float] | None = None

    def observe(self, kwh: float | None, now_s: float, max_kw: float) -> None:
        if not kwh:
            return
        if self._baseline is None:
            self.total_kwh, self._baseline = 0.0, (kwh, now_s)
        elif _can_follow(self._baseline, kwh, now_s, max_kw):
            self._count(self._baseline[0], kwh, now_s)
        elif self._candidate is None or not _can_follow(self._candidate, kwh, now_s, max_kw):
            self._candidate = kwh, now_s
        elif now_s - self._candidate[1] >= self.NEW_BASELINE_AFTER_S:
            self._count(self._candidate[0], kwh, now_s)

    def _count(self, from_kwh: float, kwh: float, now_s: float) -> None:
        self.total_kwh = (self.total_kwh or 0.0) + (kwh - from_kwh)
        self._baseline, self._candidate = (kwh, now_s), None


def _can_follow(earlier: tuple[float, float], kwh: float, now_s: float, max_kw: float) -> bool:
    span_s = now_s - earlier[1] + _COUNTER_LAG_S
    return 0 <= kwh - earlier[0] <= _COUNTER_STEP_KWH + max_kw * span_s / 3600


class FrozenValueDetector:
    """Detects a device that goes on answering with the same old values.

    Steady values alone prove nothing. They are frozen if the power that they claim should have
    moved an energy counter, or if the mains readings, which used to flicker, stand still too.
    """

    MIN_FROZEN_S = 5.0
    MIN_FROZEN_UNKNOWN_STEP_S = 120.0
    """For a counter that has not been seen to move, and whose step is therefore unknown."""

    def __init__(self) -> None:
        self._last: Values = {}
        self._same_since_s = self._mains_since_s = 0.0
        self._mains_gaps_s: deque[float] = deque(maxlen=100)
        self._step_kwh: dict[bool, float] = {}

    def is_frozen(self, values: Values, now_s: float) -> bool:
        if values != self._last:
            self._learn(values, now_s)
            self._last, self._same_since_s = values, now_s
        still_s = now_s - self._same_since_s
        if still_s < self.MIN_FROZEN_S or not (power_kw := values.get("power_kw")):
            return still_s >= self.MIN_FROZEN_S and self._mains_stand_still(still_s)
        return self._counter_stands_still(power_kw, still_s) or self._mains_stand_still(still_s)

    def _learn(self, values: Values, now_s: float) -> None:
        last = self._last
        if any(values.get(name) != last.get(name) for name in _MAINS):
            if last:
                self._mains_gaps_s.append(now_s - self._mains_since_s)
            self._mains_since_s = now_s
        power_kw = values.get("power_kw") or 0.0
        if power_kw * (last.get("power_kw") or 0.0) > 0:
            for name in COUNTERS:
                before, after = last.get(name), values.get(name)
                if before and after and after > before:
                    known_kwh = self._step_kwh.get(power_kw > 0, math.inf)
                    self._step_kwh[power_kw > 0] = min(known_kwh, after - before)

    def _counter_stands_still(self, power_kw: float, still_s: float) -> bool:
        uncounted_kwh = abs(power_kw) * still_s / 3600
        if step_kwh := self._step_kwh.get(power_kw > 0):
            return uncounted_kwh > _MISSED_STEPS * step_kwh
        counters = [kwh for name in COUNTERS if (kwh := self._last.get(name)) is not None]
        counted = any(counters) and (len(counters) == 2 or power_kw > 0)
        is_overdue = uncounted_kwh > _MISSED_STEPS * _COUNTER_STEP_KWH
        return counted and still_s >= self.MIN_FROZEN_UNKNOWN_STEP_S and is_overdue

    def _mains_stand_still(self, still_s: float) -> bool:
        # An inverter that has gone to sleep reports no mains at all.
        if len(self._mains_gaps_s) < _MIN_MAINS_CHANGES or not any(
            self._last.get(name) for name in _MAINS
        ):
            return False
        gaps_s = sorted(self._mains_gaps_s)
        return still_s > _MAINS_GAP_FACTOR * gaps_s[len(gaps_s) * 9 // 10]
