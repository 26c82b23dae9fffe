"""Charging sessions. The running ones are in memory, so a meter value never touches the disk."""

import sys
from collections.abc import Iterable, Mapping
from typing import Any

import msgspec
from msgspec.structs import astuple, replace

from edgectl.store.database import Row
from edgectl.store.records import SessionRecord
from edgectl.store.schema import JournalDamaged
from edgectl.store.write_buffer import Select, WriteBuffer

MAX_FOUND = 8

_ID_EPOCH_S = 1_700_000_000
_HIGHEST_GUESS = 2**31 - 10**8  # OCPP 1.6 has 32 bits for a transaction id.


class Sessions:
    """What `start` and `update` change is safe on the disk once `Journal.commit` has returned."""

    def __init__(self, buffer: WriteBuffer, select: Select) -> None:
        self._buffer, self._select = buffer, select
        self._running: dict[int, SessionRecord] = {}
        self._progressed: set[int] = set()
        self._last_id = 0

    @property
    def running(self) -> Mapping[int, SessionRecord]:
        return self._running

    def start(
        self,
        charger: str,
        outlet: int,
        reference: str,
        start_s: float,
        tag: str | None = None,
        notes: Mapping[str, Any] | None = None,
    ) -> SessionRecord:
        self._last_id += 1
        session = SessionRecord(
            id=self._last_id,
            charger=charger,
            outlet=outlet,
            reference=reference,
            tag=tag,
            start_s=start_s,
            notes=dict(notes or {}),
        )
        return self._store(session)

    def progress(self, session: SessionRecord, **fields: Any) -> SessionRecord:
        """Change a session cheaply: if it is running, it is written at the next periodic flush."""
        if session.id not in self._running:
            return self.update(session, **fields)
        self._running[session.id] = session = replace(self._running[session.id], **fields)
        self._progressed.add(session.id)
        return session

    def update(self, session: SessionRecord, **fields: Any) -> SessionRecord:
        """Change a session, running or over."""
        return self._store(replace(self._running.get(session.id, session), **fields))

    async def get(self, session_id: int) -> SessionRecord | None:
        if not 0 < session_id <= self._last_id:
            return None
        if running := self._running.get(session_id):
            return running
        return next(iter(await self._matching(id=session_id)), None)

    async def find(self, charger: str, reference: str) -> list[SessionRecord]:
        """The charger's latest sessions under a reference, running or over, the newest first."""
        return await self._matching(charger=charger, reference=reference)

    async def newest(self, limit: int, before_id: int | None = None) -> list[SessionRecord]:
        """A page of sessions, the latest first."""
        before_id = before_id or sys.maxsize
        return await self._page("id < ? ORDER BY id DESC", before_id, limit, sign=-1)

    async def oldest(self, limit: int, after_id: int = 0) -> list[SessionRecord]:
        return await self._page("id > ? ORDER BY id", after_id, limit, sign=1)

    def load(self, running: Iterable[SessionRecord], last_id: int) -> None:
        unwritten = self._buffer.rows("sessions")
        for session in running:
            if session.id not in unwritten:
                self._running.setdefault(session.id, session)
        self._last_id = max(self._last_id, last_id)

    def skip_ids(self, now_s: float) -> None:
        """Chargers may hold ids that the disk has lost. None of those ran ahead of the clock."""
        self._last_id = max(self._last_id, min(int(now_s) - _ID_EPOCH_S, _HIGHEST_GUESS))

    def queue_progress(self) -> None:
        for session_id in list(self._progressed):
            self._store(self._running[session_id])

    def queue_all(self) -> None:
        self._progressed.update(self._running)
        self.queue_progress()

    def _store(self, session: SessionRecord) -> SessionRecord:
        self._progressed.discard(session.id)
        if session.end_s is None:
            self._running[session.id] = session
        else:
            self._running.pop(session.id, None)
        # Not a column of its own, as other programs rely on the table's columns.
        notes = session.notes | {"costing": session.costing} if session.costing else session.notes
        self._buffer.put("sessions", (*astuple(session)[:-2], msgspec.json.encode(notes).decode()))
        return session

    async def _matching(self, **wanted: object) -> list[SessionRecord]:
        where = " AND ".join(f"{column} = ?" for column in wanted)
        query = f"SELECT * FROM sessions WHERE {where} ORDER BY id DESC LIMIT {MAX_FOUND}"
        # Memory is asked before and after the disk, as a session may move there meanwhile.
        before = self._in_memory(wanted)
        stored = _readable(await self._select(query, *wanted.values()))
        by_id = {each.id: each for each in (*stored, *before, *self._in_memory(wanted))}
        return [by_id[each] for each in sorted(by_id, reverse=True)[:MAX_FOUND]]

    def _in_memory(self, wanted: Mapping[str, object]) -> list[SessionRecord]:
        *others, (column, value) = wanted.items()
        index = SessionRecord.__struct_fields__.index(column)
        running = [each for each in self._running.values() if getattr(each, column) == value]
        unwritten = [row for row in self._buffer.rows("sessions").values() if row[index] == value]
        return [
            session
            for session in _readable(unwritten) + running
            if all(getattr(session, name) == other for name, other in others)
        ]

    async def _page(self, clause: str, edge: int, limit: int, sign: int) -> list[SessionRecord]:
        unwritten = self._buffer.rows("sessions").values()
        stored = await self._select(f"SELECT * FROM sessions WHERE {clause} LIMIT ?", edge, limit)
        by_id = {each.id: each for each in _readable([*stored, *unwritten])} | self._running
        ids = sorted(sign * each for each in by_id if sign * each > sign * edge)
        return [by_id[sign * each] for each in ids[:limit]]


def session_from(row: Row) -> SessionRecord:
    try:
        notes = msgspec.json.decode(row[-1], type=dict[str, Any])
        values = (*row[:-1], notes, notes.pop("costing", None))
        fields = dict(zip(SessionRecord.__struct_fields__, values, strict=True))
        return msgspec.convert(fields, SessionRecord)
    except (msgspec.DecodeError, TypeError, ValueError) as error:
        raise JournalDamaged(f"session {row[0]} cannot be read: {error}") from None


def _readable(rows: Iterable[Row]) -> list[SessionRecord]:
    sessions = []
    for row in rows:
        try:
            sessions.append(session_from(row))
        except JournalDamaged:
            continue
    return sessions
