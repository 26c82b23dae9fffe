"""Finds the table in a JSON document: a list of records or of pairs, or lists side by side."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from edgectl.errors import InputError
from edgectl.series.tables.cells import Cells, pack
from edgectl.series.tables.json_stream import (
    TOO_MANY_MEMBERS,
    JsonStream,
    StreamedList,
    StreamedObject,
    TooLarge,
)
from edgectl.series.tables.sheet import MAX_COLUMNS, MAX_ROWS, Sheet, SheetColumn, check_size
from edgectl.text import decoded_pieces, listed, quoted

MAX_DEPTH = 4
MAX_LISTS = 10_000
_MAX_FACTS, _FACTS_WITHIN_DEPTH = 1000, 8
_BATCH_ROWS = 500

# Lists of rows in publishers' replies, beside which other lists hold averages and the like.
_ROW_LISTS = ("multiareaentries", "multiindexentries", "hourlypricedetails", "records", "results")
_ERROR_KEYS = ("detail", "error", "message", "reason")
_TIME_FORMATS = ("iso8601", "unixtime")
_OBJECT, _LIST = (dict, StreamedObject), (list, StreamedList)
_NESTED = frozenset(_OBJECT + _LIST)

_Keys = tuple[str, ...]


def read_json(data: bytes, source: Path | str, member: str | None = None) -> Sheet:
    # One character beyond Latin-1 would double the memory of the whole text.
    text = "".join(
        re.sub("[^\0-\xff]+", lambda run: json.dumps(run[0])[1:-1], piece)
        for piece in decoded_pieces(data, source)
    )
    found = _Contents(text, source, member)
    sheet = _of_records(found) or _of_parallel_lists(found) or _of_no_rows(found)
    return replace(sheet, title=found.facts.get("unit", ""), facts=found.facts)


def json_facts(text: str) -> dict[str, str]:
    """The members that stand outside lists, by their path."""
    return _Contents(text, "", None).facts


class _Columns:
    """Packed columns that grow by records, any of which may lack or add a name."""

    def __init__(self) -> None:
        self.packed: dict[str, bytearray] = {}
        self.rows = 0

    def add(self, records: list[dict[str, str]], names: Iterable[str]) -> None:
        for name in names:
            if name not in self.packed:
                self.packed[name] = bytearray(self.rows)
        for name, column in self.packed.items():
            column.extend(pack([record.get(name, "") for record in records]))
        self.rows += len(records)

    def finished(self) -> list[SheetColumn]:
        return [SheetColumn(name, Cells(column)) for name, column in self.packed.items()]


class _Contents:
    """All that a document holds. Lists of records with one key are joined, as pages are."""

    def __init__(self, text: str, source: Path | str, member: str | None) -> None:
        self.source, self.member = source, member
        self.facts: dict[str, str] = {}
        self.records: dict[str, tuple[_Columns, _Columns]] = {}
        self.values: dict[_Keys, dict[str, bytearray]] = {}
        self.paths: dict[str, None] = {}
        self._mixed: set[str] = set()
        self.of_pairs: set[str] = set()
        self._visits = 0
        try:
            stream = JsonStream(text)
            self._visit(stream.root, (), 0)
            stream.finish()
        except json.JSONDecodeError as error:
            place, cause = f"line {error.lineno}, column {error.colno}", error.msg
            raise InputError(
                source, place, f"this is not valid JSON ({cause})", "Download it again"
            ) from None
        except TooLarge as error:
            raise InputError(source, "", str(error), "Check that this is the right file") from None
        for name in self._mixed:
            del self.records[name]

    def _visit(self, value: Any, keys: _Keys, depth: int) -> None:
        self._visits += 1
        if self._visits > MAX_ROWS:
            raise TooLarge(TOO_MANY_MEMBERS)
        if isinstance(value, _OBJECT):
            for key, item in value.items() if depth < _FACTS_WITHIN_DEPTH else ():
                self._visit(item, (*keys, key), depth + 1)
        elif not isinstance(value, _LIST):
            if len(self.facts) < _MAX_FACTS:
                self.facts[".".join(keys)] = _text(value)
        elif depth <= MAX_DEPTH or self.member:
            self._visit_list(iter(value), keys, depth)

    def _visit_list(self, rest: Iterator[Any], keys: _Keys, depth: int) -> None:
        first = list(islice(rest, 1))
        items = chain(first, rest)
        if first and _is_reply(first[0]):
            for item in items:
                self._visit(item, keys, depth + 1)
        elif first and type(first[0]) not in _NESTED:
            if keys and self._is_wanted(keys[:-1]):
                self._add_values(items, keys)
        elif self._is_wanted(keys):
            name = keys[-1].casefold() if keys else ""
            if first and isinstance(first[0], list):
                self.of_pairs.add(name)
            self._add_records(items, name)
        if len(self.records) + len(self.values) > MAX_LISTS:
            raise TooLarge(f"it has more than {MAX_LISTS:,} lists")

    def _is_wanted(self, keys: _Keys) -> bool:
        path = ".".join(keys)
        if len(self.paths) < _MAX_FACTS:
            self.paths[path] = None
        return not self.member or f".{path.casefold()}".endswith(f".{self.member.casefold()}")

    def _add_values(self, items: Iterator[Any], keys: _Keys) -> None:
        lists = self.values.setdefault(keys[:-1], {})
        column, rows = lists.setdefault(keys[-1], bytearray()), 0
        while batch := list(islice(items, 20 * _BATCH_ROWS)):
            rows += len(batch)
            check_size(self.source, rows, len(lists))
            column.extend(
                pack([each.strip() if type(each) is str else _text(each) for each in batch])
            )

    def _add_records(self, items: Iterator[Any], name: str) -> None:
        outer, inner = self.records.setdefault(name, (_Columns(), _Columns()))
        parts = map(_record, items)
        while batch := list(islice(parts, _BATCH_ROWS)):
            if len(sound := [each for each in batch if each]) < len(batch):
                self._mixed.add(name)
                return
            records, entries = (list(each) for each in zip(*sound, strict=True))
            names = dict.fromkeys(chain(outer.packed, *records))
            check_size(self.source, outer.rows + len(records), len(names))
            outer.add(records, names)
            inner.add(entries, islice(dict.fromkeys(chain(inner.packed, *entries)), len(names) * 2))


def _is_reply(item: Any) -> bool:
    """Whether a list's item is a whole reply, with rows of its own."""
    return isinstance(item, StreamedObject) or (
        isinstance(item, dict) and any(key.casefold() in (*_ROW_LISTS, "data") for key in item)
    )


