"""One direction of a connection, which a fault can slow down or block."""

from collections import deque
from collections.abc import Callable

from simulators.timeline import SiteTimeline, Timer

_MOST_HELD = 1000


class Pipe:
    """A queue that delays what passes and keeps its order, as TCP does.

    What was held back while it was blocked arrives late.
    """

    def __init__(self, timeline: SiteTimeline, delay_s: Callable[[], float]) -> None:
        self._timeline, self._delay_s = timeline, delay_s
        self._held: deque[tuple[float, Callable[..., object], tuple[object, ...]]] = deque()
        self._timer = Timer(timeline, self.flush)

    def put(self, deliver: Callable[..., object], *args: object) -> None:
        if not self._held and self._delay_s() <= 0:
            deliver(*args)
            return
        if len(self._held) >= _MOST_HELD:
            self._held.pop()
        self._held.append((self._timeline.elapsed_s, deliver, args))
        self.flush()

    def flush(self) -> None:
        """Deliver what is due. Call it whenever the delay changes."""
        while self._held:
            sent_s, deliver, args = self._held[0]
            wait_s = sent_s + self._delay_s() - self._timeline.elapsed_s
            if wait_s > 1e-5:
                self._timer.set(wait_s)
                return
            self._held.popleft()
            deliver(*args)

    def clear(self) -> None:
        self._held.clear()
        self._timer.cancel()
