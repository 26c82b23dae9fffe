"""What prices and forecasts do with local files: notice a change, and replace one safely."""

import os
import threading
from pathlib import Path

# After a reload, a thread of the earlier station may still be writing.
_WRITING = threading.Lock()


class WatchedFile:
    """A file that is read again whenever it has changed."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._version: object = "unread"
        self.modified_s = 0.0

    def has_changed(self) -> bool:
        """Whether it differs from when this was last asked. The first answer is yes."""
        try:
            status = self.path.stat()
            version = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
            self.modified_s = status.st_mtime
        except OSError:
            version = None
        before, self._version = self._version, version
        return version != before


def replace_file(path: Path, data: bytes) -> None:
    """Write a file so that a power cut leaves the old or the new one. Raises OSError."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".new")
    with _WRITING:
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
