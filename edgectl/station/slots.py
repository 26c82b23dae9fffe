"""The times at which slots begin, and a timer that ticks at each."""

import asyncio
import math
from collections.abc import Callable
from datetime import datetime, time, timedelta, tzinfo

from msgspec import Struct

from edgectl.clock import CALENDAR_CHECK_S, Clock

SETTLE_S = 0.3
"""A slot is decided this long after it begins, when its first readings are in."""
_LATE_S = 1e-3
"""A timer may fire a little early, and would then find the old slot."""


class Slots(Struct, frozen=True):
    """The times at which slots begin.

    They count from local midnight, where the day's last one is cut short.
    """

    length_s: float
    zone: tzinfo

    def start_s(self, time_s: float) -> float:
        return round(time_s - (time_s - self._midnight_s(time_s)) % self.length_s, 3)

    def left_s(self, time_s: float) -> float:
        return min(self.start_s(time_s) + self.length_s, self._midnight_s(time_s, days=1)) - time_s

    def _midnight_s(self, time_s: float, days: int = 0) -> float:
        day = datetime.fromtimestamp(math.floor(time_s), self.zone).date() + timedelta(days)
        return datetime.combine(day, time(), self.zone).timestamp()


async def tick_at_slots(slots: Slots, clock: Clock, tick: Callable[[], None]) -> None:
    """Call `tick` as each slot begins, and once when the calendar has jumped to another slot."""
    start_s = slots.start_s(clock.now() - SETTLE_S)
    while True:
        await asyncio.sleep(min(slots.left_s(clock.now() - SETTLE_S) + _LATE_S, CALENDAR_CHECK_S))
        before_s, start_s = start_s, slots.start_s(clock.now() - SETTLE_S)
        if start_s != before_s:
            tick()
