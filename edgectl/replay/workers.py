"""Runs replays side by side, each in a process of its own.

The processes are forked. So they start at once with all that was imported and read, none sees
what another left behind, and each gives its memory back when it ends.
"""

import os
import signal
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing import get_context
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, TypeAlias, TypeVar

from edgectl.errors import InputError, RunError
from edgectl.replay.cores import usable_cores

T = TypeVar("T")

Work: TypeAlias = Callable[[Callable[[], object]], T]
"""One replay. It is given a function to call after each slot."""

REPORT_EVERY_S = 0.2


def run_all(
    works: Sequence[Work[T]],
    jobs: int | None = None,
    on_slots: Callable[[int], object] = lambda _: None,
) -> list[T]:
    """Start the works in their order, `jobs` at a time, and return their results in that order.

    `on_slots` is told how many more slots are done. Without `jobs`, every usable core is busy to
    the end: works that would leave some idle in a last round join the round before.
    """
    at_once = jobs or usable_cores()
    if at_once == 1 or len(works) == 1:
        return [work(lambda: on_slots(1)) for work in works]
    workers, waiting = _Workers(len(works)), deque(enumerate(works))
    results: dict[int, T] = {}
    try:
        while len(results) < len(works):
            while waiting and (len(workers) < at_once or (not jobs and len(waiting) < at_once)):
                workers.start(*waiting.popleft())
            results |= workers.finished(REPORT_EVERY_S)
            on_slots(workers.new_slots())
    finally:
        workers.end()
    return [results[number] for number in range(len(works))]


class _Workers:
    def __init__(self, count: int) -> None:
        self._context = get_context("fork")
        self._slots, self._reported = self._context.RawArray("q", count), 0
        self._running: dict[Connection, tuple[int, BaseProcess]] = {}
        self._parent = os.getpid()

    def __len__(self) -> int:
        return len(self._running)

    def start(self, number: int, work: Work[Any]) -> None:
        # Ctrl-C is for this process, which then ends the workers. They inherit it blocked.
        before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            reader, writer = self._context.Pipe(duplex=False)
            process = self._context.Process(target=self._work, args=(number, work, reader, writer))
            with writer:
                process.start()
            self._running[reader] = number, process
        except OSError as error:
            raise RunError(f"a replay cannot start ({error.strerror}). Lower --jobs.") from None
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)

    def finished(self, within_s: float) -> dict[int, Any]:
        results, ready = {}, wait(list(self._running), within_s)
        for reader in [each for each in self._running if each in ready]:
            number, process = self._running[reader]
            try:
                results[number], error = reader.recv()
            except (EOFError, OSError):
                process.join()
                error = _lost(process.exitcode or 0)
            if error:
                raise error
            process.join()
            del self._running[reader]
            reader.close()
        return results

    def new_slots(self) -> int:
        before, self._reported = self._reported, sum(self._slots)
        return self._reported - before

    def end(self) -> None:
        for _, process in self._running.values():
            process.terminate()
        for reader, (_, process) in self._running.items():
            reader.close()
            process.join()

    def _work(self, number: int, work: Work[Any], reader: Connection, writer: Connection) -> None:
        def on_slot() -> None:
            self._slots[number] += 1
            if os.getppid() != self._parent:
                _leave()

        # Leaving by an exception removes the drafts of a trace that is being written.
        signal.signal(signal.SIGTERM, _leave)
        for each in (reader, *self._running):
            each.close()
        outcome: tuple[Any, Exception | None]
        try:
            outcome = work(on_slot), None
        except (InputError, RunError) as error:
            outcome = None, error
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        with suppress(BrokenPipeError):
            writer.send(outcome)


def _leave(*_: object) -> None:
    raise SystemExit(1)


def _lost(exit_code: int) -> RunError:
    if exit_code == -signal.SIGKILL:
        return RunError("a replay was killed, as happens when memory is short. Lower --jobs.")
    return RunError(f"a replay ended without a result (exit code {exit_code}).")
