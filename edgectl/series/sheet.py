"""Named columns of text: what every data file becomes before its cells are interpreted."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from edgectl.errors import InputError
from edgectl.text import listed, nearest, quoted, words

log = logging.getLogger(__name__)

MAX_ROWS = 1_200_000
MAX_COLUMNS = 200
MAX_CELLS = 15_000_000


class SheetColumn(Struct, frozen=True):
    """One column's name and cells."""

    name: str
    cells: Sequence[str]

    @property
    def words(self) -> str:
        return words(self.name)


class Sheet(Struct, frozen=True, kw_only=True):
    """A data file as a table of text.

    `numbers` says where each row stands in the file, counted in `counted_in`.

    `title` is whatever stood above the header. Only CSV has a `delimiter`, and only JSON a
    `list_name`: the key of its rows, in lower case.
    """

    source: Path | str
    columns: Sequence[SheetColumn]
    numbers: Sequence[int]
    counted_in: str = "line"
    title: str = ""
    delimiter: str = ""
    list_name: str = ""

    def find(self, pattern: str) -> list[SheetColumn]:
        """The columns that have `pattern` among the whole words of their name."""
        return [column for column in self.columns if has_word(column.words, pattern)]

    def named(self, name: str) -> SheetColumn:
        """The column that the user means by `name`: its whole name, or a part that only it has."""
        whole = [column for column in self.columns if column.words == words(name)]
        found = whole or self.find(re.escape(words(name)))
        if len(found) == 1:
            return found[0]
        names = [column.name for column in found or self.columns]
        cause = f"{'several columns are' if found else 'no column is'} named {quoted(name)}"
        similar = None if found else nearest(name, names)
        hint = f"Did you mean {quoted(similar)}? " if similar else ""
        raise self.header_error(cause, f"{hint}Set column to one of {listed(names)}")

    def with_rows(self) -> "Sheet":
        if not self.numbers:
            raise InputError(self.source, "", "it has no rows of data", "Check what was saved")
        return self

    def only(self, rows: Sequence[int]) -> "Sheet":
        columns = [
            SheetColumn(each.name, [each.cells[row] for row in rows]) for each in self.columns
        ]
        return replace(self, columns=columns, numbers=[self.numbers[row] for row in rows])

    def place(self, row: int) -> str:
        return f"{self.counted_in} {self.numbers[row]}"

    def error(self, row: int, column: SheetColumn, cause: str, remedy: str) -> InputError:
        """An error about one cell. `cause` goes on from its text, as in "is not a number"."""
        place = f"{self.place(row)}, column {quoted(column.name)}"
        return InputError(self.source, place, f"{quoted(column.cells[row])} {cause}", remedy)

    def header_error(self, cause: str, remedy: str) -> InputError:
        return InputError(self.source, "header", cause, remedy)

    def warn(self, row: int | None, message: str) -> None:
        """Say how something doubtful was read."""
        log.warning(
            "%s%s: %s.", self.source, "" if row is None else f", {self.place(row)}", message
        )


def check_size(source: Path | str, rows: int, columns: int) -> None:
    sizes = {
        "rows": (rows, MAX_ROWS),
        "columns": (columns, MAX_COLUMNS),
        "cells": (rows * columns, MAX_CELLS),
    }
    for things, (count, most) in sizes.items():
        if count > most:
            raise InputError(source, "", f"it has more than {most:,} {things}", "Remove some")


def has_word(name_words: str, pattern: str) -> bool:
    return re.search(rf"(?<!\S)(?:{pattern})(?!\S)", name_words) is not None
