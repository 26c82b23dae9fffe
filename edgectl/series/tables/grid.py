"""Makes a sheet of the rows of a CSV file or a workbook: preamble, header, records and footer."""

import re
from array import array
from collections.abc import Iterator, Mapping
from itertools import chain, groupby, islice, zip_longest
from pathlib import Path

from msgspec.structs import replace

from edgectl.dates import looks_like_time
from edgectl.errors import InputError
from edgectl.series.tables.cells import Cells, pack
from edgectl.series.tables.facts import facts_in
from edgectl.series.tables.headers import (
    HEADER_WITHIN_ROWS,
    NO_UNIT,
    Row,
    Run,
    find_table,
    is_comment,
    is_header,
    is_record,
    is_units,
    uncommented,
)
from edgectl.series.tables.sheet import Sheet, SheetColumn, check_size
from edgectl.text import quoted

MAX_NOTES = 1000
_FOOTER_WITHIN_ROWS = 100
_BATCH_ROWS = 500
_WORDS = re.compile(r"(?!\d)\S+\s")
_SUMMARY = re.compile(r"(?i)(?:grand )?(?:totaa?l|sum|summe|gesamt|average|mean|min|max)s?:?")


def read_grid(
    blank: Sheet, rows: Iterator[Row], header_line: int | None, texts: Mapping[int, str]
) -> Sheet:
    """Fill a sheet that has only its source and format. `texts` are the first lines as written."""
    head = first_rows(rows, header_line or 0)
    above, header = _preamble_and_header(blank, head, header_line)
    below = head[len(above) + bool(header) :]
    if header:
        names = _names(uncommented(header[1]), below, above)
    else:
        width = len(next(cells for _, cells in below if not is_comment(cells)))
        names = [f"column {n + 1}" for n in range(width)]
    check_size(blank.source, 0, len(names))
    records = _records(blank, chain(below, rows), header, above, header_line is not None)
    above = _without_tables(above)
    sheet, footer = _filled(blank, names, records)
    notes = {
        line: texts.get(line) or (blank.delimiter or " ").join(cells)
        for line, cells in above + footer
    }
    title = (cell for _, cells in above if not is_comment(cells) for cell in cells)
    return replace(
        sheet,
        title=" ".join(title),
        notes=list(notes.values()),
        facts=facts_in(above + footer, notes),
    )


def first_rows(rows: Iterator[Row], from_line: int = 0) -> list[Row]:
    """Take enough rows to find the header and see what follows it."""
    head: list[Row] = []
    counted = 0
    for row in rows:
        if row[0] >= from_line and not is_comment(row[1]):
            counted += 1
        elif len(head) > MAX_NOTES and not 0 <= from_line - row[0] < HEADER_WITHIN_ROWS:
            continue
        head.append(row)
        if counted == 2 * HEADER_WITHIN_ROWS:
            break
    return head


def empty_file(source: Path | str) -> InputError:
    return InputError(
        source, "", "the file is empty, or has only comments", "Check that it was saved completely"
    )


def _preamble_and_header(
    blank: Sheet, head: list[Row], header_line: int | None
) -> tuple[list[Row], Row | None]:
    if all(is_comment(cells) for _, cells in head):
        raise empty_file(blank.source)
    if header_line is None:
        table, passed = find_table(head)
        if passed and passed.dated_columns and len(passed.records) > 1:
            _warn_of_other_table(blank, passed.first_line)
        first_line, header = table.first_line, table.header
    else:
        first_line = header_line
        header = next((row for row in head if row[0] == header_line), None)
        if header_line and (header is None or len(header[1]) < 2):
            place = f"{blank.counted_in} {header_line}"
            cause = "header_line names it, but it holds no names of columns"
            raise InputError(blank.source, place, cause, "Correct header_line, or leave it out")
    return [row for row in head if row[0] < first_line], header


def _without_tables(above: list[Row]) -> list[Row]:
    """Leave out other series and their headers, whose units are not this table's."""
    kept: list[Row] = []
    for are_records, group in groupby(above, lambda row: is_record(row[1])):
        run = Run(None, list(group))
        if are_records and len(run.records) > 1 and run.dated_columns:
            del kept[-1:]
        else:
            kept += run.records
    return kept


def _names(header: list[str], below: list[Row], above: list[Row]) -> list[str]:
    """The columns' names with their units. Units and notes under the header leave `below`."""
    names = header
    while below:
        cells = below[0][1]
        if is_comment(cells) or (len(cells) == 1 and re.match(r"[^\W\d][^:]*: ", cells[0])):
            above.append(below.pop(0))
        elif names is header and is_units(cells):
            units = ("" if NO_UNIT.fullmatch(unit) else unit for unit in below.pop(0)[1])
            names = [" ".join(pair).strip() for pair in zip_longest(header, units, fillvalue="")]
        else:
            break
    return names


