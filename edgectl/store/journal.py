"""Everything that outlives the process, in one SQLite file.

Changes take effect in memory at once, and a thread of the journal's own writes them behind. No
trouble with the disk reaches a caller: it becomes an alert, and the writing is tried again.
"""

import asyncio
import logging
import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC
from pathlib import Path
from typing import Self, TypeVar

from edgectl.alerts import Alerts
from edgectl.clock import Clock, iso_time
from edgectl.errors import InputError, RunError
from edgectl.settings.journal import JournalSettings
from edgectl.store.costs import CostTable
from edgectl.store.database import Database, Row, check, reading, select
from edgectl.store.export import shown_time
from edgectl.store.history import HistoryTables
from edgectl.store.key_value import KeyValueStore
from edgectl.store.outbox import Outbox
from edgectl.store.restrictions import RestrictionTables
from edgectl.store.retention import KEPT_TABLES, kept_bytes
from edgectl.store.schema import JournalDamaged, is_damage
from edgectl.store.sessions import Sessions, session_from
from edgectl.store.size_limit import DeletedSessions, sessions_are_next
from edgectl.store.stays import StayTable
from edgectl.store.write_buffer import WriteBuffer
from edgectl.tasks import supervised
from edgectl.text import MEGABYTE

log = logging.getLogger(__name__)

T = TypeVar("T")

FILE_NAME = "journal.sqlite"
DISK_TIMEOUT_S = 5.0
"""How long a caller waits for the disk. Chargers wait 10 s or more for an answer."""
RETRY_S = 30.0
"""How soon a failed write is tried again."""
SIZE_CHECK_S = 6 * 3600.0
"""The file grows by megabytes a day, and the check counts its rows, so it is made seldom."""
_STALLED_READ_S = 0.1
"""How long a query waits while the disk is known to hang."""

_ESSENTIAL = ("sessions", "outbox", "memory", "stays", *KEPT_TABLES)
_EVERYTHING = (*_ESSENTIAL, "slots", "readings", "arrivals", "costs")
_DISK_ERRORS = (sqlite3.Error, OSError, UnicodeError, JournalDamaged)
_SIZE_REMEDY = "raise max_mb in [journal], or export them with edgectl sessions"


