"""Stores the station's history: slots, meter readings and arrivals."""

import math
from collections.abc import Iterable
from contextlib import suppress
from typing import TypeVar

import msgspec
from msgspec.structs import astuple

from edgectl.control.outlook import Arrival
from edgectl.store.database import Row
from edgectl.store.records import MeterRecord, SlotRecord, Totals
from edgectl.store.write_buffer import Select, WriteBuffer

T = TypeVar("T", SlotRecord, MeterRecord, Arrival)

_TOTALS = """
    SELECT sum(cost) FILTER (WHERE greedy_cost NOT NULL),
           sum(greedy_cost) FILTER (WHERE cost NOT NULL), sum(charging_kw)
    FROM slots WHERE time_s >= ? AND time_s < ?
"""


class HistoryTables:
    """Adds to the history and queries it. Rows reach the disk at the periodic flush.

    A slot or reading replaces one of the same second; an arrival, one of the same session. Queries
    give what lies from `since_s` up to `until_s`, the oldest first.
    """

    def __init__(self, buffer: WriteBuffer, select: Select) -> None:
        self._buffer, self._select = buffer, select

    def add_slot(self, slot: SlotRecord) -> None:
        self._buffer.put("slots", (round(slot.time_s), *_plain(astuple(slot)[1:])))

    def add_reading(self, reading: MeterRecord) -> None:
        self._buffer.put("readings", (round(reading.time_s), *_plain(astuple(reading)[1:])))

    def add_arrival(self, session_id: str, arrival: Arrival) -> None:
        self._buffer.put("arrivals", (session_id, *_plain(astuple(arrival))))

    async def slots(self, since_s: float, until_s: float) -> list[SlotRecord]:
        return await self._between("slots", SlotRecord, since_s, until_s)

    async def readings(self, since_s: float, until_s: float) -> list[MeterRecord]:
        return await self._between("readings", MeterRecord, since_s, until_s)

    async def arrivals(self, since_s: float, until_s: float) -> list[Arrival]:
        return await self._between("arrivals", Arrival, since_s, until_s)

    async def totals(self, since_s: float, until_s: float) -> Totals:
        """Sum the slots, in the database: a month of them would hold up the event loop."""
        unwritten_s = min((row[0] for row in self._buffer.rows("slots").values()), default=math.inf)
        edge_s = max(since_s, min(unwritten_s, until_s))
        rows = await self._select(_TOTALS, since_s, edge_s)
        for slot in await self.slots(edge_s, math.nextafter(until_s, -math.inf)):
            compared = slot.cost is not None and slot.greedy_cost is not None
            costs = (slot.cost, slot.greedy_cost) if compared else (None, None)
            rows.append((*costs, slot.charging_kw))
        columns = ([row[at] for row in rows if row[at] is not None] for at in range(3))
        return Totals(*(sum(known) if known else None for known in columns))

    async def _between(self, table: str, kind: type[T], since_s: float, until_s: float) -> list[T]:
        fields = kind.__struct_fields__
        unwritten = self._buffer.rows(table)
        query = f"SELECT * FROM {table} WHERE {fields[0]} BETWEEN ? AND ?"
        rows = {row[0]: row for row in await self._select(query, since_s, until_s)} | unwritten
        records = []
        for row in rows.values():
            with suppress(msgspec.ValidationError):
                named = dict(zip(fields, row[-len(fields) :], strict=True))
                record = msgspec.convert(named, kind)
                if since_s <= named[fields[0]] <= until_s:
                    records.append(record)
        return sorted(records, key=lambda record: astuple(record)[0])


def _plain(values: Iterable[float | None]) -> Row:
    """Convert to plain floats, as SQLite would store one of numpy's numbers as bytes."""
    return tuple(None if value is None else float(value) for value in values)
