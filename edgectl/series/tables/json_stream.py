"""Parses JSON a part at a time, as a whole document takes ten times its size in objects."""

import json
import re
from collections import deque
from collections.abc import Iterator
from itertools import chain
from typing import Any

from edgectl.series.tables.sheet import MAX_ROWS

MAX_NESTING = 200
TOO_MANY_MEMBERS = f"it has more than {MAX_ROWS:,} members outside its rows"

_BATCH_CHARACTERS = 1 << 19
_BATCH_NESTING = 12
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_SPACE = re.compile(r"[ \t\n\r]*")


def _whole_items() -> re.Pattern[str]:
    """A pattern for items of a list, each with the comma after it. It only pairs brackets."""
    string = r'"(?>[^"\\]*(?:\\.[^"\\]*)*)"'
    inner = rf'(?>(?:[^"\[\]{{}}]+|{string})*)'
    for _ in range(_BATCH_NESTING):
        inner = rf'(?>(?:[^"\[\]{{}}]+|{string}|[\[{{]{inner}[\]}}])*)'
    item = rf'(?>[^\s",\[\]{{}}]+|{string}|[\[{{]{inner}[\]}}])'
    return re.compile(rf"(?:\s*{item}\s*(?:,|(?=\]))){{1,5000}}")


_WHOLE_ITEMS = _whole_items()


class TooLarge(Exception):
    """A document is past a limit. The text says which."""


class StreamedObject:
    """An object whose members are parsed as they are asked for, once and in order."""

    def __init__(self, members: Iterator[tuple[str, Any]]) -> None:
        self._members = members

    def items(self) -> Iterator[tuple[str, Any]]:
        return self._members


class StreamedList:
    """A list whose items are parsed as they are asked for, once and in order."""

    def __init__(self, batches: Iterator[list[Any]]) -> None:
        self.batches = batches

    def __iter__(self) -> Iterator[Any]:
        return chain.from_iterable(self.batches)


class JsonStream:
    """One document. Numbers stay text. Raises `JSONDecodeError` or `TooLarge` as it is read.

    Items of a list come as plain values, unless one is very large or deep.
    """

    def __init__(self, text: str) -> None:
        self._text, self._at, self._steps = text, 0, 0
        self.root = self._value(0)

    def finish(self) -> None:
        """Check the rest of the document."""
        _drain(self.root)
        if self._peek():
            raise json.JSONDecodeError("Extra data", self._text, self._at)

    def _value(self, depth: int) -> Any:
        self._steps += 1
        if depth > MAX_NESTING:
            raise TooLarge("it is nested too deeply")
        if self._steps > MAX_ROWS:
            raise TooLarge(TOO_MANY_MEMBERS)
        if self._takes("{"):
            return StreamedObject(self._members(depth + 1))
        if self._takes("["):
            return StreamedList(self._batches(depth + 1))
        value, self._at = _DECODER.raw_decode(self._text, self._at)
        return value

    def _members(self, depth: int) -> Iterator[tuple[str, Any]]:
        if self._takes("}"):
            return
        while True:
            if self._peek() != '"':
                raise json.JSONDecodeError("Expecting a name in quotes", self._text, self._at)
            key, self._at = _DECODER.raw_decode(self._text, self._at)
            self._expect(":")
            yield key, (value := self._value(depth))
            _drain(value)
            if self._takes("}"):
                return
            self._expect(",")

    def _batches(self, depth: int) -> Iterator[list[Any]]:
        if self._takes("]"):
            return
        while True:
            if items := _WHOLE_ITEMS.match(self._text, self._at, self._at + _BATCH_CHARACTERS):
                yield self._decoded(items[0].removesuffix(","))
            else:
                yield [value := self._value(depth)]
                _drain(value)
            if self._takes("]"):
                return
            self._expect(",")

    def _decoded(self, items: str) -> list[Any]:
        try:
            batch: list[Any] = _DECODER.decode(f"[{items}]")
        except json.JSONDecodeError as error:
            raise json.JSONDecodeError(error.msg, self._text, self._at + error.pos - 1) from None
        self._at += len(items)
        return batch

    def _peek(self) -> str:
        space = _SPACE.match(self._text, self._at)
        self._at = space.end() if space else self._at
        return self._text[self._at : self._at + 1]

    def _takes(self, mark: str) -> bool:
        is_next = self._peek() == mark
        self._at += is_next
        return is_next

    def _expect(self, mark: str) -> None:
        if not self._takes(mark):
            raise json.JSONDecodeError(f"Expecting {mark!r} delimiter", self._text, self._at)


def _drain(value: Any) -> None:
    if isinstance(value, StreamedObject):
        deque(value.items(), maxlen=0)
    elif isinstance(value, StreamedList):
        deque(value.batches, maxlen=0)