class Journal:
    """The open journal, with an attribute for each of its parts."""

    def __init__(self, path: Path, settings: JournalSettings, clock: Clock, alerts: Alerts) -> None:
        self._flush_s, self._clock, self._alerts = settings.flush_seconds, clock, alerts
        max_bytes = int(settings.max_mb * MEGABYTE)
        self._database = Database(path, max_bytes)
        self._buffer = WriteBuffer()
        self.sessions = Sessions(self._buffer, self._select)
        self.outbox = Outbox(self._buffer, max_bytes // 4, alerts)
        self.memory = KeyValueStore(self._buffer)
        self.stays = StayTable(self._buffer)
        self.history = HistoryTables(self._buffer, self._select)
        self.costs = CostTable(self._buffer, self._select)
        self.restrictions = RestrictionTables(self._buffer)
        self._writer = ThreadPoolExecutor(1, "journal-writer")
        self._reader = ThreadPoolExecutor(2, "journal-reader")
        self._write_wanted = asyncio.Event()
        self._waiting: list[asyncio.Future[bool]] = []
        self._damage: Exception | None = None
        self._deleted: DeletedSessions | None = None
        self._stalled = self._closing = False
        self.is_loaded = False
        """False until the file has been read: it may hold more than `memory` shows."""

    async def __aenter__(self) -> Self:
        try:
            await self._write(_EVERYTHING)
        except BaseException:
            self._database.close()
            raise
        if not self.is_loaded:
            self.sessions.skip_ids(self._clock.now())
        self._checking = asyncio.create_task(
            supervised("journal check", self._keep_checking, self._alerts)
        )
        self._writing = asyncio.create_task(supervised("journal", self._keep_writing, self._alerts))
        return self

    async def __aexit__(self, *_: object) -> None:
        self._closing = True
        self._write_wanted.set()
        self._checking.cancel()
        await asyncio.wait([self._writing], timeout=2 * DISK_TIMEOUT_S)
        self._writing.cancel()
        self._reader.shutdown(wait=False, cancel_futures=True)
        with suppress(TimeoutError):
            await asyncio.wait_for(self._in_writer(self._database.close), DISK_TIMEOUT_S)
        self._writer.shutdown(wait=False)

    async def commit(self) -> bool:
        """Put all but the history on the disk. False if it is only in memory so far."""
        if self._stalled or self._closing:
            self._write_wanted.set()
            return False
        done: asyncio.Future[bool] = asyncio.get_running_loop().create_future()
        self._waiting.append(done)
        self._write_wanted.set()
        await asyncio.wait([done], timeout=DISK_TIMEOUT_S)
        if not done.done():
            self._stalled = True
            self._report("writing", "the disk is too slow: changes wait in memory")
        return done.done() and done.result()

    def commit_soon(self) -> None:
        """Begin a commit that nobody waits for."""
        self._write_wanted.set()

    def acknowledge(self) -> None:
        """End the alerts that tell of something past."""
        self._deleted = None
        for kind in ("sessions deleted", "damaged"):
            self._alerts.clear("journal", kind)

    async def _keep_writing(self) -> None:
        """Write at each commit and flush. Commits that come during a write share the next one."""
        flush_at_s, last = self._clock.monotonic() + self._flush_s, False
        while not last:
            with suppress(TimeoutError):
                async with asyncio.timeout_at(flush_at_s):
                    await self._write_wanted.wait()
            last = self._closing
            flush = last or not self._write_wanted.is_set() or self._clock.monotonic() >= flush_at_s
            self._write_wanted.clear()
            waiting, self._waiting = self._waiting, []
            stored = False
            try:
                if flush:
                    self.sessions.queue_progress()
                    flush_at_s = self._clock.monotonic() + self._flush_s
                stored = await self._write(_EVERYTHING if flush else _ESSENTIAL)
            except (InputError, RunError) as error:
                self._failed(error)
            except Exception:
                # The restarted writer tries again at once, and nobody waits for it meanwhile.
                self._stalled = True
                self._write_wanted.set()
                raise
            finally:
                for done in waiting:
                    done.set_result(stored)
            self._stalled = False
            if not stored:
                flush_at_s = min(flush_at_s, self._clock.monotonic() + RETRY_S)

    async def _keep_checking(self) -> None:
        await self._read(check)
        while True:
            if await self._read(self._sessions_are_next):
                message = f"it is nearly full, and its oldest sessions go next; {_SIZE_REMEDY}"
                self._alerts.report("journal", "near its bound", message)
            else:
                self._alerts.clear("journal", "near its bound")
            await asyncio.sleep(SIZE_CHECK_S)

    def _sessions_are_next(self, path: Path) -> bool:
        with reading(path) as connection:
            return sessions_are_next(connection, self._database.max_bytes + kept_bytes(connection))

    def _report_deleted(self, deleted: DeletedSessions) -> None:
        if self._deleted:  # An alert is logged only when it begins.
            log.warning("journal: %s", _describe(deleted))
        self._deleted = deleted.after(self._deleted)
        self._alerts.report("journal", "sessions deleted", _describe(self._deleted))

    async def _write(self, tables: tuple[str, ...]) -> bool:
        try:
            try:
                await self._write_to_sound_file(tables)
            except _DISK_ERRORS as error:
                if not is_damage(error):
                    raise
                self._damage = error
                await self._write_to_sound_file(tables)
        except _DISK_ERRORS as error:
            return self._failed(error)
        self._alerts.clear("journal", "writing")
        return True

    async def _write_to_sound_file(self, tables: tuple[str, ...]) -> None:
        if self._damage:
            await self._set_aside(self._damage)
        if not await self._in_writer(lambda: self._database.is_open):
            await self._open()
        if tables is _EVERYTHING and not await self._has_room():
            tables = _ESSENTIAL
        if changes := self._buffer.changes(tables):
            deleted = await self._in_writer(self._database.write, changes)
            self._buffer.written(changes)
            log.debug("wrote %d changes", len(changes))
            if deleted:
                self._report_deleted(deleted)

    async def _open(self) -> None:
        if await self._in_writer(lambda: self._database.reserve.was_used):
            self.sessions.skip_ids(self._clock.now())
        await self._in_writer(self._database.open)
        if self.is_loaded:
            for part in (self.sessions, self.outbox, self.memory, self.stays):
                part.queue_all()
            return
        try:
            running, [(last_id,)], messages, facts, stays = await self._in_writer(
                self._stored_state
            )
        except _DISK_ERRORS as error:
            if not is_damage(error):
                await self._in_writer(self._database.close)
            raise
        highest_id = self._database.highest_session_id
        self.sessions.load([session_from(r) for r in running], max(last_id or 0, highest_id or 0))
        if last_id and highest_id is None:  # It is a copy, and the original may have gone on.
            self.sessions.skip_ids(self._clock.now())
        self.outbox.load(messages)
        self.memory.load(facts)
        self.stays.load(stays)
        self.is_loaded = True

    def _stored_state(self) -> list[list[Row]]:
        queries = (
            "SELECT * FROM sessions WHERE end_s IS NULL",
            "SELECT max(id) FROM sessions",
            "SELECT * FROM outbox ORDER BY id",
            "SELECT * FROM memory",
            "SELECT * FROM stays ORDER BY departure_s",
        )
        return [select(self._database.path, query) for query in queries]

    async def _set_aside(self, damage: Exception) -> None:
        stamp = iso_time(self._clock.now())[:19].replace(":", "")
        folder = await self._in_writer(self._database.set_aside, stamp)
        self._damage = None
        self.sessions.skip_ids(self._clock.now())
        message = f"the journal was damaged ({damage}); it is kept in {folder}, and a new one begun"
        self._report("damaged", message)

    async def _has_room(self) -> bool:
        if await self._in_writer(self._database.reserve.fill):
            self._alerts.clear("journal", "full")
            return True
        self._report("full", "the disk is full: decisions and readings wait in memory")
        return False

    def _failed(self, error: Exception) -> bool:
        self._report("writing", f"{self._database.path} cannot be written ({error})")
        return False

    def _report(self, kind: str, message: str) -> None:
        lost = f"; {self._buffer.dropped} old rows are lost" if self._buffer.dropped else ""
        self._alerts.report("journal", kind, message + lost)

    async def _select(self, query: str, *parameters: object) -> list[Row]:
        with suppress(TimeoutError):
            async with asyncio.timeout(_STALLED_READ_S if self._stalled else DISK_TIMEOUT_S):
                return await self._read(lambda path: select(path, query, *parameters)) or []
        return []

    async def _read(self, query: Callable[[Path], T]) -> T | None:
        if not self.is_loaded or self._closing:
            return None
        loop, file = asyncio.get_running_loop(), self._database.generation
        try:
            return await loop.run_in_executor(self._reader, query, self._database.path)
        except (*_DISK_ERRORS, OverflowError) as error:
            log.debug("the journal cannot be read: %s", error)
            if is_damage(error) and file and file == self._database.generation:
                self._damage = error
                self._write_wanted.set()
            return None

    async def _in_writer(self, work: Callable[..., T], *arguments: object) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._writer, work, *arguments)


def _describe(deleted: DeletedSessions) -> str:
    first, last = (
        (shown_time(each, UTC) or "?")[:10] for each in (deleted.first_s, deleted.last_s)
    )
    return (
        f"{deleted.count} sessions, from {first} to {last}, were deleted to keep it within its "
        f"size limit; to keep the others, {_SIZE_REMEDY}"
    )
