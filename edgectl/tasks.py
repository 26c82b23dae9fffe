"""How loops sleep, and how jobs run beside each other."""

import asyncio
import itertools
import logging
import traceback
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from contextlib import asynccontextmanager, suppress

from edgectl.alerts import Alerts

log = logging.getLogger(__name__)

FAILED = "failed"
"""The kind of the alert that a supervised task's failure raises."""
LONGEST_RESTART_S = 10.0
RECOVERED_S = 900.0
"""Longer than a slot, so that a task which fails once in each keeps its alert."""


class Wake(asyncio.Event):
    async def within(self, span_s: float) -> bool:
        """Wait at most `span_s`. True if it was set; it is clear again afterwards."""
        with suppress(TimeoutError):
            async with asyncio.timeout(span_s):
                await self.wait()
        was_set = self.is_set()
        self.clear()
        return was_set


@asynccontextmanager
async def running(*jobs: Coroutine[object, object, None]) -> AsyncIterator[None]:
    """Run jobs beside the block, which begins once they listen. If one fails, so does the block."""
    try:
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(job) for job in jobs]
            for _ in range(3):
                await asyncio.sleep(0)
            yield
            for task in tasks:
                task.cancel()
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from None


async def supervised(name: str, task: Callable[[], Awaitable[None]], alerts: Alerts) -> None:
    """Run a task until it returns. If it fails, raise an alert and start it again, alone.

    A failure that repeats itself is logged once. The alert ends when the task has run for
    `RECOVERED_S`.
    """
    loop, logged = asyncio.get_running_loop(), None
    for failures in itertools.count():
        recovery = loop.call_later(RECOVERED_S, alerts.clear, name, FAILED)
        try:
            await task()
        except Exception as error:
            if (cause := _cause(error)) != logged:
                log.error("%s has failed", name, exc_info=error)
                logged = cause
            message = (
                f"it has failed ({type(error).__name__}) and is started again; "
                "this is a fault of edgectl, so please report it with the log"
            )
            alerts.report(name, FAILED, message)
        else:
            alerts.clear(name, FAILED)
            return
        finally:
            recovery.cancel()
        await asyncio.sleep(min(2.0 ** min(failures, 10), LONGEST_RESTART_S))


def _cause(error: BaseException) -> tuple[type, list[tuple[str, int | None]]]:
    """What tells one failure from another: its type and where it was raised."""
    frames = traceback.extract_tb(error.__traceback__)
    return type(error), [(frame.filename, frame.lineno) for frame in frames]
