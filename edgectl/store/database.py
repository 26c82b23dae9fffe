"""The journal's file. Every call here may block on the disk, so none runs on the event loop."""

import fcntl
import itertools
import logging
import os
import sqlite3
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import IO, Any, TypeAlias, TypeVar

from edgectl.errors import RunError
from edgectl.store.reserve import DiskReserve
from edgectl.store.retention import expire, kept_bytes
from edgectl.store.schema import JournalDamaged, format_of, is_damage, migrate
from edgectl.store.size_limit import PAGE_BYTES, DeletedSessions, trim

log = logging.getLogger(__name__)

T = TypeVar("T")

Row: TypeAlias = tuple[Any, ...]
Changes: TypeAlias = Mapping[tuple[str, object], Row | None]
"""New rows by table and key, which is a row's first column. None deletes."""

_LOG_PAGES = 128


class Database:
    """The SQLite file: opened under a lock, migrated, written, and set aside if damaged."""

    def __init__(self, path: Path, max_bytes: int) -> None:
        self.path = path
        self.reserve = DiskReserve(_beside(path, "-reserve"))
        self.max_bytes = max_bytes
        self._connection: sqlite3.Connection | None = None
        self._lock: IO[bytes] | None = None
        self._inode = 0
        self._kept_bytes: int | None = None
        self._openings = itertools.count(1)
        self.generation = 0
        """Tells one opened file from the next. 0 while there is none."""
        self.highest_session_id: int | None = None
        """Of any journal in this folder; None if there has been none. The lock file holds it, which
        a restored backup leaves as it is."""

    @property
    def is_open(self) -> bool:
        """Whether the file is open, and nobody has removed or replaced it since."""
        try:
            return self.generation > 0 and self.path.stat().st_ino == self._inode
        except OSError:
            return False

    def open(self) -> None:
        self.close()
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._take_lock()
        if _size(_beside(self.path, "-wal")) and self.path.exists() and not _size(self.path):
            raise JournalDamaged("it is empty, though it has a log")
        self._with_reserve(self._connect)

    def write(self, changes: Changes) -> DeletedSessions | None:
        """Write all of `changes` or none. They are on the disk itself when this returns."""
        deleted = self._with_reserve(lambda: self._apply(changes))
        ids = [row[0] for (table, _), row in changes.items() if table == "sessions" and row]
        if self._lock and max(ids, default=0) > (self.highest_session_id or 0):
            self.highest_session_id = max(ids)
            with suppress(OSError):
                os.pwrite(self._lock.fileno(), b"%20d" % max(ids), 0)
        return deleted

    def set_aside(self, stamp: str) -> Path:
        """Move the file and its log into a new folder, and return that."""
        names = (f"-damaged-{stamp}" + (f"-{n}" if n > 1 else "") for n in itertools.count(1))
        folder = next(path for name in names if not (path := _beside(self.path, name)).exists())
        self._with_reserve(folder.mkdir)
        self.generation = 0
        # Moved before it is closed: SQLite then leaves the log alone, and does not merge it in.
        for part in (_beside(self.path, "-wal"), _beside(self.path, "-shm"), self.path):
            with suppress(FileNotFoundError):
                part.rename(folder / part.name)
        self._disconnect()
        return folder

    def close(self) -> None:
        self._disconnect()
        if self._lock:
            self._lock.close()
            self._lock = None

    def _take_lock(self) -> None:
        path = _beside(self.path, "-lock")
        was_there = path.exists()
        self._lock = os.fdopen(os.open(path, os.O_RDWR | os.O_CREAT, 0o666), "r+b", buffering=0)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise RunError(
                f"{self.path} is in use by another edgectl. Stop it, or set another state_dir."
            ) from None
        if was_there:
            text = self._lock.read(20).strip()
            self.highest_session_id = int(text) if text.isdigit() and len(text) < 12 else 0

    def _connect(self) -> None:
        self._disconnect()
        _keep_private(self.path)
        self._connection = sqlite3.connect(self.path, isolation_level=None, check_same_thread=False)
        found = format_of(self._connection, self.path)
        self._connection.executescript(
            f"""
            PRAGMA page_size = {PAGE_BYTES};
            PRAGMA journal_mode = WAL;
            PRAGMA synchronous = FULL;
            PRAGMA wal_autocheckpoint = {_LOG_PAGES};
            PRAGMA journal_size_limit = {2 * _LOG_PAGES * PAGE_BYTES};
            PRAGMA secure_delete = FAST;
            PRAGMA temp_store = MEMORY;
            PRAGMA cache_size = -512;
            """
        )
        migrate(self._connection, found)
        self._kept_bytes = None
        self._inode, self.generation = self.path.stat().st_ino, next(self._openings)

    def _disconnect(self) -> None:
        self.generation = 0
        if self._connection:
            self._connection.close()
            self._connection = None

    def _with_reserve(self, action: Callable[[], T]) -> T:
        while True:
            try:
                return action()
            except (sqlite3.Error, OSError) as error:
                if is_damage(error) or not _may_be_full(error) or not self.reserve.release():
                    raise

    def _apply(self, changes: Changes) -> DeletedSessions | None:
        assert self._connection
        with self._connection as connection:
            connection.execute("BEGIN IMMEDIATE")
            for (table, key), row in changes.items():
                try:
                    if row is None:
                        connection.execute(f"DELETE FROM {table} WHERE id = ?", (key,))
                    else:
                        marks = ",".join("?" * len(row))
                        connection.execute(f"REPLACE INTO {table} VALUES ({marks})", row)
                except (OverflowError, UnicodeError, sqlite3.IntegrityError) as error:
                    log.error("a row of %s cannot be stored: %s", table, error)
            self._follow_record(connection, changes)
            return trim(connection, self.max_bytes + (self._kept_bytes or 0))

    def _follow_record(self, connection: sqlite3.Connection, changes: Changes) -> None:
        """Counting the record's rows reads them all, so it is done only when they have grown."""
        times_s = [
            row[0] for (table, _), row in changes.items() if table == "restriction_samples" and row
        ]
        if times_s:
            expire(connection, min(times_s))
        if times_s or self._kept_bytes is None:
            self._kept_bytes = kept_bytes(connection)


@contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    """Open a read-only connection, which does not hold up the writer."""
    # With no log there is no writer, and reading must not create one: the folder may not be ours.
    mode = "mode=ro" if _beside(path, "-wal").exists() else "mode=ro&immutable=1"
    with closing(sqlite3.connect(f"{path.absolute().as_uri()}?{mode}", uri=True)) as connection:
        connection.execute("PRAGMA cache_size = -256")
        yield connection


def select(path: Path, query: str, *parameters: object) -> list[Row]:
    with reading(path) as connection:
        return connection.execute(query, parameters).fetchall()


def check(path: Path) -> None:
    """Read the whole file, and raise `JournalDamaged` if it is not sound."""
    [(verdict,)] = select(path, "PRAGMA quick_check(1)")
    if verdict != "ok":
        raise JournalDamaged(verdict.splitlines()[-1])


def _may_be_full(error: Exception) -> bool:
    # A quota, or no room for the log's index, is reported as an I/O error.
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return isinstance(error, OSError) or code in (
        sqlite3.SQLITE_FULL,
        sqlite3.SQLITE_IOERR,
        sqlite3.SQLITE_CANTOPEN,
    )


def _keep_private(path: Path) -> None:
    """Close the journal, which holds secrets, to other users. A new log gets the file's mode."""
    if not path.exists():
        path.touch(0o600)
    for part in (path, _beside(path, "-wal"), _beside(path, "-shm")):
        try:
            if (mode := part.stat().st_mode) & 0o077:
                part.chmod(mode & 0o700)
        except FileNotFoundError:
            continue
        except OSError as error:
            log.warning("%s stays open to other users: %s", part, error.strerror)


def _beside(path: Path, suffix: str) -> Path:
    return path.with_name(path.name + suffix)


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0
