"""Progress of a long job, on standard error: a bar on a terminal, else a line now and then."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click

LINE_EVERY_S = 5.0
DRAW_EVERY_S = 0.15


@contextmanager
def progress(job: str, steps: int) -> Iterator[Callable[[int], None]]:
    """Yields the function to call with the number of steps that were done since its last call."""
    if not sys.stderr.isatty():
        yield _throttled(
            lambda done: click.echo(f"{job}: {done / steps:.0%}", err=True), LINE_EVERY_S
        )
        return
    from rich.console import Console
    from rich.progress import Progress

    # No thread draws it, as a process that has threads cannot safely fork.
    with Progress(
        *Progress.get_default_columns(),
        "left",
        console=Console(stderr=True),
        transient=True,
        auto_refresh=False,
    ) as bar:
        task = bar.add_task(job, total=steps)
        yield _throttled(lambda done: bar.update(task, completed=done, refresh=True), DRAW_EVERY_S)


def _throttled(show: Callable[[int], None], every_s: float) -> Callable[[int], None]:
    done, due_s = 0, time.monotonic() + every_s

    def advance(steps: int) -> None:
        nonlocal done, due_s
        done += steps
        if (now_s := time.monotonic()) >= due_s:
            due_s = now_s + every_s
            show(done)

    return advance
