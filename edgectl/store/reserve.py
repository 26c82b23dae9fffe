"""Keeps disk space back, so that session starts and stops can be written on a full disk."""

import os
from pathlib import Path

RESERVE_BYTES = 2 << 20

# Whatever filled the disk will take what we let go, so it goes a little at a time.
_STEP_BYTES = 64 << 10


class DiskReserve:
    """A filler file, which is shortened when the journal needs its room."""

    def __init__(self, path: Path) -> None:
        self._path = path

    @property
    def is_whole(self) -> bool:
        return self._size() >= RESERVE_BYTES

    @property
    def was_used(self) -> bool:
        return self._path.exists() and not self.is_whole

    def fill(self) -> bool:
        """Take as much of the reserve as the disk has room for. True if that is all of it."""
        try:
            while not self.is_whole:
                with self._path.open("ab") as file:
                    # Zeros would take no room on a file system that compresses.
                    file.write(os.urandom(_STEP_BYTES))
        except OSError:
            return False
        return True

    def release(self) -> bool:
        """Give up a part of the reserve. False if there is none left."""
        size = self._size()
        if size:
            os.truncate(self._path, max(0, size - _STEP_BYTES))
        return size > 0

    def _size(self) -> int:
        try:
            return self._path.stat().st_size
        except OSError:
            return 0
