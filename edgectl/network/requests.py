"""Requests for a charge, and the store in which the director keeps them."""

from collections.abc import Mapping
from datetime import datetime
from enum import StrEnum
from typing import Annotated

from msgspec import Meta, Struct

from edgectl.network.messages import Id, Outlet
from edgectl.store.key_value import KeyValueStore

MAX_OPEN, MAX_CLOSED = 10_000, 20_000
"""These bound the director's memory, its journal and the time of a round."""
_PREFIX = "request/"


class ChargeRequest(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A driver's request for energy by a departure time.

    Without `stations`, any will do. `detour_cost` is taken off the routing score of those it names.
    """

    tag: Annotated[str, Meta(pattern=r"^[!-~]+(?!\n)$", max_length=36)]
    energy_kwh: Annotated[float, Meta(gt=0, le=10_000)]
    departure: Annotated[datetime, Meta(tz=True)]
    stations: tuple[Id, ...] = ()
    detour_cost: Mapping[Id, Annotated[float, Meta(ge=0, le=1e9)]] = {}


class RequestState(StrEnum):
    QUEUED = "queued"
    ASSIGNED = "assigned"
    ARRIVED = "arrived"
    NO_SHOW = "no_show"
    EXPIRED = "expired"
    CANCELLED = "cancelled"


class RequestRecord(Struct, frozen=True, kw_only=True):
    """A request and what has become of it. `number` counts requests, and `owner` is who asked."""

    id: str
    owner: str
    request: ChargeRequest
    number: int = 0
    state: RequestState = RequestState.QUEUED
    station: str | None = None
    outlet: Outlet | None = None
    until_s: float | None = None

    @property
    def is_open(self) -> bool:
        return self.state in (RequestState.QUEUED, RequestState.ASSIGNED)


class RequestStore:
    """All open requests, oldest first, and the latest closed ones, kept across restarts."""

    def __init__(self, memory: KeyValueStore | None) -> None:
        self._memory = memory
        self.open: dict[str, RequestRecord] = {}
        self._closed: dict[str, RequestRecord] = {}
        self.by_tag: dict[str, str] = {}
        self.last_number, self.has_changed = 0, False
        stored = [memory.get(key, RequestRecord) for key in memory.keys(_PREFIX)] if memory else []
        for record in sorted(filter(None, stored), key=lambda record: record.number):
            self._index(record)

    def get(self, key: str) -> RequestRecord | None:
        return self.open.get(key) or self._closed.get(key)

    def put(self, record: RequestRecord) -> None:
        self._index(record)
        self.has_changed = True
        if self._memory:
            self._memory.set(_PREFIX + record.id, record)
        if len(self._closed) > MAX_CLOSED:
            oldest = self._closed.pop(next(iter(self._closed)))
            if self._memory:
                self._memory.delete(_PREFIX + oldest.id)

    def _index(self, record: RequestRecord) -> None:
        self.last_number = max(self.last_number, record.number)
        # OCPP compares tags without regard to case.
        tag = record.request.tag.casefold()
        if record.is_open:
            self.open[record.id], self.by_tag[tag] = record, record.id
        else:
            if self.open.pop(record.id, None):
                self.by_tag.pop(tag, None)
            self._closed[record.id] = record
