"""Parses any data file into a sheet. Its content, not its name, tells CSV, JSON and XML apart."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from edgectl.errors import InputError
from edgectl.series.delimited import read_delimited
from edgectl.series.entsoe import read_market_document
from edgectl.series.sheet import Sheet, SheetColumn, check_size
from edgectl.text import quoted, read_text

MAX_DEPTH = 4

# Lists of rows in publishers' replies, beside which other lists hold averages and the like.
_ROW_LISTS = ("multiareaentries", "multiindexentries", "hourlypricedetails", "records", "results")
_ERROR_KEYS = ("detail", "error", "message")


def read_sheet(path: Path) -> Sheet:
    return parse_sheet(read_text(path), path)


def parse_sheet(text: str, source: Path | str) -> Sheet:
    head = text[:1000].lstrip()
    if re.match(r"(?i)<!doctype html|<html", head):
        cause = "this is a web page, not data"
        raise InputError(source, "", cause, "Use the address or file that the page links to")
    if head.startswith("<"):
        return read_market_document(text, source)
    if re.match(r"\{|\[\s*[\[{\]]", head):
        return _from_json(_parse_json(text, source), source)
    return read_delimited(text, source)


def _parse_json(text: str, source: Path | str) -> Any:
    try:
        return json.loads(text, parse_float=str, parse_int=str, parse_constant=str)
    except json.JSONDecodeError as error:
        place, cause = f"line {error.lineno}, column {error.colno}", error.msg
    except RecursionError:
        place, cause = "", "it is nested too deeply"
    raise InputError(source, place, f"this is not valid JSON ({cause})", "Download it again")


def _from_json(document: Any, source: Path | str) -> Sheet:
    lists = list(_lists(document, "", 0))
    chosen = [each for each in lists if each[0] in _ROW_LISTS]
    chosen = chosen or [each for each in lists if each[1]] or lists[:1]
    if len({name for name, _ in chosen}) != 1:
        said = [
            document[key] for key in _ERROR_KEYS if isinstance(document, dict) and key in document
        ]
        cause = f"it says {quoted(said[0], 200)}" if said else "it has no single list of records"
        raise InputError(source, "", cause, "Check what was downloaded")
    check_size(source, sum(len(rows) for _, rows in chosen), 1)
    records = [dict(_cells(row, "", 0)) for _, rows in chosen for row in rows]
    names = list(dict.fromkeys(name for record in records for name in record))
    check_size(source, len(records), len(names))
    return Sheet(
        source=source,
        columns=[SheetColumn(name, [record.get(name, "") for record in records]) for name in names],
        numbers=range(1, len(records) + 1),
        counted_in="record",
        list_name=chosen[0][0],
        title=str(document.get("unit", "")) if isinstance(document, dict) else "",
    )


def _lists(value: Any, name: str, depth: int) -> Iterator[tuple[str, list[Any]]]:
    """Every list of records, with its key. A list of whole replies is looked into."""
    if depth > MAX_DEPTH:
        return
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _lists(item, key.casefold(), depth + 1)
    elif isinstance(value, list) and all(isinstance(item, dict) for item in value):
        if value and any(key.casefold() in (*_ROW_LISTS, "data") for key in value[0]):
            for item in value:
                yield from _lists(item, name, depth + 1)
        else:
            yield name, value
    elif isinstance(value, list) and all(isinstance(x, list) and len(x) == 2 for x in value):
        yield name, [{"time": time, "value": item} for time, item in value]


def _cells(value: Any, name: str, depth: int) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict) and depth < MAX_DEPTH:
        for key, item in value.items():
            yield from _cells(item, f"{name} {key}".strip(), depth + 1)
    elif not isinstance(value, dict | list):
        yield name, "" if value is None else str(value).strip()