def _records(
    blank: Sheet, rows: Iterator[Row], header: Row | None, above: list[Row], is_chosen: bool
) -> Iterator[Row]:
    """The rows up to the end, or up to another table: after an empty line, or the same preamble."""
    names = uncommented(header[1]) if header else []
    repeated, folded = names[1:] if header else None, set(map(str.casefold, names))
    openings = [cells for _, cells in above if not (is_comment(cells) or is_record(cells))][:1]
    next_line = 0
    for row in rows:
        line, cells = row
        is_apart, next_line = line > next_line > 0, line + 1
        # Files that were joined end to end repeat their header, byte-order mark and all.
        if cells[1:] == repeated or is_comment(cells):
            continue
        is_new = is_apart and is_header(cells) and set(map(str.casefold, cells)) != folded
        if not (header and (is_new or cells in openings)):
            yield row
            continue
        ahead = [row, *islice(rows, HEADER_WITHIN_ROWS)]
        other = find_table(ahead)[0]
        if not (other.header and other.records):
            yield from (each for each in ahead if not is_comment(each[1]))
        elif is_new or is_chosen:
            _warn_of_other_table(blank, other.first_line, is_chosen)
            return
        else:
            cause = "a second table begins here, with a preamble of its own"
            remedy = f"Set header_line to {header[0]} or {other.first_line}, or join the tables"
            raise InputError(blank.source, f"{blank.counted_in} {line}", cause, remedy)


def _warn_of_other_table(blank: Sheet, line: int, is_chosen: bool = False) -> None:
    advice = "" if is_chosen else "; set header_line to choose a table"
    blank.warn(None, f"the table at {blank.counted_in} {line} is left out{advice}")


def _filled(blank: Sheet, names: list[str], rows: Iterator[Row]) -> tuple[Sheet, list[Row]]:
    """The sheet with its columns, and the footer. Few rows are held as strings at any time."""
    packed, numbers = [bytearray() for _ in names], array("i")

    def keep(batch: list[Row]) -> None:
        check_size(blank.source, len(numbers) + len(batch), len(names))
        lines, records = zip(*batch, strict=True)
        if max(map(len, records)) > len(names):
            raise _too_wide(blank, next(row for row in batch if len(row[1]) > len(names)), names)
        numbers.extend(lines)
        for column, cells in zip(packed, zip_longest(names, *records, fillvalue=""), strict=True):
            column.extend(pack(cells[1:]))

    held = list(islice(rows, _FOOTER_WITHIN_ROWS))
    while batch := list(islice(rows, _BATCH_ROWS)):
        held += batch
        keep(held[:-_FOOTER_WITHIN_ROWS])
        del held[:-_FOOTER_WITHIN_ROWS]
    footer = _take_footer(blank, held)
    if held:
        keep(held)
    columns = [SheetColumn(name, Cells(each)) for name, each in zip(names, packed, strict=True)]
    return replace(blank, columns=columns, numbers=numbers), footer


def _too_wide(blank: Sheet, row: Row, names: list[str]) -> InputError:
    cause = f"the row has {len(row[1])} cells, but there are {len(names)} columns"
    remedy = "Name the column"
    if blank.delimiter:
        remedy = f"Put quotes around any value with {blank.delimiter!r} in it, or name the column"
    return InputError(blank.source, f"{blank.counted_in} {row[0]}", cause, remedy)


def _take_footer(blank: Sheet, body: list[Row]) -> list[Row]:
    """Remove remarks after an empty line. Remove totals and other remarks too, with a warning."""
    end = len(body)
    for at in range(len(body) - 1, 0, -1):
        if not _is_prose(body[at][1]):
            break
        if body[at][0] > body[at - 1][0] + 1:
            end = at
    apart = end
    while end > 1:
        first, *others = filter(None, body[end - 1][1])
        if not (_SUMMARY.fullmatch(first) or (not others and first[0].isalpha() and " " in first)):
            break
        end -= 1
    if end < apart:
        line, cells = body[end]
        first = next(filter(None, cells))
        blank.warn(None, f"{blank.counted_in} {line}, {quoted(first)}, ends the data")
    footer, body[end:] = body[end:], []
    return footer


def _is_prose(cells: list[str]) -> bool:
    is_dated = any(looks_like_time(cell[:100]) for cell in cells)
    return any(map(_WORDS.match, cells)) and not (is_dated or is_record(cells))
