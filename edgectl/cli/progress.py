"""Progress of a long job, on standard error: a bar on a terminal, else a line now and then."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click

LINE_EVERY_S = 5.0


@contextmanager
def progress(job: str, steps: int) -> Iterator[Callable[[], None]]:
    """Yields the function to call after each step."""
    if not sys.stderr.isatty():
        yield _Lines(job, steps).advance
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(job, total=steps)
        yield lambda: bar.advance(task)


class _Lines:
    def __init__(self, job: str, steps: int) -> None:
        self._job, self._steps, self._done = job, steps, 0
        self._due_s = time.monotonic() + LINE_EVERY_S

    def advance(self) -> None:
        self._done += 1
        if (now_s := time.monotonic()) >= self._due_s:
            self._due_s = now_s + LINE_EVERY_S
            click.echo(f"{self._job}: {self._done / self._steps:.0%}", err=True)
