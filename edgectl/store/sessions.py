"""Charging sessions. The running ones are in memory, so a meter value never touches the disk."""

import sys
from collections.abc import Iterable, Mapping
from typing import Any

import msgspec
from msgspec.structs import astuple, replace

from edgectl.store.backlog import Backlog, Select
from edgectl.store.database import Row
from edgectl.store.records import SessionRecord
from edgectl.store.schema import Damaged

_ID_EPOCH_S = 1_700_000_000
_HIGHEST_GUESS = 2**31 - 10**8  # OCPP 1.6 has 32 bits for a transaction id.


class Sessions:
    """`start`, `update` and `stop` are safe on the disk once `Journal.commit` has returned."""

    def __init__(self, backlog: Backlog, select: Select) -> None:
        self._backlog, self._select = backlog, select
        self._running: dict[int, SessionRecord] = {}
        self._progressed: set[int] = set()
        self._last_id = 0

    @property
    def running(self) -> Mapping[int, SessionRecord]:
        return self._running

    async def start(
        self,
        charger: str,
        outlet: int,
        reference: str,
        start_s: float,
        tag: str | None = None,
        notes: Mapping[str, Any] | None = None,
    ) -> SessionRecord:
        """A reference that this charger has used before gives that session, even if it is over."""
        if known := await self.find(charger, reference):
            return known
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

    def progress(self, session_id: int, **fields: Any) -> None:
        """Change a running session cheaply: it is written at the next periodic flush."""
        if session := self._running.get(session_id):
            self._running[session_id] = replace(session, **fields)
            self._progressed.add(session_id)

    def update(self, session: SessionRecord, **fields: Any) -> SessionRecord:
        """Change a session, running or over."""
        return self._store(replace(self._running.get(session.id, session), **fields))

    def stop(
        self, session_id: int, end_s: float, energy_kwh: float | None, reason: str | None = None
    ) -> SessionRecord | None:
        """None if it is not running. An unknown energy leaves the last that was known."""
        if (session := self._running.get(session_id)) is None:
            return None
        energy_kwh = session.energy_kwh if energy_kwh is None else energy_kwh
        return self.update(session, end_s=end_s, energy_kwh=energy_kwh, stop_reason=reason)

    async def get(self, session_id: int) -> SessionRecord | None:
        if not 0 < session_id <= self._last_id:
            return None
        return await self._first(id=session_id)

    async def find(self, charger: str, reference: str) -> SessionRecord | None:
        return await self._first(charger=charger, reference=reference)

    async def newest(self, limit: int, before_id: int | None = None) -> list[SessionRecord]:
        """A page of sessions, the latest first."""
        before_id = before_id or sys.maxsize
        return await self._page("id < ? ORDER BY id DESC", before_id, limit, sign=-1)

    async def oldest(self, limit: int, after_id: int = 0) -> list[SessionRecord]:
        return await self._page("id > ? ORDER BY id", after_id, limit, sign=1)

    def load(self, running: Iterable[SessionRecord], last_id: int) -> None:
        unwritten = self._backlog.rows("sessions")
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
        notes = msgspec.json.encode(session.notes).decode()
        self._backlog.put("sessions", (*astuple(session)[:-1], notes))
        return session

    async def _first(self, **wanted: object) -> SessionRecord | None:
        if session := self._first_in_memory(wanted):
            return session
        where = " AND ".join(f"{column} = ?" for column in wanted)
        rows = await self._select(f"SELECT * FROM sessions WHERE {where}", *wanted.values())
        # It may have started while the disk was asked.
        return self._first_in_memory(wanted) or next(iter(_readable(rows)), None)

    def _first_in_memory(self, wanted: Mapping[str, object]) -> SessionRecord | None:
        *others, (column, value) = wanted.items()
        index = SessionRecord.__struct_fields__.index(column)
        running = [each for each in self._running.values() if getattr(each, column) == value]
        unwritten = [row for row in self._backlog.rows("sessions").values() if row[index] == value]
        for session in running + _readable(unwritten):
            if all(getattr(session, name) == other for name, other in others):
                return session
        return None

    async def _page(self, clause: str, edge: int, limit: int, sign: int) -> list[SessionRecord]:
        unwritten = self._backlog.rows("sessions").values()
        stored = await self._select(f"SELECT * FROM sessions WHERE {clause} LIMIT ?", edge, limit)
        by_id = {each.id: each for each in _readable([*stored, *unwritten])} | self._running
        ids = sorted(sign * each for each in by_id if sign * each > sign * edge)
        return [by_id[sign * each] for each in ids[:limit]]


def session_from(row: Row) -> SessionRecord:
    try:
        fields = dict(zip(SessionRecord.__struct_fields__, row, strict=True))
        fields["notes"] = msgspec.json.decode(fields["notes"])
        return msgspec.convert(fields, SessionRecord)
    except (msgspec.DecodeError, TypeError, ValueError) as error:
        raise Damaged(f"session {row[0]} cannot be read: {error}") from None


def _readable(rows: Iterable[Row]) -> list[SessionRecord]:
    sessions = []
    for row in rows:
        try:
            sessions.append(session_from(row))
        except Damaged:
            continue
    return sessions
