"""The one source of time.

Leases, ages and timeouts run on the event loop's monotonic time, so plain `asyncio.sleep` and
`asyncio.timeout` follow a virtual loop too. Only the calendar has to be injected.
"""

import asyncio
import time
from collections.abc import Callable
from datetime import UTC, datetime, tzinfo

CALENDAR_CHECK_S = 10.0
"""Whatever waits for a time of day reads the calendar this often, as that may have jumped."""
JUST_AFTER_S = 0.001
"""Added to the wait for a moment, so that the moment has passed on waking."""


class Clock:
    """Calendar time, which can be injected, and the event loop's monotonic time."""

    def __init__(self, wall_s: Callable[[], float] = time.time) -> None:
        self._wall_s = wall_s
        self._loop: asyncio.AbstractEventLoop | None = None

    @classmethod
    def starting_at(cls, epoch_s: float) -> "Clock":
        """A clock whose calendar reads `epoch_s` now and then keeps step with the running loop."""
        loop = asyncio.get_running_loop()
        offset_s = epoch_s - loop.time()
        return cls(lambda: loop.time() + offset_s)

    def now(self) -> float:
        """Calendar time in seconds since 1970. It may jump either way."""
        return self._wall_s()

    def monotonic(self) -> float:
        # Python 3.11 makes a system call to find the running loop, so it is found only once.
        self._loop = self._loop or asyncio.get_running_loop()
        return self._loop.time()


def iso_time(epoch_s: float, zone: tzinfo = UTC) -> str:
    return datetime.fromtimestamp(epoch_s, zone).isoformat(timespec="seconds")
