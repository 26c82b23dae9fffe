"""A TOML file's values, and the line on which each key stands."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from edgectl.errors import InputError
from edgectl.settings.syntax import parse_toml
from edgectl.text import MEGABYTE, read_text

MAX_BYTES = 2 * MEGABYTE

_PART = r"""(?:[\w-]+|"[^"\n]*"|'[^'\n]*')"""
_KEY = rf"{_PART}(?:[ \t]*\.[ \t]*{_PART})*+"
HEADER = re.compile(rf"\s*(\[\[?)\s*({_KEY})\s*\]\]?\s*(?:#.*)?$")
_ASSIGNMENT = re.compile(rf"\s*({_KEY})\s*=")


class Document:
    """A parsed TOML file that can name the line of a key in an error."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._text = read_text(path, MAX_BYTES)
        self.values = parse_toml(self._text, path)

    def error(self, key: str, cause: str, remedy: str) -> InputError:
        """An error at the key's line, or failing that, at the line of the table around it."""
        lines: dict[str, int] = {}
        for known, line in self._keys():
            lines.setdefault(known, line)
        around = fold(key)
        while around and around not in lines:
            around = around[: max(around.rfind("."), around.rfind("["), 0)]
        place = (f"line {lines[around]}" if around else "", key)
        return InputError(self.path, ", ".join(filter(None, place)), cause, remedy)

    def _keys(self) -> Iterator[tuple[str, int]]:
        table = ""
        last_index: dict[str, int] = {}
        for number, line in enumerate(self._text.split("\n"), 1):
            if header := HEADER.match(line):
                table = ""
                *outer, own = _parts(header[2])
                for part in outer:
                    table = join(table, part)
                    table += f"[{last_index[table]}]" if table in last_index else ""
                table = join(table, own)
                yield table, number
                if header[1] == "[[":
                    last_index[table] = last_index.get(table, -1) + 1
                    table += f"[{last_index[table]}]"
                    yield table, number
            elif assignment := _ASSIGNMENT.match(line):
                key = table
                for part in _parts(assignment[1]):
                    key = join(key, part)
                    yield key, number


def fold(key: str) -> str:
    """The spelling under which keys are compared."""
    return key.strip().casefold().replace("-", "_").replace(" ", "_")


def as_spelled(keys: Iterable[str], key: str) -> str:
    """The key as a table spells it, or as it is if the table lacks it."""
    return next((given for given in keys if fold(given) == fold(key)), key)


def join(table: str, key: str) -> str:
    return f"{table}.{key}" if table and key and key[0] != "[" else table + key


def _parts(dotted: str) -> list[str]:
    return [fold(part.strip("\"'")) for part in re.findall(_PART, dotted)]
