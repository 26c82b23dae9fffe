"""Ground truth: what flows at each point of the wiring, and when it passed a limit.

Power is constant between events, so the energy counters are exact. Each load's power factor is 1
and the voltage does not sag.
"""

import cmath
import math
from collections import deque
from collections.abc import Callable, Sequence

from msgspec import Struct

from simulators.timeline import INSTANT_S, SiteTimeline

ROUNDING_A = 1e-6
"""A current that rounding leaves this far below a minimum still reaches it."""

_KEPT_EXCESSES = 100_000
_ROUNDING_ERROR = 1e-7
# The voltage from a line to the next leads the first line's own by 30 degrees, and lags the next's.
_LEAD = cmath.rect(1, math.radians(30))


class MeteringPoint:
    """A point of the wiring, measured without error.

    `kw` and `amps` (L1 to L3) are positive towards the load. `amps` are what heats a fuse.
    `active_amps` are their parts in phase with each line's voltage, which are smaller where a load
    hangs between two lines.
    """

    def __init__(self, timeline: SiteTimeline, parent: "MeteringPoint | None" = None) -> None:
        self.kw = self._peak_kw = 0.0
        self.amps = (0.0, 0.0, 0.0)
        self._phasors = [0j, 0j, 0j]
        self.listeners: list[Callable[[], None]] = []
        self._timeline, self._parent = timeline, parent
        self._since_s = timeline.elapsed_s
        self._imported_kwh = self._exported_kwh = 0.0

    @property
    def active_amps(self) -> tuple[float, ...]:
        return tuple(phasor.real for phasor in self._phasors)

    @property
    def imported_kwh(self) -> float:
        return self._imported_kwh + max(0.0, self.kw) * self._hours()

    @property
    def exported_kwh(self) -> float:
        return self._exported_kwh + max(0.0, -self.kw) * self._hours()

    @property
    def peak_kw(self) -> float:
        return max(self._peak_kw, self.kw if self._hours() * 3600 > INSTANT_S else 0.0)

    def draw(self, kw: float, volts: float, lines: Sequence[int]) -> None:
        """Set the power of a point with nothing below it, evenly over `lines`."""
        each_a = kw * 1000 / (volts * len(lines))
        self._set(kw, [each_a if line in lines else 0.0 for line in range(3)])

    def draw_between(self, kw: float, volts: float, line: int, other: int | None = None) -> None:
        """Like `draw`, for a load across the `volts` between a line and another, or the next."""
        first = line if other in (None, (line + 1) % 3) else (line - 1) % 3
        self.draw_in_delta([kw * (each == first) for each in range(3)], volts)

    def draw_in_star(self, line_kw: Sequence[float], volts: float) -> None:
        """Set three powers, each from a line to the neutral."""
        self._set(sum(line_kw), [kw * 1000 / volts for kw in line_kw])

    def draw_in_delta(self, line_kw: Sequence[float], volts: float) -> None:
        """Set three powers, each across the `volts` from a line to the next."""
        amps = [kw * 1000 / volts for kw in line_kw]
        phasors = [amps[line] * _LEAD + amps[line - 1] * _LEAD.conjugate() for line in range(3)]
        self._set(sum(line_kw), phasors)

    def _set(self, kw: float, phasors: Sequence[complex]) -> None:
        steps_a = [new - old for new, old in zip(phasors, self._phasors, strict=True)]
        if not any(steps_a):
            return
        step_kw, listeners = kw - self.kw, []
        point: MeteringPoint | None = self
        while point:
            point._add(step_kw, steps_a)
            listeners += point.listeners
            point = point._parent
        for listener in listeners:
            listener()

    def _add(self, step_kw: float, steps_a: Sequence[complex]) -> None:
        self._peak_kw = self.peak_kw
        self._imported_kwh, self._exported_kwh = self.imported_kwh, self.exported_kwh
        self._since_s = self._timeline.elapsed_s
        self.kw = _without_rounding_error(self.kw + step_kw)
        sums = (old + step for old, step in zip(self._phasors, steps_a, strict=True))
        self._phasors = [
            complex(_without_rounding_error(each.real), _without_rounding_error(each.imag))
            for each in sums
        ]
        l1, l2, l3 = (math.copysign(abs(each), each.real) for each in self._phasors)
        self.amps = l1, l2, l3

    def _hours(self) -> float:
        return (self._timeline.elapsed_s - self._since_s) / 3600


