"""When slots begin, and who says so."""

import asyncio
from collections.abc import Callable
from datetime import tzinfo

from msgspec import Struct

from edgectl.clock import CALENDAR_CHECK_S, Clock
from edgectl.control.wall_clock import utc_offset_s

SETTLE_S = 0.3
"""A slot is decided this long after it begins, when its first readings are in."""
_LATE_S = 1e-3
"""A timer may fire a little early, and would then find the old slot."""


class Slots(Struct, frozen=True):
    """Slots are counted from local midnight."""

    length_s: float
    zone: tzinfo

    def start_s(self, time_s: float) -> float:
        return round(time_s - (time_s + utc_offset_s(time_s, self.zone)) % self.length_s, 3)

    def left_s(self, time_s: float) -> float:
        return self.start_s(time_s) + self.length_s - time_s


async def tick_at_slots(slots: Slots, clock: Clock, tick: Callable[[], None]) -> None:
    """Call `tick` as each slot begins, and once when the calendar has jumped to another slot."""
    start_s = slots.start_s(clock.now() - SETTLE_S)
    while True:
        await asyncio.sleep(min(slots.left_s(clock.now() - SETTLE_S) + _LATE_S, CALENDAR_CHECK_S))
        before_s, start_s = start_s, slots.start_s(clock.now() - SETTLE_S)
        if start_s != before_s:
            tick()
