"""Named columns of text: what every data file becomes before its cells are interpreted."""

import logging
import re
from array import array
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from edgectl.errors import InputError
from edgectl.series.tables.cells import Cells, Rows
from edgectl.text import quoted, words

log = logging.getLogger(__name__)

MAX_ROWS = 1_200_000
MAX_COLUMNS = 200
MAX_CELLS = 15_000_000

_NOTES_SEARCHED = 200


class TableChoice(Struct, frozen=True, kw_only=True):
    """Which table of a file is meant. Messages name each field as a setting of the same name.

    `header_line` is the line, or a workbook's row, with the columns' names; 0 says there is none.
    `sheet` is a workbook's sheet. `member` is a file in a ZIP archive, or the key of a list in
    JSON, with as many of the keys above it as it takes: "hourly" or "outputs.hourly". In Green
    Button's XML it is the number of a series.
    """

    header_line: int | None = None
    sheet: str | None = None
    member: str | None = None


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

    `notes` are the lines above and below the table, with comments. `title` is the cells above
    the header, without comments. `facts` are the names and values that either gives, as in
    "timezone: GMT", "FH = Mean wind speed" or a table of one row. In JSON they are the members
    outside lists, named by their path: "utc_offset_seconds", "hourly_units.time".

    Only CSV has a `delimiter`. Only JSON has a `list_name`: the key of its rows in lower case, and
    then "pairs" if they are such. It also has `inner_columns`: of a list within each record, the
    first entry, as "userInputs kWhRequested".

    `left_out` says which of a document's data are not in the table, if any are not.
    """

    source: Path | str
    columns: Sequence[SheetColumn]
    numbers: Sequence[int]
    format: Literal["CSV", "JSON", "XML", "XLSX"] = "CSV"
    counted_in: str = "line"
    title: str = ""
    notes: Sequence[str] = ()
    facts: Mapping[str, str] = {}
    delimiter: str = ""
    list_name: str = ""
    inner_columns: Sequence[SheetColumn] = ()
    left_out: str = ""

    @property
    def first_notes(self) -> Sequence[str]:
        """The notes that are searched for a unit or a zone."""
        return self.notes[:_NOTES_SEARCHED]

    def find(self, pattern: str) -> list[SheetColumn]:
        """The columns that have `pattern` among the whole words of their name."""
        return [column for column in self.columns if has_word(column.words, pattern)]

    def with_rows(self) -> "Sheet":
        if not self.numbers:
            cause = "it has no rows of data" + (f": {self.left_out}" if self.left_out else "")
            raise InputError(self.source, "", cause, "Check what was saved")
        if self.left_out:
            self.warn(None, self.left_out)
        return self

    def only(self, rows: Sequence[int] | Rows) -> "Sheet":
        """The sheet with just these rows."""
        rows = np.asarray(rows, np.intp)
        if np.array_equal(rows, np.arange(len(self.numbers))):
            return self
        columns, inner = (
            [SheetColumn(each.name, Cells.of(each.cells).take(rows)) for each in some]
            for some in (self.columns, self.inner_columns)
        )
        numbers = array("i", np.asarray(self.numbers, np.intc)[rows].tobytes())
        return replace(self, columns=columns, inner_columns=inner, numbers=numbers)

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
        place = "" if row is None else f", {self.place(row)}"
        log.warning("%s%s: %s%s", self.source, place, message, "" if message[-1] == "?" else ".")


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
