import errno
import sqlite3

from edgectl.store import reserve
from edgectl.store.database import Database


class SmallDisk:
    """Refuses to write once the journal's folder has reached `capacity` bytes."""

    def __init__(self, folder, monkeypatch):
        self.folder, self.capacity = folder, float("inf")
        apply, urandom = Database._apply, reserve.os.urandom

        def checked_apply(database, changes):
            if self.used() + 40_000 > self.capacity:
                error = sqlite3.OperationalError("database or disk is full")
                error.sqlite_errorcode = sqlite3.SQLITE_FULL
                raise error
            apply(database, changes)

        def checked_bytes(count):
            if count > 1000 and self.used() + count > self.capacity:
                raise OSError(errno.ENOSPC, "No space left on device")
            return urandom(count)

        monkeypatch.setattr(Database, "_apply", checked_apply)
        monkeypatch.setattr(reserve.os, "urandom", checked_bytes)

    def used(self):
        return sum(file.stat().st_size for file in self.folder.iterdir())
