"""Reads a sheet of an XLSX workbook. Its dates and numbers become text with only one meaning."""

import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from edgectl.errors import InputError
from edgectl.series.tables.archives import unpacked_pieces
from edgectl.series.tables.grid import first_rows, read_grid
from edgectl.series.tables.headers import Row, is_record
from edgectl.series.tables.sheet import Sheet, TableChoice, check_size
from edgectl.text import MEGABYTE, listed, quoted

MAX_UNPACKED_BYTES = 128 * MEGABYTE

_ROW_TAG = re.compile(rb"<(?:\w+:)?row[\s/>]")
_LIKE_THOUSANDS = re.compile(r"-?[0-9]{1,3}\.[0-9]{3}")
_HALF_SECOND = timedelta(seconds=0.5)
# A time of day of 24:00 is the count 1, which is also this date.
_FIRST_DAY = datetime(1900, 1, 1)  # noqa: DTZ001


def read_workbook(data: bytes, archive: ZipFile, source: Path | str, choice: TableChoice) -> Sheet:
    _check_parts(archive, source)
    import openpyxl

    with _library_faults(source), warnings.catch_warnings():
        # It warns of styles and extensions that it does not keep.
        warnings.filterwarnings("ignore", module="openpyxl")
        book = openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=True, keep_links=False
        )
        rows = _rows(_worksheet(book.worksheets, source, choice.sheet), source)
        blank = Sheet(source=source, columns=(), numbers=(), format="XLSX", counted_in="row")
        return read_grid(blank, rows, choice.header_line, {})


def _check_parts(archive: ZipFile, source: Path | str) -> None:
    """Unpacking is a hundred times as fast as parsing, so what is too large is found first."""
    rows: Counter[str] = Counter()
    for part, piece in unpacked_pieces(archive, archive.infolist(), source, MAX_UNPACKED_BYTES):
        rows[part.filename] += len(_ROW_TAG.findall(piece))
        check_size(source, rows[part.filename], 1)
        if b"<!ENTITY" in piece and part.filename.endswith(".xml"):
            cause = "its XML declares entities, as no spreadsheet program does"
            raise InputError(source, "", cause, "Save it again as XLSX or CSV")


@contextmanager
def _library_faults(source: Path | str) -> Iterator[None]:
    """openpyxl has no error of its own for a bad file, and may raise any."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = f"this is damaged or is no XLSX workbook ({quoted(error, 100)})"
        raise InputError(source, "", cause, "Save it again as XLSX or CSV") from None


def _worksheet(sheets: list[Any], source: Path | str, name: str | None) -> Any:
    """The sheet with that name, or else the only visible one that has a table."""
    if name is not None:
        found = [
            each for each in sheets if each.title.casefold().strip() == name.casefold().strip()
        ]
    else:
        found = [each for each in sheets if each.sheet_state == "visible"]
        if len(found) > 1:
            found = [each for each in found if _has_records(each, source)] or found[:1]
    if len(found) == 1:
        return found[0]
    cause = "it has several sheets with tables" if found else "it has no visible sheet"
    if name is not None:
        cause = f"it has no sheet {quoted(name)}"
    names = listed(each.title for each in found or sheets)
    raise InputError(source, "", cause, f"Set sheet to one of {names}")


def _has_records(sheet: Any, source: Path | str) -> bool:
    return any(is_record(cells) for _, cells in first_rows(_rows(sheet, source)))


def _rows(sheet: Any, source: Path | str) -> Iterator[Row]:
    # Some programs state a size that leaves out most of the sheet.
    sheet.reset_dimensions()
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = ["" if value is None else _text(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        if cells or not number % 1000:
            check_size(source, number - 1, 1)
        if cells:
            check_size(source, 1, len(cells))
            yield number, cells


def _text(value: object) -> str:
    if isinstance(value, float):
        text = f"{value:.15g}"
        return f"{text}0" if _LIKE_THOUSANDS.fullmatch(text) else text
    if isinstance(value, datetime) and value != _FIRST_DAY:
        # Times that were filled down by a formula drift by milliseconds.
        return (value + _HALF_SECOND).isoformat(" ", "seconds")
    if isinstance(value, datetime):
        value = timedelta(days=1)
    if isinstance(value, time):
        value = datetime.combine(_FIRST_DAY, value) - _FIRST_DAY
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value).strip()
