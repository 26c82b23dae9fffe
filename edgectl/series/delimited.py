"""Parses CSV and its relatives into a sheet, finding the delimiter and the header row."""

import csv
import re
from collections.abc import Iterator
from itertools import islice, zip_longest
from pathlib import Path

from edgectl.dates import looks_like_time
from edgectl.errors import InputError
from edgectl.series.sheet import MAX_COLUMNS, Sheet, SheetColumn, check_size
from edgectl.text import quoted

HEADER_WITHIN_ROWS = 100
MAX_LINE_CHARACTERS = 20_000

# A comma may also be a decimal mark or part of a date, so it is tried last.
_DELIMITERS = ("\t", ";", "|", ",")
_NUMBER = re.compile(
    r"[-+−(]?[€$£]? ?[-−]?[.,]?\d[\d.,'’\s]*(?:[eE][-+]?\d+)?[-)]? ?[^\d\s,;]{0,8}"
)
_UNIT = re.compile(r"(?i)[\[(]?(?:(?:\S{1,5} ?/ ?)?[km]?wh?|m/s|km/h|mph|knots|[€$£])[\])]?")
_AXIS = re.compile("(?i)time|date|datum|zeit|tijd|hour|mtu|start|arriv|speed")
_SUMMARY = re.compile(r"(?i)(?:grand )?(?:totaa?l|sum|summe|gesamt|average|mean|min|max)s?:?")

_Row = tuple[int, list[str]]


def read_delimited(text: str, source: Path | str) -> Sheet:
    _check_lines(text, source)
    delimiter = _delimiter(text, source)
    rows = list(_rows(text, delimiter, source))
    at = _header_at(rows[:HEADER_WITHIN_ROWS])
    if at is None:
        at = _first_data(rows[:HEADER_WITHIN_ROWS]) or 0
        names, body = [f"column {n + 1}" for n in range(len(rows[at][1]))], rows[at:]
    else:
        names, body = _names_and_body(rows[at:])
    check_size(source, len(body), len(names))
    footer = _take_footer(body)
    for line, cells in body:
        if len(cells) > len(names):
            cause = f"the row has {len(cells)} cells, but there are {len(names)} columns"
            remedy = f"Put quotes around any value with {delimiter!r} in it, or name the column"
            raise InputError(source, f"line {line}", cause, remedy)
    columns = zip_longest(names, *(cells for _, cells in body), fillvalue="")
    sheet = Sheet(
        source=source,
        columns=[SheetColumn(column[0], column[1:]) for column in columns],
        numbers=[line for line, _ in body],
        title=" ".join(cell for _, cells in rows[:at] for cell in cells),
        delimiter=delimiter,
    )
    if footer:
        sheet.warn(None, f"line {footer[0]}, {quoted(footer[1][0])}, ends the data")
    return sheet


def _check_lines(text: str, source: Path | str) -> None:
    check_size(source, text.count("\n"), 1)
    if long_line := re.search(rf"(?m)^.{{{MAX_LINE_CHARACTERS}}}.", text):
        line = text.count("\n", 0, long_line.start()) + 1
        cause = f"it is longer than {MAX_LINE_CHARACTERS:,} characters"
        raise InputError(source, f"line {line}", cause, "Check that this is the right file")


def _delimiter(text: str, source: Path | str) -> str:
    """Find the delimiter that sets times and numbers apart, or failing that, a header's names."""
    samples = {}
    for delimiter in _DELIMITERS:
        try:
            samples[delimiter] = list(islice(_rows(text, delimiter, source), HEADER_WITHIN_ROWS))
        except InputError:
            if delimiter == ",":
                raise
    if not samples[","]:
        raise InputError(source, "", "the file is empty", "Check that it was saved completely")
    best = max(samples, key=lambda each: sum(_values_in(row) > 1 for _, row in samples[each]))
    if _first_data(samples[best]) is None:
        best = max(samples, key=lambda each: sum(len(row) > 1 for _, row in samples[each]))
    if all(len(row) < 2 for _, row in samples[best]):
        line, (cell,) = samples[","][0]
        remedy = "Separate the columns by commas, semicolons or tabs"
        raise InputError(source, f"line {line}", f"{quoted(cell)} is a single column", remedy)
    return best


def _rows(text: str, delimiter: str, source: Path | str) -> Iterator[_Row]:
    """Rows with their line numbers, trimmed of padding. Empty rows and comments are left out."""
    lines = (line[0] for line in re.finditer(".+\n?|\n", text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if reader.line_num > line and _swallows_rows(cells, delimiter):
                raise csv.Error
            if cells and not (cells[0].startswith(("#", "```")) and _is_comment(cells)):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        cause = "a quotation mark is never closed, or a cell is far too long"
        raise InputError(source, f"line {line}", cause, "Mend the row") from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    lines = (line for cell in cells for line in cell.split("\n")[1:])
    return any(_values_in(line.split(delimiter)) > 1 for line in lines)


def _is_comment(cells: list[str]) -> bool:
    """Whether a row that begins with # is a comment, and not a name, an id or "#N/A"."""
    return len(cells) == 1 or re.match(r"# |#\d{4}-", cells[0]) is not None


def _values_in(cells: list[str]) -> int:
    short = (cell for cell in cells[:MAX_COLUMNS] if len(cell) < 100)
    return sum(bool(_NUMBER.fullmatch(cell)) or looks_like_time(cell) for cell in short)


def _first_data(rows: list[_Row]) -> int | None:
    return next((at for at, (_, cells) in enumerate(rows) if _values_in(cells) > 1), None)


def _header_at(rows: list[_Row]) -> int | None:
    """Find the header: the last row above the data that names a time, or else has only words."""
    time_row, word_row = None, None
    for at, (_, cells) in enumerate(rows):
        values = _values_in(cells)
        if values > 1 and (time_row, word_row) != (None, None):
            break
        if values < 2 <= sum(map(bool, cells)) and _AXIS.search(" ".join(cells)):
            time_row = at
        elif not values and len(cells) > 1 and not _is_units(cells):
            word_row = at
    # A title may speak of time too, but then it is seldom as wide as the header.
    if time_row is None or (
        word_row and len(rows[word_row][1]) > len(rows[time_row][1]) and word_row > time_row
    ):
        return word_row
    return time_row


def _is_units(cells: list[str]) -> bool:
    return any(map(_UNIT.fullmatch, cells)) and not _AXIS.search(" ".join(cells))


def _names_and_body(rows: list[_Row]) -> tuple[list[str], list[_Row]]:
    (_, header), *body = rows
    names = header
    if body and _is_units(body[0][1]) and not _values_in(body[0][1]):
        pairs = zip_longest(header, body.pop(0)[1], fillvalue="")
        names = [f"{name} {unit}".strip() for name, unit in pairs]
    # Files that were joined end to end repeat their header, byte-order mark and all.
    return names, [row for row in body if row[1][1:] != header[1:]]


def _take_footer(body: list[_Row]) -> _Row | None:
    """Remove closing remarks and totals, and return the first of them."""
    footer = None
    while len(body) > 1:
        first, *others = body[-1][1]
        if not (_SUMMARY.fullmatch(first) or (not others and first[0].isalpha() and " " in first)):
            break
        footer = body.pop()
    return footer
