"""Whether a vehicle takes what it is offered, and if not, what may help.

Some need more than 6 A, some chargers are slow to start at the minimum, and some vehicles fall
asleep in a pause. A full one looks much the same, so each remedy is tried once.
"""

import math
from enum import Enum, auto

from msgspec.structs import replace

from edgectl.chargers.learned import VehicleTraits

TRIAL_AMPS = (8.0, 10.0, 13.0)
"""Vehicles are reported to need from 7 to 11 A."""
TRIAL_S = 20.0
RETEST_S = 600.0
"""A vehicle may only have been slow to wake, so a trial that worked is repeated after this long."""
SLOW_CHARGER_S = 360.0
"""Some chargers wait five minutes before they start at the minimum current."""
ASLEEP_S = 120.0
_LEAST_TRIAL_RISE_AMPS = 0.1
"""Limits are sent in tenths of an amp, so a smaller rise would repeat the failed trial."""


class DrawState(Enum):
    """Whether a vehicle draws what it is offered, and if not, why."""

    NOT_OFFERED = auto()
    DRAWING = auto()
    HELD_BACK = auto()
    """The charger says that it gives nothing, and may still start."""
    STARTING = auto()
    """The vehicle takes nothing, and may still start."""
    NOTHING = auto()
    BLOCKED = auto()
    """The charger has long given nothing."""
    ASLEEP = auto()
    """The vehicle drew until it was paused, and has long taken nothing since."""


_HELD = (DrawState.HELD_BACK, DrawState.BLOCKED)


class VehicleMonitor:
    """Watches whether one session's vehicle draws what it is offered.

    `least_amps` is the least that is worth offering it, or 0.

    Times are monotonic.
    """

    def __init__(self, traits: VehicleTraits, max_amps: float) -> None:
        self.traits, self._max_amps = traits, max_amps
        self.least_amps = traits.least_amps
        self.uptake = DrawState.NOT_OFFERED
        self.idle_since_s: float | None = None
        self._works_amps = math.inf
        """The lowest offer under which it has drawn."""
        self._fails_amps = self._trial_s = 0.0
        """The highest offer that it has left since it last drew, and when that was made."""
        self._retest_s: float | None = None
        self._retested = self._was_paused = False

    def observe(self, offered_amps: float, draws: bool, held_back: bool, now_s: float) -> float:
        """Take in how things stand. Returns when to look again, if nothing changes before."""
        if not offered_amps:
            self._was_paused |= self.uptake is DrawState.DRAWING
            self.uptake, self.idle_since_s = DrawState.NOT_OFFERED, None
            return math.inf
        if draws:
            self._note_draw(offered_amps, now_s)
            return math.inf
        if self.idle_since_s is None or (self.uptake in _HELD and not held_back):
            self.idle_since_s = self._trial_s = now_s
        if offered_amps >= self.least_amps > self._fails_amps:
            self._trial_s = now_s
        self._fails_amps = max(self._fails_amps, offered_amps)
        if held_back:
            return self._wait_for(self.idle_since_s + SLOW_CHARGER_S, now_s, held_back=True)
        return self._try_more(self.idle_since_s, now_s)

    def _note_draw(self, offered_amps: float, now_s: float) -> None:
        if self.uptake is DrawState.ASLEEP:
            self.traits = replace(self.traits, sleeps=False)
        if offered_amps < self.least_amps:
            self.least_amps, self.traits = 0.0, replace(self.traits, least_amps=0.0)
        elif self.least_amps > self.traits.least_amps:
            self._confirm_trial(now_s)
        self._works_amps = min(self._works_amps, offered_amps)
        self.uptake, self.idle_since_s = DrawState.DRAWING, None
        self._fails_amps, self._was_paused = 0.0, False

    def _confirm_trial(self, now_s: float) -> None:
        if self._retested:
            self.traits = replace(self.traits, least_amps=self.least_amps)
        elif self._retest_s is None:
            self._retest_s = now_s + RETEST_S
        elif now_s >= self._retest_s:
            self.least_amps, self._retested = self.traits.least_amps, True

    def _try_more(self, idle_since_s: float, now_s: float) -> float:
        trial_amps = self._next_trial_amps()
        on_trial = self.least_amps > self.traits.least_amps
        if (trial_amps or on_trial) and now_s < self._trial_s + TRIAL_S:
            self.uptake = DrawState.STARTING
            return self._trial_s + TRIAL_S
        if trial_amps and trial_amps != self.least_amps:
            self.least_amps, self._trial_s = trial_amps, now_s
            self.uptake = DrawState.STARTING
            return now_s + TRIAL_S
        if not trial_amps:
            self.least_amps = self.traits.least_amps
            if self._was_paused:
                return self._wait_for(idle_since_s + ASLEEP_S, now_s, held_back=False)
        self.uptake = DrawState.NOTHING
        return math.inf

    def _next_trial_amps(self) -> float | None:
        """A vehicle that leaves what it has taken before is not asking for more."""
        if self._fails_amps >= self._works_amps:
            return None
        untried = (min(amps, self._max_amps) for amps in TRIAL_AMPS)
        return next(
            (amps for amps in untried if amps > self._fails_amps + _LEAST_TRIAL_RISE_AMPS), None
        )

    def _wait_for(self, until_s: float, now_s: float, *, held_back: bool) -> float:
        if now_s < until_s:
            self.uptake = DrawState.HELD_BACK if held_back else DrawState.STARTING
            return until_s
        self.uptake = DrawState.BLOCKED if held_back else DrawState.ASLEEP
        if not held_back:
            self.traits = replace(self.traits, sleeps=True)
        return math.inf
