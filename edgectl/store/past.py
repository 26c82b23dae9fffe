"""Reads all that a journal knows of the site's past, in any format, while the station may run."""

import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import msgspec
import numpy as np
from msgspec import Struct

from edgectl.control.drivers.records import PastStay
from edgectl.control.floats import Floats
from edgectl.control.outlook import Arrival
from edgectl.errors import InputError
from edgectl.store.database import reading
from edgectl.store.export import explaining_errors
from edgectl.store.records import SessionRecord, SlotRecord
from edgectl.store.schema import format_of
from edgectl.store.sessions import session_from

T = TypeVar("T", PastStay, Arrival)


class StoredPast(Struct, frozen=True, kw_only=True):
    """`slots` has an array for each field of `SlotRecord`, oldest first, with NaN where unknown.

    `stays` and `arrivals` go by their sessions' ids. `memory` is the JSON that was asked for.
    """

    slots: Mapping[str, Floats]
    sessions: Sequence[SessionRecord]
    stays: Mapping[str, PastStay]
    arrivals: Mapping[str, Arrival]
    memory: Mapping[str, str]


def stored_past(path: Path, memory_prefix: str) -> StoredPast:
    """Of the memory, which holds secrets too, only the keys with that prefix are read."""
    with explaining_errors(path):
        if path.exists():
            with reading(path) as connection:
                connection.execute("BEGIN")
                if format_of(connection, path):
                    return _read(connection, memory_prefix)
    remedy = "Run the station first, or set state_dir to the folder with a copy of its journal"
    raise InputError(path, "", "there is no journal here", remedy)


def _read(connection: sqlite3.Connection, memory_prefix: str) -> StoredPast:
    names, known = SlotRecord.__struct_fields__, _columns(connection, "slots")
    numbers = (
        f"CASE WHEN typeof({name}) IN ('real', 'integer') THEN {name} END"
        if name in known
        else "NULL"
        for name in names
    )
    rows = connection.execute(f"SELECT {', '.join(numbers)} FROM slots ORDER BY time_s")
    table = np.fromiter(rows, np.dtype((float, len(names)))).T
    sessions = connection.execute("SELECT * FROM sessions ORDER BY start_s, id")
    memory = "SELECT substr(id, length(?1) + 1), value FROM memory WHERE id GLOB ?1 || '*'"
    return StoredPast(
        slots=dict(zip(names, np.where(np.isfinite(table), table, np.nan), strict=True)),
        sessions=[_without_notes(session_from(row)) for row in sessions],
        stays=dict(_by_session(connection, "stays", PastStay)),
        arrivals=dict(_by_session(connection, "arrivals", Arrival)),
        memory=dict(connection.execute(memory, (memory_prefix,))),
    )


def _without_notes(session: SessionRecord) -> SessionRecord:
    """Notes are most of a session's size."""
    return msgspec.structs.replace(session, notes={"flag": session.flag} if session.flag else {})


def _columns(connection: sqlite3.Connection, table: str) -> set[str]:
    return {row[1] for row in connection.execute(f"PRAGMA table_info({table})")}


def _by_session(
    connection: sqlite3.Connection, table: str, kind: type[T]
) -> Iterator[tuple[str, T]]:
    if _columns(connection, table):
        for key, *values in connection.execute(f"SELECT * FROM {table}"):
            with suppress(msgspec.ValidationError):
                named = dict(zip(kind.__struct_fields__, values, strict=False))
                yield str(key), msgspec.convert(named, kind)
