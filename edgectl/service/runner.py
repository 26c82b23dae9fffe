"""Run a service: start it, reload it on SIGHUP, and stop it on SIGTERM or SIGINT."""

import asyncio
import logging
import signal
from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager, AsyncExitStack, nullcontext
from typing import Generic, TypeVar

from msgspec import Struct

from edgectl.errors import InputError, RunError
from edgectl.service.logs import configure_logging
from edgectl.service.notify import notify, notify_reloading, watchdog_s

log = logging.getLogger(__name__)

S = TypeVar("S")

_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)

_CHECKS_PER_TIMEOUT = 4
"""So that one late check does not set off the watchdog."""


class RunningService(Struct, frozen=True):
    """A service that is ready.

    `status` is one line for the log and for `systemctl status`. The watchdog is fed only while
    `progress` keeps changing. `wind_down` runs before a stop, but not before a reload.
    `on_refusal` is told why a reload has left these settings in force.
    """

    status: str
    progress: Callable[[], object] | None = None
    wind_down: Callable[[], Awaitable[None]] | None = None
    on_refusal: Callable[[str], None] | None = None


def run_service(
    load: Callable[[], S],
    start: Callable[[S], AbstractAsyncContextManager[RunningService]],
    lasting: AbstractAsyncContextManager[object] | None = None,
) -> None:
    """Run `start(load())` until told to stop. A reload builds it anew from fresh settings.

    `lasting` is entered once, around all of them.
    """
    configure_logging()
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # By default it would end a starting process.
    asyncio.run(_Service(load, start).run(lasting or nullcontext()))


class _Service(Generic[S]):
    def __init__(
        self,
        load: Callable[[], S],
        start: Callable[[S], AbstractAsyncContextManager[RunningService]],
    ) -> None:
        self._load, self._start = load, start
        self._signalled = asyncio.Event()
        self._stopping = False

    async def run(self, lasting: AbstractAsyncContextManager[object]) -> None:
        loop = asyncio.get_running_loop()
        loop.add_signal_handler(signal.SIGHUP, self._signalled.set)
        for number in _STOP_SIGNALS:
            loop.add_signal_handler(number, self._stop)
        async with lasting:
            await self._run_until_stopped()
        log.info("stopped")

    async def _run_until_stopped(self) -> None:
        settings: S | None = self._load()
        proven: S | None = None
        while settings is not None:
            async with AsyncExitStack() as stack:
                try:
                    running, note = await stack.enter_async_context(self._start(settings)), ""
                except (InputError, RunError) as error:
                    if proven is None:
                        raise
                    settings = proven
                    running = await stack.enter_async_context(self._start(settings))
                    note = _kept_old_settings(running, error)
                stack.callback(asyncio.create_task(_feed_watchdog(running)).cancel)
                proven, settings = settings, await self._serve(running, note)

    async def _serve(self, running: RunningService, note: str) -> S | None:
        """Serve until a reload, and return its settings, or until it is time to stop."""
        log.info("%s", running.status)
        while True:
            notify("READY=1", f"STATUS={running.status}{note}")
            await self._signalled.wait()
            self._signalled.clear()
            if self._stopping:
                break
            notify_reloading()
            try:
                settings = await asyncio.to_thread(self._load)
            except (InputError, RunError) as error:
                note = _kept_old_settings(running, error)
            else:
                log.info("reloading")
                return settings
        notify("STOPPING=1", "STATUS=stopping")
        if running.wind_down:
            await running.wind_down()
        return None

    def _stop(self) -> None:
        self._stopping = True
        self._signalled.set()
        # A second Ctrl-C ends the process at once, which devices' leases make safe.
        asyncio.get_running_loop().remove_signal_handler(signal.SIGINT)
        signal.signal(signal.SIGINT, signal.SIG_DFL)


def _kept_old_settings(running: RunningService, error: Exception) -> str:
    words = f"the old settings are kept: {error}"
    log.error("%s", words)
    if running.on_refusal:
        running.on_refusal(words)
    return f"; {words}"


async def _feed_watchdog(running: RunningService) -> None:
    if (timeout_s := watchdog_s()) is None:
        return
    seen: object = object()
    while True:
        progress = running.progress() if running.progress else object()
        if progress != seen:
            notify("WATCHDOG=1")
        seen = progress
        await asyncio.sleep(timeout_s / _CHECKS_PER_TIMEOUT)
