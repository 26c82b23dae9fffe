"""Whether anything has happened to a charger since its outlets were last looked at."""

from collections.abc import Awaitable, Iterator
from contextlib import contextmanager
from typing import TypeVar

Result = TypeVar("Result")


class ChargerActivity:
    """Counts the events that may have changed one charger's outlets.

    A task changes things between any two of its waits, so nothing holds while one is under way.
    """

    def __init__(self) -> None:
        self.events = 0
        self.tasks = 0

    def note(self) -> None:
        self.events += 1

    async def run(self, work: Awaitable[Result]) -> Result:
        self._count_tasks(1)
        try:
            return await work
        finally:
            self._count_tasks(-1)

    @contextmanager
    def resting(self) -> Iterator[None]:
        """Around a wait, within `run`, of a task that has nothing to do."""
        self._count_tasks(-1)
        try:
            yield
        finally:
            self._count_tasks(1)

    def _count_tasks(self, more: int) -> None:
        self.tasks += more
        self.note()
