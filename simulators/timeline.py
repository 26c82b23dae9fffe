"""A site's time and timers. There is no tick: each part sets a timer for its next event."""

import asyncio
import math
import time
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from typing import Generic, TypeVar

_T = TypeVar("_T")

INSTANT_S = 1e-3
"""Times this close together are the same: on a real clock, even two lines of code take time."""


class SiteTimeline:
    """A site's time, taken from the running loop. `start_s` is the epoch time at its start."""

    def __init__(self, start_s: float | None = None) -> None:
        self._loop = asyncio.get_running_loop()
        self._origin_s = self._loop.time()
        self._start_s = time.time() if start_s is None else start_s
        self._stopped_s: float | None = None

    @property
    def elapsed_s(self) -> float:
        return self._loop.time() - self._origin_s if self._stopped_s is None else self._stopped_s

    @property
    def epoch_s(self) -> float:
        return self._start_s + self.elapsed_s

    def later(
        self, delay_s: float, action: Callable[..., object], *args: object
    ) -> asyncio.TimerHandle:
        return self._loop.call_later(delay_s, self._act, action, args)

    def play(self, events: Iterable[tuple[float, _T]], action: Callable[[_T], object]) -> None:
        """Act on each (elapsed seconds, value) when it is due. `events` may be endless."""
        remaining = iter(events)

        def advance(*due: _T) -> None:
            for value in due:
                action(value)
            for at_s, value in remaining:
                if at_s > self.elapsed_s:
                    self.later(at_s - self.elapsed_s, advance, value)
                    return
                action(value)

        advance()

    def stop(self) -> None:
        """Stop time: no timer fires any more, and counters stand still."""
        self._stopped_s = self.elapsed_s

    def _act(self, action: Callable[..., object], args: tuple[object, ...]) -> None:
        if self._stopped_s is None:
            action(*args)


class Timer:
    """One pending action; setting it again replaces the earlier time."""

    def __init__(self, timeline: SiteTimeline, action: Callable[[], object]) -> None:
        self._timeline, self._action = timeline, action
        self._handle: asyncio.TimerHandle | None = None
        self._due_s = 0.0

    @property
    def remaining_s(self) -> float:
        return max(0.0, self._due_s - self._timeline.elapsed_s)

    def set(self, delay_s: float) -> None:
        self.cancel()
        if delay_s < math.inf:
            self._due_s = self._timeline.elapsed_s + delay_s
            self._handle = self._timeline.later(delay_s, self._action)

    def cancel(self) -> None:
        if self._handle:
            self._handle.cancel()
        self._handle, self._due_s = None, 0.0


class DelayedValue(Generic[_T]):
    """A `value` that follows what was asked after a fixed delay, and then calls `action`."""

    def __init__(
        self,
        timeline: SiteTimeline,
        delay_s: float,
        action: Callable[[], object],
        value: _T,
    ) -> None:
        self._timeline, self._delay_s, self._action = timeline, delay_s, action
        self.asked = self.value = value
        self._sent = self._arrived = 0

    def ask(self, value: _T) -> None:
        if value != self.asked:
            self.asked, self._sent = value, self._sent + 1
            self._timeline.later(self._delay_s, self._arrive, self._sent, value)

    def force(self, value: _T) -> None:
        """Take effect now, and forget what is still on its way."""
        self.asked, self._sent = value, self._sent + 1
        self._arrive(self._sent, value)

    def _arrive(self, serial: int, value: _T) -> None:
        # Timers that are due at the same instant fire in any order.
        if serial > self._arrived:
            self._arrived, self.value = serial, value
            self._action()


def read_time(text: str) -> float:
    moment = datetime.fromisoformat(text)
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def write_time(epoch_s: float) -> str:
    return datetime.fromtimestamp(epoch_s, UTC).isoformat(timespec="milliseconds")[:-6] + "Z"
