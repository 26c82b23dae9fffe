"""A charger's clock, as far as its timestamps give it away.

Its schedules run on that clock, so a slow one stretches a lease and a fast one cuts it short.
Offsets here are a calendar's reading less monotonic time, which our own clock's jumps leave alone.
"""

from msgspec import Struct

from edgectl.clock import Clock

LIVE_S = 180.0
"""A message with an older timestamp is history."""

_AGREES_S = 3.0
_STEADY_S = 5.0
_MOST_DOUBT_S = 3600.0
_YEAR_2000_S = 946_684_800


class ClockOffsets(Struct, frozen=True, gc=False):
    """The range in which the charger's clock may lie."""

    slowest_s: float
    fastest_s: float


class ChargerClock:
    """Estimates how far a charger's clock is off, and converts its timestamps."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.offset_s = self._ours_s
        self._steady = False
        """Two timestamps, some time apart, have agreed on the offset."""
        self._told = self._stubborn = False
        self._since_s = clock.monotonic()
        self._rival: tuple[float, float] | None = None

    @property
    def _ours_s(self) -> float:
        return self._clock.now() - self._clock.monotonic()

    @property
    def ahead_s(self) -> float:
        return self.offset_s - self._ours_s

    @property
    def wants_setting(self) -> bool:
        return abs(self.ahead_s) > 2 * _AGREES_S and not (self._told or self._stubborn)

    def offsets(self) -> ClockOffsets:
        """Until it has ignored the time that we gave it, a charger may step to ours any moment."""
        ours_s = self._ours_s
        if self._stubborn:
            # Timestamps that are always late look like a slow clock.
            latest_s = min(ours_s, self.offset_s + _MOST_DOUBT_S)
            return ClockOffsets(self.offset_s, max(self.offset_s, latest_s))
        if self.offset_s < ours_s:
            return ClockOffsets(self.offset_s, ours_s)
        return ClockOffsets(ours_s, self.offset_s)

    def tell(self) -> float:
        """The time to give the charger: its own, if ours has evidently not been set."""
        self._told = abs(self.ahead_s) > _AGREES_S
        now_s = self._clock.now()
        return now_s + self.ahead_s if now_s < _YEAR_2000_S < now_s + self.ahead_s else now_s

    def observe(self, stamp_s: float | None) -> float:
        """Learn from a timestamp that has just arrived, and return its age."""
        if stamp_s is None:
            return 0.0
        now_s = self._clock.monotonic()
        offset_s, ours_s = stamp_s - now_s, self._clock.now() - now_s
        if abs(offset_s - self.offset_s) <= _AGREES_S:
            self._rival = None
            self._steady = self._steady or now_s - self._since_s >= _STEADY_S
            wrong = abs(self.offset_s - ours_s) > _AGREES_S
            self._stubborn = wrong and self._steady and (self._told or self._stubborn)
            self._told = self._told and wrong
        elif abs(offset_s - ours_s) <= _AGREES_S:
            self._move(ours_s, now_s, steady=False)
        elif offset_s > self.offset_s:
            self._move(offset_s, now_s, steady=False)
        elif self._rival is None or abs(offset_s - self._rival[0]) > _AGREES_S / 2:
            # An old message or a slow clock? A backlog is replayed faster than time passes.
            self._rival = offset_s, now_s
        elif now_s - self._rival[1] >= _STEADY_S:
            self._move(offset_s, now_s, steady=True)
        slowest_s = self.offset_s if self._stubborn else min(self.offset_s, ours_s)
        return max(0.0, slowest_s - offset_s)

    def on_our_calendar(self, stamp_s: float | None) -> float:
        now_s = self._clock.now()
        if stamp_s is None:
            return now_s
        if self._steady and abs(self.ahead_s) > LIVE_S and abs(stamp_s - now_s) > LIVE_S:
            stamp_s -= self.ahead_s
        return stamp_s if stamp_s > _YEAR_2000_S else now_s

    def past_on_our_calendar(self, stamp_s: float | None) -> float:
        """The same for something that has happened, which cannot lie ahead."""
        now_s, time_s = self._clock.now(), self.on_our_calendar(stamp_s)
        return min(time_s, now_s) if now_s > _YEAR_2000_S else time_s

    def stamp_or_now(self, stamp_s: float | None) -> float:
        """A message's time on the charger's own clock, even if it has no timestamp."""
        return self._clock.monotonic() + self.offset_s if stamp_s is None else stamp_s

    def _move(self, offset_s: float, now_s: float, *, steady: bool) -> None:
        self.offset_s, self._since_s, self._steady = offset_s, now_s, steady
        self._told = self._stubborn = False
        self._rival = None
