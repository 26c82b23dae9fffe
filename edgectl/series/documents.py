"""Parses any data file into a sheet. Its content, not its name, tells the formats apart."""

import re
from pathlib import Path

from edgectl.errors import InputError
from edgectl.series.delimited import read_delimited
from edgectl.series.entsoe import read_market_document
from edgectl.series.json_tables import read_json
from edgectl.series.sheet import Sheet, TableChoice
from edgectl.text import decode, decoded_pieces, read_bytes

_ANY_TABLE = TableChoice()


def read_sheet(path: Path, choice: TableChoice = _ANY_TABLE) -> Sheet:
    return parse_sheet(read_bytes(path), path, choice)


def parse_sheet(data: bytes | str, source: Path | str, choice: TableChoice = _ANY_TABLE) -> Sheet:
    data = data.encode() if isinstance(data, str) else data
    head = next(decoded_pieces(data, source))[:1000].lstrip()
    if re.match(r"(?i)<!doctype html|<html", head):
        cause = "this is a web page, not data"
        raise InputError(source, "", cause, "Use the address or file that the page links to")
    if head.startswith("<"):
        _check_choice(choice, source, "XML")
        return read_market_document(decode(data, source), source)
    if re.match(r"\{|\[\s*[\[{\]]", head):
        _check_choice(choice, source, "JSON", "member")
        return read_json(data, source, choice.member)
    _check_choice(choice, source, "CSV", "header_line")
    return read_delimited(data, source, choice.header_line)


def _check_choice(choice: TableChoice, source: Path | str, kind: str, *of_use: str) -> None:
    for key in choice.__struct_fields__:
        if key not in of_use and getattr(choice, key) is not None:
            raise InputError(source, "", f"{key} is set, but this is {kind}", f"Leave out {key}")
