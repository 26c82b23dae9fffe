"""Exports the record of the grid operator's restrictions as CSV."""

import math
from collections.abc import Iterator
from datetime import tzinfo
from pathlib import Path
from typing import TypeVar

from msgspec import Struct

from edgectl.store.database import Row, reading, select
from edgectl.store.export import csv_text, explaining_errors, safe_cell, shown_time
from edgectl.store.records import RestrictionRecord, RestrictionSample
from edgectl.store.schema import format_of

T = TypeVar("T", bound=Struct)

_FIRST_FORMAT = 3
_PAGE_ROWS = 500
_SHARED_COLUMNS = "start,signal,effect,cause,limit_kw"
_HEADER = f"{_SHARED_COLUMNS},end,complete,start_kw,highest_kw\n"
_SAMPLES_HEADER = f"{_SHARED_COLUMNS},time,power_kw,highest_kw,grid_kw,charging_kw,battery_kw\n"
_RESTRICTIONS = """
    SELECT * FROM restrictions WHERE (start_s, id) > (?, ?) AND end_s >= ? AND start_s < ?
    ORDER BY start_s, id LIMIT ?
"""
_SAMPLES = """
    SELECT * FROM restriction_samples WHERE time_s >= ? AND time_s <= ? AND time_s < ?
    ORDER BY time_s LIMIT ?
"""


def restrictions_csv(
    path: Path, zone: tzinfo, since_s: float, before_s: float, with_samples: bool
) -> Iterator[str]:
    """Pieces of CSV with a row for each restriction in force in that period, or for each sample.

    Each piece is read on a connection of its own, so any thread may ask for the next.
    """
    with explaining_errors(path):
        has_record = _has_record(path)
        yield _SAMPLES_HEADER if with_samples else _HEADER
        for page in _pages(path, since_s, before_s) if has_record else ():
            if not with_samples:
                yield csv_text(_restriction_row(each, zone) for each in page)
                continue
            for each in page:
                for samples in _samples(path, max(since_s, each.start_s), each.end_s, before_s):
                    yield csv_text(_sample_row(each, sample, zone) for sample in samples)


def _has_record(path: Path) -> bool:
    if not path.exists():
        return False
    with reading(path) as connection:
        return format_of(connection, path) >= _FIRST_FORMAT


def _pages(path: Path, since_s: float, before_s: float) -> Iterator[list[RestrictionRecord]]:
    after = -math.inf, ""
    while rows := select(path, _RESTRICTIONS, *after, since_s, before_s, _PAGE_ROWS):
        yield (page := [_record(RestrictionRecord, row) for row in rows])
        after = page[-1].start_s, page[-1].id


def _samples(
    path: Path, from_s: float, to_s: float, before_s: float
) -> Iterator[list[RestrictionSample]]:
    while rows := select(path, _SAMPLES, from_s, to_s, before_s, _PAGE_ROWS):
        yield (page := [_record(RestrictionSample, row) for row in rows])
        from_s = math.nextafter(page[-1].time_s, math.inf)


def _record(kind: type[T], row: Row) -> T:
    return kind(**dict(zip(kind.__struct_fields__, row, strict=True)))


def _shared_cells(record: RestrictionRecord, zone: tzinfo) -> Row:
    texts = map(safe_cell, (record.signal, record.effect, record.cause))
    return shown_time(record.start_s, zone), *texts, _kw(record.limit_kw)


def _restriction_row(record: RestrictionRecord, zone: tzinfo) -> Row:
    end = shown_time(record.end_s, zone), "yes" if record.is_over else "no"
    return *_shared_cells(record, zone), *end, _kw(record.start_kw), _kw(record.highest_kw)


def _sample_row(record: RestrictionRecord, sample: RestrictionSample, zone: tzinfo) -> Row:
    grid_kw = sample.grid_kw
    power_kw, highest_kw = {
        "import": (grid_kw and max(0.0, grid_kw), sample.highest_import_kw),
        "feed_in": (grid_kw and max(0.0, -grid_kw), sample.highest_feed_in_kw),
    }.get(record.effect, (sample.consumption_kw, sample.highest_consumption_kw))
    if sample.time_s == record.start_s:
        highest_kw = power_kw  # The sample before belongs to an earlier restriction.
    powers_kw = power_kw, highest_kw, grid_kw, sample.charging_kw, sample.battery_kw
    return *_shared_cells(record, zone), shown_time(sample.time_s, zone), *map(_kw, powers_kw)


def _kw(kw: float | None) -> str | None:
    return None if kw is None else f"{kw:z.3f}"
