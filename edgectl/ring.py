"""A ring buffer for the latest entries of a log or a trace."""

from collections import deque
from collections.abc import Iterator
from typing import Generic, TypeVar

T = TypeVar("T")

ENTRY_OVERHEAD_BYTES = 256
"""What an entry takes in memory besides its text."""


class RingBuffer(Generic[T]):
    """A queue that drops its oldest entries to stay within `max_bytes`."""

    def __init__(self, max_bytes: int) -> None:
        self._free_bytes = max_bytes
        self._entries: deque[tuple[T, int]] = deque()
        self.dropped = 0

    def add(self, entry: T, text: str) -> None:
        # One wide character widens the whole string.
        size_bytes = ENTRY_OVERHEAD_BYTES + len(text) * (1 if text.isascii() else 4)
        self._entries.append((entry, size_bytes))
        self._free_bytes -= size_bytes
        while self._free_bytes < 0:
            self._free_bytes += self._entries.popleft()[1]
            self.dropped += 1

    def __len__(self) -> int:
        return len(self._entries)

    def __iter__(self) -> Iterator[T]:
        return (entry for entry, _ in self._entries)
