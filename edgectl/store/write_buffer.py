"""Buffers rows on their way to the disk. Readers see them as if they had arrived."""

from collections.abc import Awaitable, Callable, Collection
from typing import TypeAlias

from edgectl.store.database import Changes, Row

Select: TypeAlias = Callable[..., Awaitable[list[Row]]]
"""Runs a query with its parameters. A disk that does not answer has no rows."""

MAX_ROWS = 20_000
"""The most rows kept for a table, which would otherwise grow for as long as the disk is out."""

_BOUNDED_BY_OWNER = ("outbox", "memory", "stays")


class WriteBuffer:
    """The unwritten changes of each table, by key. None stands for a deletion."""

    def __init__(self) -> None:
        self._tables: dict[str, dict[object, Row | None]] = {}
        self._never_written: set[tuple[str, object]] = set()
        self.dropped = 0

    def add(self, table: str, row: Row) -> None:
        """Buffer a row with a new key. If deleted before the next write, it is never written."""
        self._never_written.add((table, row[0]))
        self.put(table, row)

    def put(self, table: str, row: Row) -> None:
        rows = self._tables.setdefault(table, {})
        rows.pop(row[0], None)
        rows[row[0]] = row
        if len(rows) > MAX_ROWS and table not in _BOUNDED_BY_OWNER:
            del rows[next(iter(rows))]
            self.dropped += 1

    def delete(self, table: str, key: object) -> None:
        rows = self._tables.setdefault(table, {})
        if (table, key) in self._never_written:
            self._never_written.remove((table, key))
            del rows[key]
        else:
            rows[key] = None

    def rows(self, table: str) -> dict[object, Row]:
        return {key: row for key, row in self._tables.get(table, {}).items() if row}

    def deletes(self, table: str, key: object) -> bool:
        return self._tables.get(table, {}).get(key, ()) is None

    def changes(self, tables: Collection[str]) -> Changes:
        self._never_written.clear()
        return {
            (table, key): row
            for table in tables
            for key, row in self._tables.get(table, {}).items()
        }

    def written(self, changes: Changes) -> None:
        """Forget changes that are on the disk, except those made again since the write began."""
        for (table, key), row in changes.items():
            if self._tables[table].get(key, ()) is row:
                del self._tables[table][key]