def _without_rounding_error(value: float) -> float:
    """Return 0 for what rounding leaves of a sum whose parts have all gone."""
    return value if abs(value) > _ROUNDING_ERROR else 0.0


class Excess(Struct, frozen=True):
    """A stretch of time above a limit. `size` is the most by which it was passed, in `unit`."""

    limit: str
    start_s: float
    length_s: float
    size: float
    unit: str


class LimitMonitor:
    """Records each time that a quantity is above its limit. It prevents nothing."""

    def __init__(
        self,
        name: str,
        unit: str,
        value: float,
        measure: Callable[[], float],
        timeline: SiteTimeline,
    ) -> None:
        self.name, self.unit, self.measure = name, unit, measure
        self.tolerance = 0.01
        self.on_excess: Callable[[Excess], None] | None = None
        self._value, self._timeline = value, timeline
        self._past: deque[Excess] = deque(maxlen=_KEPT_EXCESSES)
        self._start_s: float | None = None
        self._size = self._over = self._checked_s = 0.0

    @property
    def value(self) -> float:
        return self._value

    @value.setter
    def value(self, value: float) -> None:
        self._value = value
        self.check()

    @property
    def excesses(self) -> list[Excess]:
        """Oldest first, with the one that is still going on."""
        return [*self._past, *self._running()]

    def check(self) -> None:
        if self._value == math.inf and self._start_s is None:
            return
        now_s = self._timeline.elapsed_s
        # A state that lasted no time, between two changes of one instant, neither starts nor ends
        # an excess.
        if now_s - self._checked_s > INSTANT_S:
            self._size = max(self._size, self._over)
        self._over, self._checked_s = self.measure() - self._value, now_s
        if self._over <= self.tolerance:
            if self._start_s is not None:
                self._timeline.later(2 * INSTANT_S, self._close, now_s)
        elif self._start_s is None:
            self._start_s, self._size = now_s, 0.0

    def _close(self, at_s: float) -> None:
        if self._over > self.tolerance or self._checked_s != at_s:
            return
        for excess in self._running():
            self._past.append(excess)
            if self.on_excess:
                self.on_excess(excess)
        self._start_s = None

    def _running(self) -> list[Excess]:
        if self._start_s is None:
            return []
        end_s = self._timeline.elapsed_s if self._over > self.tolerance else self._checked_s
        if end_s - self._start_s <= INSTANT_S:
            return []
        size = max(self._size, self._over)
        return [Excess(self.name, self._start_s, end_s - self._start_s, size, self.unit)]


class LimitMonitors(dict[str, LimitMonitor]):
    """The limits of a site or node, by name."""

    def __init__(self, timeline: SiteTimeline) -> None:
        super().__init__()
        self._timeline = timeline

    def watch(
        self, name: str, unit: str, value: float, point: MeteringPoint, measure: Callable[[], float]
    ) -> None:
        self[name] = LimitMonitor(name, unit, value, measure, self._timeline)
        point.listeners.append(self[name].check)

    def watch_fuse(self, prefix: str, fuse_a: float, point: MeteringPoint) -> None:
        def watch_line(line: int) -> None:
            self.watch(f"{prefix}L{line + 1}", "A", fuse_a, point, lambda: abs(point.amps[line]))

        for line in range(3):
            watch_line(line)

    def excesses(self, longer_than_s: float = 0.0) -> list[Excess]:
        found = (excess for limit in self.values() for excess in limit.excesses)
        return sorted((e for e in found if e.length_s > longer_than_s), key=lambda e: e.start_s)
