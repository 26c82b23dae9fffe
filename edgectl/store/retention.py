"""Keeps the record of restrictions for two years, beside the journal's size limit."""

import sqlite3

from msgspec import Struct

KEPT_S = 732 * 86_400.0
"""Two years, with a leap day and a day to spare."""
_BATCH_ROWS = 20
"""The most that one write deletes, so that a calendar which is years ahead does little harm."""


class _KeptTable(Struct, frozen=True):
    """`least_rows` stay whatever their age. `row_bytes` is a row's rough size, indexes included."""

    key: str
    time: str
    least_rows: int
    row_bytes: int


KEPT_TABLES = {
    "restrictions": _KeptTable("id", "start_s", 10_000, 170),
    "restriction_samples": _KeptTable("time_s", "time_s", 100_000, 85),
}


def expire(connection: sqlite3.Connection, now_s: float) -> None:
    """Delete a few rows of restrictions that ended more than two years ago."""
    oldest = "SELECT min(start_s, ?1) FROM restrictions WHERE end_s >= ?1 ORDER BY start_s LIMIT 1"
    (before_s,) = connection.execute(oldest, (now_s - KEPT_S,)).fetchone() or (now_s - KEPT_S,)
    for name, table in KEPT_TABLES.items():
        if (spare := min(_BATCH_ROWS, _count(connection, name) - table.least_rows)) > 0:
            old = f"FROM {name} WHERE {table.time} < ? ORDER BY {table.time} LIMIT ?"
            connection.execute(
                f"DELETE FROM {name} WHERE {table.key} IN (SELECT {table.key} {old})",
                (before_s, spare),
            )


def kept_bytes(connection: sqlite3.Connection) -> int:
    """About how much of the file the record takes."""
    return sum(_count(connection, name) * table.row_bytes for name, table in KEPT_TABLES.items())


def _count(connection: sqlite3.Connection, table: str) -> int:
    return int(connection.execute(f"SELECT count(*) FROM {table}").fetchone()[0])
