"""Stores drivers' finished stays. All are in memory too, so that erasing needs no query."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

import msgspec
from msgspec.structs import astuple

from edgectl.control.drivers.past_stays import REMEMBERED_S
from edgectl.control.drivers.records import PastStay
from edgectl.store.database import Row
from edgectl.store.write_buffer import WriteBuffer

MAX_STAYS = 20_000
_JUMP_S = 366 * 86_400
"""A calendar that is further than this beyond the latest stay has jumped, and deletes nothing."""


class StayTable:
    """The stays of the last 90 days, by their sessions' ids, in the order of their departures.

    A change is on the disk after `Journal.commit`, or else after the next periodic flush.
    """

    def __init__(self, buffer: WriteBuffer) -> None:
        self._buffer = buffer
        self._stays: dict[str, PastStay] = {}

    def __iter__(self) -> Iterator[PastStay]:
        return iter(self._stays.values())

    def __contains__(self, session_id: str) -> bool:
        return session_id in self._stays

    def add(self, session_id: str, stay: PastStay) -> None:
        self._stays[session_id] = stay
        self._queue(session_id)
        while len(self._stays) > MAX_STAYS:
            self._delete(next(iter(self._stays)))

    def delete_where(self, condition: Callable[[PastStay], bool]) -> int:
        ids = [key for key, stay in self._stays.items() if condition(stay)]
        for key in ids:
            self._delete(key)
        return len(ids)

    def expire(self, now_s: float) -> None:
        if any(now_s - stay.departure_s < _JUMP_S for stay in reversed(self._stays.values())):
            self.delete_where(lambda stay: stay.departure_s < now_s - REMEMBERED_S)

    def load(self, rows: Iterable[Row]) -> None:
        stored = {}
        for key, *values in rows:
            with suppress(msgspec.ValidationError):
                named = dict(zip(PastStay.__struct_fields__, values, strict=True))
                stored[str(key)] = msgspec.convert(named, PastStay)
        self._stays = stored | self._stays

    def queue_all(self) -> None:
        for key in self._stays:
            self._queue(key)

    def _queue(self, key: str) -> None:
        # SQLite would store one of numpy's numbers as bytes.
        values = astuple(self._stays[key])
        row = (each if each is None or isinstance(each, str) else float(each) for each in values)
        self._buffer.put("stays", (key, *row))

    def _delete(self, key: str) -> None:
        del self._stays[key]
        self._buffer.delete("stays", key)
