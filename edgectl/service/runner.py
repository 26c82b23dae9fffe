"""Run a service: start it, reload it on request or SIGHUP, and stop it on SIGTERM or SIGINT."""

import asyncio
import logging
import signal
from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager, AsyncExitStack, nullcontext
from typing import Generic, TypeAlias, TypeVar

from msgspec import Struct

from edgectl.errors import InputError, RunError
from edgectl.service.logs import configure_logging
from edgectl.service.notify import notify, notify_reloading, watchdog_s
from edgectl.service.reload_socket import serve_reloads

log = logging.getLogger(__name__)

S = TypeVar("S")
Refusal: TypeAlias = InputError | RunError

_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)
_STOPPING = "the service is stopping."

_CHECKS_PER_TIMEOUT = 4
"""So that one late check does not set off the watchdog."""
_MISSED_CYCLES = 6
"""The watchdog waits for at least this many of a service's cycles."""


class RunningService(Struct, frozen=True):
    """A service that is ready.

    `status` is one line for the log and for `systemctl status`. The watchdog is fed only while
    `progress` keeps changing, which takes `cycle_s`. `wind_down` runs before a stop, but not before
    a reload. `on_refusal` is told why a reload has left these settings in force.
    """

    status: str
    progress: Callable[[], object] | None = None
    wind_down: Callable[[], Awaitable[None]] | None = None
    on_refusal: Callable[[str], None] | None = None
    cycle_s: float = 0.0


class Reloads:
    """Requests to reload a service. Those that wait together are answered by one reload."""

    def __init__(self) -> None:
        self._waiting: list[asyncio.Future[Refusal | None]] = []
        self._taken: list[asyncio.Future[Refusal | None]] = []
        self._asked = asyncio.Event()
        self._closed = False

    def ask(self) -> None:
        """Ask for a reload, without waiting for it."""
        self._asked.set()

    async def request(self) -> None:
        """Return once fresh settings run, or raise the error that has kept the old ones."""
        if self._closed:
            raise RunError(_STOPPING)
        answer: asyncio.Future[Refusal | None] = asyncio.get_running_loop().create_future()
        self._waiting.append(answer)
        self.ask()
        if refusal := await answer:
            raise refusal

    def close(self) -> None:
        """Make the service stop. A reload that has begun is finished; no other is made."""
        self._closed = True
        _settle(self._waiting, RunError(_STOPPING))
        self.ask()

    async def next(self) -> bool:
        """Wait for a request. Return False if the service is to stop instead."""
        await self._asked.wait()
        self._asked.clear()
        self._taken, self._waiting = self._waiting, []
        return not self._closed

    def answer(self, refusal: Refusal | None) -> None:
        """Answer the requests that came before the latest reload began."""
        _settle(self._taken, refusal)


def _settle(answers: list[asyncio.Future[Refusal | None]], refusal: Refusal | None) -> None:
    while answers:
        if not (answer := answers.pop()).done():
            answer.set_result(refusal)


class Service(Generic[S]):
    """Runs `start(load())`, and builds it anew from fresh settings at each reload."""

    def __init__(
        self,
        load: Callable[[], S],
        start: Callable[[S], AbstractAsyncContextManager[RunningService]],
        reloads: Reloads,
    ) -> None:
        self._load, self._start, self._reloads = load, start, reloads

    async def run(self) -> None:
        """Until `reloads` is closed. Settings that fail to start give way to the last ones."""
        settings: S | None = self._load()
        proven: S | None = None
        while settings is not None:
            async with AsyncExitStack() as stack:
                refusal = None
                try:
                    running = await stack.enter_async_context(self._start(settings))
                except Exception as error:
                    if proven is None:
                        raise
                    settings, refusal = proven, _as_refusal(error)
                    running = await stack.enter_async_context(self._start(settings))
                stack.callback(asyncio.create_task(_feed_watchdog(running)).cancel)
                proven, settings = settings, await self._serve(running, refusal)

    async def _serve(self, running: RunningService, refusal: Refusal | None) -> S | None:
        """Serve until a reload, and return its settings, or until it is time to stop."""
        log.info("%s", running.status)
        while True:
            note = _kept_old_settings(running, refusal) if refusal else ""
            notify("READY=1", f"STATUS={running.status}{note}")
            self._reloads.answer(refusal)
            if not await self._reloads.next():
                break
            notify_reloading()
            try:
                settings = await asyncio.to_thread(self._load)
            except Exception as error:
                refusal = _as_refusal(error)
            else:
                log.info("reloading")
                return settings
        notify("STOPPING=1", "STATUS=stopping")
        if running.wind_down:
            await running.wind_down()
        return None


def run_service(
    load: Callable[[], S],
    start: Callable[[S], AbstractAsyncContextManager[RunningService]],
    lasting: AbstractAsyncContextManager[object] | None = None,
    reloads: Reloads | None = None,
) -> None:
    """Run a `Service` as this process, until a signal stops it. `lasting` is entered around it."""
    configure_logging()
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # By default it would end a starting process.
    reloads = reloads or Reloads()

    async def run() -> None:
        _follow_signals(reloads)
        async with serve_reloads(reloads.request), lasting or nullcontext():
            await Service(load, start, reloads).run()
        log.info("stopped")

    asyncio.run(run())


def _follow_signals(reloads: Reloads) -> None:
    loop = asyncio.get_running_loop()

    def stop() -> None:
        reloads.close()
        # A second Ctrl-C ends the process at once, which devices' leases make safe.
        loop.remove_signal_handler(signal.SIGINT)
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    loop.add_signal_handler(signal.SIGHUP, reloads.ask)
    for number in _STOP_SIGNALS:
        loop.add_signal_handler(number, stop)


def _as_refusal(error: Exception) -> Refusal:
    """Settings that meet a fault of edgectl's own must not end the service that runs without."""
    if isinstance(error, InputError | RunError):
        return error
    log.error("the new settings have failed", exc_info=error)
    return RunError(
        f"the new settings failed inside edgectl ({type(error).__name__}). See its log."
    )


def _kept_old_settings(running: RunningService, error: Exception) -> str:
    words = f"the old settings are kept: {error}"
    log.error("%s", words)
    if running.on_refusal:
        running.on_refusal(words)
    return f"; {words}"


async def _feed_watchdog(running: RunningService) -> None:
    if (timeout_s := watchdog_s()) is None:
        return
    notify(f"WATCHDOG_USEC={max(timeout_s, _MISSED_CYCLES * running.cycle_s) * 1e6:.0f}")
    seen: object = object()
    while True:
        progress = running.progress() if running.progress else object()
        if progress != seen:
            notify("WATCHDOG=1")
        seen = progress
        await asyncio.sleep(timeout_s / _CHECKS_PER_TIMEOUT)
