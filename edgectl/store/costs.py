"""Stores what energy cost the site, by the quarter of an hour."""

from contextlib import suppress

import msgspec
from msgspec.structs import astuple

from edgectl.store.database import Row
from edgectl.store.records import CostInterval
from edgectl.store.write_buffer import Select, WriteBuffer

INTERVALS_QUERY = "SELECT * FROM costs WHERE start_s >= ? AND start_s < ? ORDER BY start_s"


class CostTable:
    """Rows reach the disk at the periodic flush. One replaces a row of the same start."""

    def __init__(self, buffer: WriteBuffer, select: Select) -> None:
        self._buffer, self._select = buffer, select

    def put(self, interval: CostInterval) -> None:
        self._buffer.put("costs", astuple(interval))

    async def between(self, since_s: float, until_s: float) -> list[CostInterval]:
        """The intervals that begin in that time, the oldest first."""
        unwritten = self._buffer.rows("costs")
        stored = await self._select(INTERVALS_QUERY, since_s, until_s)
        rows = {row[0]: row for row in stored} | unwritten
        found = [
            each for each in intervals_from([*rows.values()]) if since_s <= each.start_s < until_s
        ]
        return sorted(found, key=lambda each: each.start_s)


def intervals_from(rows: list[Row]) -> list[CostInterval]:
    intervals = []
    for row in rows:
        with suppress(msgspec.ValidationError):
            intervals.append(msgspec.convert(row, CostInterval))
    return intervals
