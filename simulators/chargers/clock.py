"""A charger's calendar clock."""

from simulators.faults import ActiveFaults
from simulators.specs import ChargerSpec
from simulators.timeline import SiteTimeline

_TOLERANCE_S = 2.0


class SimulatedClock:
    """A clock set by the controller's answers. `clock_error_s` stays, like a wrong time zone."""

    def __init__(self, spec: ChargerSpec, timeline: SiteTimeline, faults: ActiveFaults) -> None:
        self.knows_time = True
        self._spec, self._timeline, self._faults = spec, timeline, faults
        self._set_by_s = 0.0

    @property
    def now_s(self) -> float:
        error_s = self._spec.clock_error_s + self._faults.value("clock_jump")
        return self._timeline.epoch_s + self._set_by_s + error_s

    def set(self, epoch_s: float) -> bool:
        """Take the controller's time, and return whether that changed anything."""
        by_s = epoch_s - self._timeline.epoch_s
        if self.knows_time and abs(by_s - self._set_by_s) <= _TOLERANCE_S:
            return False
        self.knows_time, self._set_by_s = True, by_s
        return True

    def lose_power(self) -> None:
        self.knows_time = "unlimited-until-told-time" not in self._spec.quirks
