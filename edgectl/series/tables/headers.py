"""Finds the header among a file's first rows.

A record is a row with two or more times or numbers. Each run of records has a header above it,
or none. The table is the first run, unless a run of another form follows that is no shorter:
then the first was part of the preamble.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby, islice

from msgspec import Struct

from edgectl.dates import looks_like_time
from edgectl.series.tables.sheet import MAX_COLUMNS

HEADER_WITHIN_ROWS = 100

Row = tuple[int, list[str]]
"""A line's number and its cells, without padding or empty cells at the end. It has at least one."""

_NUMBER = re.compile(
    r"[-+−(]?[€$£]? ?[-−]?[.,]?\d[\d.,'’\s]*(?:[eE][-+]?\d+)?[-)]? ?[^\d\s,;]{0,8}"
)
_UNIT = re.compile(r"(?i)[\[(]?(?:(?:\S{1,5} ?/ ?)?[km]?wh?|m/s|km/h|mph|knots|[€$£])[\])]?")
NO_UNIT = re.compile(r"[\[(]?[-–—]*[\])]?")
_AXIS = re.compile("(?i)time|date|datum|zeit|tijd|hour|mtu|start|^ende?$|arriv|speed|^yyyy")
_LEGEND = re.compile(r"\w+ += ")
_BEGINS_AS_A_DATE = re.compile(r"\W*(?:[^\W\d_]{2,9}\.?,?[ -]){0,2}\d")
_LONGEST_VALUE = 100


class Run(Struct, frozen=True):
    """Records that follow one another, and the row that names their columns."""

    header: Row | None
    records: list[Row]

    @property
    def first_line(self) -> int:
        return (self.header or self.records[0])[0]

    @property
    def dated_columns(self) -> list[int]:
        cells = self.records[0][1] if self.records else []
        return [at for at, cell in enumerate(cells) if _is_time(cell[:_LONGEST_VALUE])]


def find_table(rows: Sequence[Row]) -> tuple[Run, Run | None]:
    """The beginning of the table, and the run before it that was passed over, if any."""
    table, *others = _runs(rows)
    passed, lines = None, {line for line, _ in rows}
    last_line = [line for line, cells in rows if not is_comment(cells)][:HEADER_WITHIN_ROWS][-1]
    for run in others:
        if not (run.header and run.header[0] <= last_line and _is_another(run, table, lines)):
            table.records.extend(run.records)
        elif len(run.records) >= len(table.records):
            table, passed = run, table
        elif len(table.records) > 1 and table.header:
            break
    return table, passed


def is_record(cells: list[str]) -> bool:
    return _values_in(cells) > 1


def is_comment(cells: list[str]) -> bool:
    """Whether a row is a comment, and not one that begins with a name, an id or "#N/A"."""
    return cells[0].startswith(("#", "```")) and (
        len(cells) == 1 or re.match(r"# |#\d{4}-", cells[0]) is not None
    )


def uncommented(cells: list[str]) -> list[str]:
    return [cells[0].lstrip("# "), *cells[1:]] if is_comment(cells) else cells


def is_units(cells: list[str]) -> bool:
    """Whether a row gives each column's unit, or a dash for none."""
    has_units = any(map(_UNIT.fullmatch, cells)) or all(map(NO_UNIT.fullmatch, cells))
    return has_units and not _names_a_time(cells) and not _values_in(cells)


def is_header(cells: list[str]) -> bool:
    """Whether a row can only be a header: it has names alone, and one is that of a time."""
    return len(cells) > 1 and _names_a_time(cells) and not _values_in(cells)


def _runs(rows: Sequence[Row]) -> Iterator[Run]:
    above: list[Row] = []
    comments = [row for row in rows if is_comment(row[1])]
    plain = (row for row in rows if not is_comment(row[1]))
    for are_records, group in groupby(plain, lambda row: is_record(row[1])):
        if not are_records:
            above = list(group)
            continue
        records, header = list(group), _header(above)
        if header is None or len(header[1]) < len(records[0][1]):
            after_line = max((line for line, cells in above if not is_units(cells)), default=0)
            header = _commented_header(comments, after_line, records[0]) or header
        yield Run(header, records)
        above = []
    if above:
        header = _header(above)
        yield Run(header, [] if header else above)


def _is_another(run: Run, table: Run, lines: set[int]) -> bool:
    """Whether a run is a table of its own, and not more records after a stray or repeated row."""
    assert run.header
    line, names = run.header
    if not run.records or not table.header:
        return bool(run.records)
    if len(names) < len(run.records[0][1]) or names[1:] == table.header[1][1:]:
        return False
    if run.dated_columns != table.dated_columns:
        return True
    if line - 1 not in lines:
        return is_header(names) or len(table.records) == 1
    return is_header(names) and not table.dated_columns


def _header(rows: list[Row]) -> Row | None:
    """Of rows that are no records, the last that names a time, or else has only words."""
    time_row, word_row = None, None
    for row in (each for each in rows if not _LEGEND.match(each[1][0])):
        if sum(map(bool, row[1])) > 1 and _names_a_time(row[1]):
            time_row = row
        elif len(row[1]) > 1 and not _values_in(row[1]) and not is_units(row[1]):
            word_row = row
    # A title may speak of time too, but then it is seldom as wide as the header.
    if time_row and word_row and word_row > time_row and len(word_row[1]) > len(time_row[1]):
        return word_row
    # Units with no names above them, as in "when,kWh", are the names.
    return time_row or word_row or next((row for row in rows if _has_units(row[1])), None)


def _commented_header(comments: list[Row], after_line: int, record: Row) -> Row | None:
    """The last comment that names a time, or one right above the record with a word per cell."""
    between = (row for row in reversed(comments) if after_line < row[0] < record[0])
    for line, cells in (row for row in between if len(row[1]) >= len(record[1])):
        is_fitted = line + 1 == record[0] and len(cells) == len(record[1]) > 2
        if is_header(uncommented(cells)) or (is_fitted and not _values_in(cells)):
            return line, cells
    return None


def _has_units(cells: list[str]) -> bool:
    return len(cells) > 1 and bool(cells[0]) and is_units(cells)


def _names_a_time(cells: list[str]) -> bool:
    return any(map(_AXIS.search, cells))


def _is_time(cell: str) -> bool:
    """Whether a cell is a time, and not a name that mentions one."""
    return _BEGINS_AS_A_DATE.match(cell) is not None and looks_like_time(cell)


def _values_in(cells: list[str]) -> int:
    """How many cells are times or numbers, counted up to two."""
    short = (cell for cell in cells[:MAX_COLUMNS] if len(cell) < _LONGEST_VALUE)
    values = (cell for cell in short if _NUMBER.fullmatch(cell) or _is_time(cell))
    return len(list(islice(values, 2)))
