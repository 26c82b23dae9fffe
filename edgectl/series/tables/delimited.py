"""Parses CSV and its relatives into a sheet, finding the delimiter."""

import csv
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from edgectl.errors import InputError
from edgectl.series.tables.grid import MAX_NOTES, empty_file, read_grid
from edgectl.series.tables.headers import HEADER_WITHIN_ROWS, Row, is_comment, is_record
from edgectl.series.tables.sheet import Sheet, check_size
from edgectl.text import decoded_pieces, quoted

MAX_LINE_CHARACTERS = 20_000

# A comma may also be a decimal mark or part of a date, so it is tried last.
_DELIMITERS = ("\t", ";", "|", ",")


def read_delimited(data: bytes, source: Path | str, header_line: int | None = None) -> Sheet:
    # This takes a moment, and spares the reading of a file that is too long.
    for _ in _line_batches(data, source):
        pass
    delimiter = _delimiter(data, source, header_line or 0)
    first_lines = islice(chain.from_iterable(_line_batches(data, source)), MAX_NOTES)
    texts = {line: text.strip() for line, text in enumerate(first_lines, 1)}
    blank = Sheet(source=source, columns=(), numbers=(), delimiter=delimiter)
    return read_grid(blank, _rows(data, delimiter, source), header_line, texts)


def _line_batches(data: bytes, source: Path | str) -> Iterator[list[str]]:
    count, rest = 0, ""
    for piece in decoded_pieces(data, source):
        lines = (rest + piece).split("\n")
        if max(map(len, lines)) > MAX_LINE_CHARACTERS:
            at = next(n for n, line in enumerate(lines, 1) if len(line) > MAX_LINE_CHARACTERS)
            cause = f"it is longer than {MAX_LINE_CHARACTERS:,} characters"
            raise InputError(
                source, f"line {count + at}", cause, "Check that this is the right file"
            )
        rest = lines.pop()
        count += len(lines)
        check_size(source, count, 1)
        yield lines
    yield [rest] if rest else []


def _delimiter(data: bytes, source: Path | str, from_line: int) -> str:
    """Find the delimiter that sets times and numbers apart, or failing that, a header's names."""
    samples = {}
    for delimiter in _DELIMITERS:
        rows = (row for row in _rows(data, delimiter, source) if row[0] >= from_line)
        try:
            plain = (row for row in rows if not is_comment(row[1]))
            samples[delimiter] = list(islice(plain, HEADER_WITHIN_ROWS))
        except InputError:
            if delimiter == ",":
                raise
    if not samples[","]:
        if from_line:
            cause = f"header_line is {from_line}, but there is no table from that line on"
            raise InputError(source, "", cause, "Correct header_line, or leave it out")
        raise empty_file(source)
    scores = {each: sum(is_record(cells) for _, cells in rows) for each, rows in samples.items()}
    if not any(scores.values()):
        scores = {each: sum(len(cells) > 1 for _, cells in rows) for each, rows in samples.items()}
    if not any(scores.values()):
        line, (cell,) = samples[","][0]
        remedy = "Separate the columns by commas, semicolons or tabs"
        raise InputError(source, f"line {line}", f"{quoted(cell)} is a single column", remedy)
    return max(scores, key=scores.__getitem__)


def _rows(data: bytes, delimiter: str, source: Path | str) -> Iterator[Row]:
    lines = (f"{line}\n" for batch in _line_batches(data, source) for line in batch)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for raw in reader:
            cells = list(map(str.strip, raw))
            while cells and not cells[-1]:
                cells.pop()
            if reader.line_num > line and _swallows_rows(cells, delimiter):
                raise csv.Error
            if cells:
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        cause = "a quotation mark is never closed, or a cell is far too long"
        raise InputError(source, f"line {line}", cause, "Mend the row") from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    lines = (line for cell in cells for line in cell.split("\n")[1:])
    return any(is_record(line.split(delimiter)) for line in lines)
