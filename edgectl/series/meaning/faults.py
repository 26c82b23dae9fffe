"""Collects a sheet's bad rows, and then refuses the file or leaves them out with a count."""

from typing import TypeAlias

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from edgectl.errors import InputError
from edgectl.series.advice import setting
from edgectl.series.meaning.source import Source
from edgectl.series.tables.numbers import unreadable_rows
from edgectl.series.tables.sheet import SheetColumn
from edgectl.text import quoted

Flags: TypeAlias = NDArray[np.bool_]


class _Fault(Struct, frozen=True):
    rows: Flags
    column: SheetColumn
    cause: str
    remedy: str


class Faults:
    """What is wrong with a sheet's rows. Only the first fault of each row counts."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._faults: list[_Fault] = []
        self.is_bad: Flags = np.zeros(len(source.sheet.numbers), bool)

    def add(self, rows: Flags, column: SheetColumn, cause: str, remedy: str) -> None:
        """`cause` goes on from the cell's text, as in "is not a number"."""
        if (rows := rows & ~self.is_bad).any():
            self._faults.append(_Fault(rows, column, cause, remedy))
            self.is_bad = self.is_bad | rows

    def refuse(self) -> None:
        """Raise the first fault, in a file of which no row may be left out."""
        for fault in self._faults:
            raise self._error(fault)

    def settle(self, is_needed: Flags | None = None) -> Flags:
        """Mark the good rows. A bad one is an error if it is needed and may not be skipped."""
        if not self._faults:
            return ~self.is_bad
        sheet, skips = self._source.sheet, self._source.skips_bad_rows
        for fault in self._faults:
            if self._is_general(fault):
                raise self._error(fault)
        refused = self.is_bad & (not skips) & (True if is_needed is None else is_needed)
        row = int((refused if refused.any() else self.is_bad).argmax())
        fault = next(each for each in self._faults if each.rows[row])
        count = f"{self.is_bad.sum():,} of {len(self.is_bad):,}"
        if refused.any():
            remedy = (
                f"{fault.remedy}, or set {setting('bad_rows', 'skip')} to leave out {count} rows"
            )
            raise sheet.error(row, fault.column, fault.cause, remedy)
        what = f"{quoted(fault.column.cells[row])} in column {quoted(fault.column.name)}"
        why = "" if skips else ", as they lie outside the replayed days"
        sheet.warn(row, f"{what} {fault.cause}; bad rows are left out{why}: {count}")
        return ~self.is_bad

    def _error(self, fault: _Fault) -> InputError:
        row = int(fault.rows.argmax())
        return self._source.sheet.error(row, fault.column, fault.cause, fault.remedy)

    def _is_general(self, fault: _Fault) -> bool:
        """Whether it is the reading that is wrong: most rows have the fault, or no row is left."""
        filled = sum(bool(fault.column.cells[row]) for row in np.flatnonzero(fault.rows).tolist())
        return bool(self.is_bad.all()) or filled > max(1, len(fault.rows) / 2)


def without_unreadable(column: SheetColumn) -> tuple[SheetColumn, Flags]:
    """A column of numbers with any other text emptied, and the rows that had some."""
    is_unreadable = np.zeros(len(column.cells), bool)
    is_unreadable[unreadable_rows(column)] = True
    if is_unreadable.any():
        pairs = zip(column.cells, is_unreadable.tolist(), strict=True)
        column = SheetColumn(column.name, ["" if is_bad else cell for cell, is_bad in pairs])
    return column, is_unreadable