def _record(item: Any) -> tuple[dict[str, str], dict[str, str]] | None:
    """An item's cells, and those of the first entry of each list in it. None if it is no row."""
    if isinstance(item, list) and len(item) == 2:
        item = {"time": item[0], "value": item[1]}
    if not isinstance(item, _OBJECT):
        return None
    cells: dict[str, str] = {}
    inner: dict[str, str] = {}
    _flatten(item, "", 1, cells, inner)
    return cells, inner


def _flatten(
    item: Any, prefix: str, depth: int, cells: dict[str, str], inner: dict[str, str]
) -> None:
    for key, value in item.items():
        name = f"{prefix} {key}".strip() if prefix else key.strip()
        if type(value) is str:
            cells[name] = value.strip()
        elif type(value) not in _NESTED:
            cells[name] = _text(value)
        elif depth < MAX_DEPTH and isinstance(value, _OBJECT):
            _flatten(value, name, depth + 1, cells, inner)
        elif depth < MAX_DEPTH and isinstance(first := next(iter(value), None), _OBJECT):
            _flatten(first, name, depth + 1, inner, {})
        if len(cells) > MAX_COLUMNS:
            return


def _text(value: Any) -> str:
    return "" if value is None else "…" if type(value) in _NESTED else str(value).strip()


def _sheet(found: _Contents, name: str, columns: list[SheetColumn], rows: int) -> Sheet:
    return Sheet(
        source=found.source,
        columns=columns,
        numbers=range(1, rows + 1),
        format="JSON",
        counted_in="record",
        list_name=name,
    )


def _of_records(found: _Contents) -> Sheet | None:
    names = [name for name in found.records if name in _ROW_LISTS]
    names = names or [name for name, (outer, _) in found.records.items() if outer.rows]
    if len(names) > 1:
        cause = "it has several lists of records"
        raise InputError(found.source, "", cause, f"Set member to one of {listed(names)}")
    if not names:
        return None
    outer, inner = found.records[names[0]]
    name = f"{names[0]} pairs" if names[0] in found.of_pairs else names[0]
    sheet = _sheet(found, name, outer.finished(), outer.rows)
    return replace(sheet, inner_columns=inner.finished())


def _of_parallel_lists(found: _Contents) -> Sheet | None:
    """The object with the longest lists. A sibling such as `hourly_units` adds to their names."""
    tables = {keys: lists for keys, lists in found.values.items() if len(lists) > 1}
    if not tables:
        return None
    keys = max(tables, key=lambda each: max(column.count(0) for column in tables[each].values()))
    path, columns = ".".join(keys), []
    for name, packed in tables[keys].items():
        unit = found.facts.get(f"{path}_units.{name}", "")
        has_unit = unit and unit not in _TIME_FORMATS
        columns.append(SheetColumn(f"{name} ({unit})" if has_unit else name, Cells(packed)))
    rows = len(columns[0].cells)
    for odd in (each for each in columns if len(each.cells) != rows):
        sizes = (f"{quoted(each.name)} has {len(each.cells)}" for each in (columns[0], odd))
        cause = f"its lists differ in length: {' values, and '.join(sizes)}"
        raise InputError(found.source, "", cause, "Download it again")
    sheet = _sheet(found, keys[-1].casefold() if keys else "", columns, rows)
    if len(tables) > 1:
        names = listed(".".join(each) for each in tables)
        sheet.warn(None, f"of the tables {names}, {quoted(path)} is read; set member to choose")
    return sheet


def _of_no_rows(found: _Contents) -> Sheet:
    if found.records:
        return _sheet(found, next(iter(found.records)), [], 0)
    if found.member and found.paths:
        cause = f"it has no table under {quoted(found.member)}"
        raise InputError(found.source, "", cause, f"Set member to one of {listed(found.paths)}")
    said = [found.facts[key] for key in _ERROR_KEYS if found.facts.get(key, "True") != "True"]
    said += [text for key, text in found.facts.items() if key.startswith("error.")]
    cause = f"it says {quoted(said[0], 200)}" if said else "it has no list of records"
    raise InputError(found.source, "", cause, "Check what was downloaded")
