"""Runs asyncio tasks side by side, and restarts those that fail."""

import asyncio
import logging
import traceback
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Mapping
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress
from typing import TypeAlias

from edgectl.alerts import Alerts

log = logging.getLogger(__name__)

Job: TypeAlias = Callable[[], Awaitable[None]]

FAILED = "failed"
"""The kind of the alert that a failure raises."""
LONGEST_RESTART_S = 10.0
"""The wait before a restart doubles up to this."""
RECOVERED_S = 900.0
"""Longer than a slot, so that a task which fails once in each keeps its alert."""
TIMER_MARGIN_S = 0.001
"""Added to a wait, so that its deadline has passed when the timer fires."""


class Wake(asyncio.Event):
    """An event that wakes a loop early from its sleep."""

    async def within(self, span_s: float) -> bool:
        """Wait at most `span_s` for the event, and clear it. True if it was set."""
        with suppress(TimeoutError):
            async with asyncio.timeout(span_s):
                await self.wait()
        was_set = self.is_set()
        self.clear()
        return was_set


class FailureReporter:
    """Reports the unexpected errors of one task or handler.

    Each cause is logged once, with its traceback. An alert stands until there has been no error for
    `RECOVERED_S`.
    """

    def __init__(self, name: str, alerts: Alerts) -> None:
        self._name, self._alerts = name, alerts
        self._logged: set[object] = set()
        self._recovery: asyncio.TimerHandle | None = None
        self.count = 0

    def report(self, error: BaseException) -> None:
        self.count += 1
        frames = traceback.walk_tb(error.__traceback__)
        cause = type(error), tuple((frame.f_code, line) for frame, line in frames)
        if cause not in self._logged:
            self._logged.add(cause)
            log.error("%s has failed", self._name, exc_info=error)
        message = (
            f"it has failed ({type(error).__name__}) and is tried again; "
            "this is a fault of edgectl, so please report it with the log"
        )
        self._alerts.report(self._name, FAILED, message)
        if self._recovery:
            self._recovery.cancel()
        self._recovery = asyncio.get_running_loop().call_later(RECOVERED_S, self._recover)

    def _recover(self) -> None:
        self._alerts.clear(self._name, FAILED)
        self._logged.clear()
        self.count = 0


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


def supervising(jobs: Mapping[str, Job], alerts: Alerts) -> AbstractAsyncContextManager[None]:
    """Run jobs beside the block, each `supervised` under its name."""
    return running(*(supervised(name, job, alerts) for name, job in jobs.items()))


async def run_supervised(jobs: Mapping[str, Job], alerts: Alerts) -> None:
    """Run jobs until cancelled, each `supervised` under its name."""
    async with supervising(jobs, alerts):
        await asyncio.Event().wait()


async def supervised(name: str, job: Job, alerts: Alerts) -> None:
    """Run a job until it returns. If it fails, report that and start it again, alone."""
    failures, task = FailureReporter(name, alerts), asyncio.current_task()
    assert task
    task.set_name(name)
    while True:
        try:
            return await job()
        except asyncio.CancelledError as error:
            if task.cancelling():
                raise
            # The job has awaited something that another task cancelled.
            failures.report(error)
        except Exception as error:
            failures.report(error)
        end_if_cancelled()
        await asyncio.sleep(min(2.0 ** min(failures.count - 1, 10), LONGEST_RESTART_S))


class BackgroundTask:
    """A `supervised` job that runs until it is stopped, and is bound to no block."""

    def __init__(self, name: str, job: Job, alerts: Alerts) -> None:
        self._task = asyncio.create_task(supervised(name, job, alerts))

    async def stop(self) -> None:
        self._task.cancel()
        await asyncio.wait([self._task])


def end_if_cancelled() -> None:
    """Raise a cancellation that a library has swallowed, or that an error has replaced."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError
