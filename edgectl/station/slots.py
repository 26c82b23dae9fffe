"""When slots begin, and who says so."""

import asyncio
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime, tzinfo

from msgspec import Struct

from edgectl.clock import Clock
from edgectl.control.wall_clock import utc_offset_s

SETTLE_S = 0.3
"""A slot is decided this long after it begins, when its first readings are in."""


class Slots(Struct, frozen=True):
    """Slots are counted from local midnight."""

    length_s: float
    zone: tzinfo

    def start_s(self, time_s: float) -> float:
        return round(time_s - (time_s + utc_offset_s(time_s, self.zone)) % self.length_s, 3)

    def left_s(self, time_s: float) -> float:
        return self.start_s(time_s) + self.length_s - time_s


Ticker = Callable[[Slots, Clock, Callable[[], None]], Awaitable[None]]
"""Calls its third argument at the start of every slot, for ever."""


async def scheduled_ticks(slots: Slots, clock: Clock, tick: Callable[[], None]) -> None:
    from apscheduler.schedulers.asyncio import AsyncIOScheduler

    async def job() -> None:
        tick()

    first = datetime.fromtimestamp(slots.start_s(clock.now()) + SETTLE_S, UTC)
    scheduler = AsyncIOScheduler(timezone=UTC)
    scheduler.add_job(
        job, "interval", seconds=slots.length_s, start_date=first, misfire_grace_time=None
    )
    scheduler.start()
    try:
        await asyncio.Event().wait()
    finally:
        scheduler.shutdown(wait=False)


async def stepped_ticks(slots: Slots, clock: Clock, tick: Callable[[], None]) -> None:
    """For a virtual clock, which APScheduler cannot follow."""
    while True:
        await asyncio.sleep(slots.left_s(clock.now()) + SETTLE_S)
        tick()
