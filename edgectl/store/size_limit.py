"""Keeps the journal within its size limit, by deleting the least valuable rows first."""

import sqlite3

from msgspec import Struct

PAGE_BYTES = 4096
_TRIM_SHARE, _WARN_SHARE = 0.9, 0.8
"""Shares of the limit at which rows are deleted, and at which the operator is warned before."""
_MIN_BATCH_ROWS, _BATCHES_PER_TABLE = 500, 50
"""Rows go in batches, so that trimming is rare and yet takes little at a time."""
_KEPT_SESSIONS = 5_000

# What goes when the file is at its limit, in this order: a table, and the rows that it keeps.
_EXPENDABLE = (
    ("readings", 3_000),
    ("slots", 53_000),
    ("arrivals", 20_000),
    ("stays", 5_000),
    ("costs", 40_000),
    ("sessions", _KEPT_SESSIONS),
    ("stays", 0),
    ("arrivals", 0),
    ("slots", 0),
    ("costs", 0),
    ("sessions", 1),
)
_ROW_BYTES = {"readings": 30, "slots": 70, "arrivals": 50, "stays": 100, "costs": 70}
"""A row's rough size. The error shrinks with the rows left to go, so no warning is late."""


class DeletedSessions(Struct, frozen=True):
    """How many sessions the size limit has cost, and when the first and the last began."""

    count: int
    first_s: float
    last_s: float

    def after(self, earlier: "DeletedSessions | None") -> "DeletedSessions":
        if earlier is None:
            return self
        first_s, last_s = min(self.first_s, earlier.first_s), max(self.last_s, earlier.last_s)
        return DeletedSessions(self.count + earlier.count, first_s, last_s)


def trim(connection: sqlite3.Connection, max_bytes: int) -> DeletedSessions | None:
    """Delete the oldest rows. Free pages are used again, so the file stays below its limit."""
    stages, deleted = list(_EXPENDABLE), None
    while stages and _used_bytes(connection) > _TRIM_SHARE * max_bytes:
        table, kept = stages[0]
        if (count := _count(connection, table)) <= kept:
            del stages[0]
            continue
        batch = min(count - kept, max(_MIN_BATCH_ROWS, count // _BATCHES_PER_TABLE))
        oldest = f"FROM {table} WHERE rowid IN (SELECT rowid {_rows(table)} ORDER BY rowid LIMIT ?)"
        if table == "sessions":
            span = f"SELECT count(*), min(start_s), max(start_s) {oldest}"
            deleted = DeletedSessions(*connection.execute(span, (batch,)).fetchone()).after(deleted)
        connection.execute(f"DELETE {oldest}", (batch,))
    return deleted


def sessions_are_next(connection: sqlite3.Connection, max_bytes: int) -> bool:
    """Whether the file is near its limit, even without all the rows that go before sessions."""
    excess_bytes = _used_bytes(connection) - _WARN_SHARE * max_bytes
    if excess_bytes <= 0:
        return False
    sessions, kept_rows = _count(connection, "sessions"), {}
    for table, kept in _EXPENDABLE:
        if table != "sessions":
            kept_rows[table] = kept
        elif sessions > _WARN_SHARE * kept:
            break
    return excess_bytes > sum(
        max(0, _count(connection, table) - kept) * _ROW_BYTES[table]
        for table, kept in kept_rows.items()
    )


def _rows(table: str) -> str:
    """The FROM clause of a table's deletable rows. Running sessions always stay."""
    return f"FROM {table}" + (" WHERE end_s IS NOT NULL" if table == "sessions" else "")


def _count(connection: sqlite3.Connection, table: str) -> int:
    return int(connection.execute(f"SELECT count(*) {_rows(table)}").fetchone()[0])


def _used_bytes(connection: sqlite3.Connection) -> int:
    (pages,) = connection.execute("PRAGMA page_count").fetchone()
    (free,) = connection.execute("PRAGMA freelist_count").fetchone()
    return int(pages - free) * PAGE_BYTES
