"""Groups a column's cells by spelling, so that each is made out once and then read in bulk.

Two cells have the same spelling if they differ only in their digits, as "13.03.2024 07:00" and
"01.12.2023 23:45" do. A column seldom has more than a few.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from edgectl.series.tables.cells import Cells, Rows

Bytes = NDArray[np.uint8]

_ZERO = ord("0")
_ALL_ZERO = bytes.maketrans(b"123456789", b"000000000")


class SpelledAlike(Struct, frozen=True):
    """Cells of one spelling: their rows in rising order, and a line of UTF-8 for each."""

    rows: Rows
    lines: Bytes

    @property
    def first_row(self) -> int:
        return int(self.rows[0])

    def text(self, at: int = 0) -> str:
        return bytes(self.lines[at]).decode()

    def digits(self) -> Bytes:
        """A line for each cell, with the values of its digits."""
        return self.lines[:, is_digit(self.lines[0])] - np.uint8(_ZERO)

    def where(self, flags: NDArray[np.bool_]) -> "SpelledAlike":
        return SpelledAlike(self.rows[flags], self.lines[flags])


def by_spelling(cells: Sequence[str]) -> Iterator[SpelledAlike]:
    """The groups, in the order of their first rows. In a long column a spelling may recur."""
    first_row = 0
    for piece in Cells.of(cells).pieces():
        data = np.frombuffer(piece, np.uint8)
        starts = np.append(0, np.flatnonzero(data == 0)[:-1] + 1)
        for rows, size in _groups(piece, len(starts)):
            windows = np.lib.stride_tricks.sliding_window_view(data, size)
            yield SpelledAlike(first_row + rows, windows[starts[rows]])
        first_row += len(starts)


def spellings(cells: Sequence[str]) -> Iterator[str]:
    """A cell of each spelling. Ask these whatever does not depend on the values of digits."""
    return (group.text() for group in by_spelling(cells))


def cut(cells: Sequence[str], span_of: Callable[[str], tuple[int, int]]) -> Cells:
    """A part of each cell. `span_of` gives its start and stop, and is asked once per spelling."""
    packed = bytearray()
    for piece in Cells.of(cells).pieces():
        data = np.frombuffer(piece, np.uint8)
        is_kept = data == 0
        starts = np.append(0, np.flatnonzero(is_kept)[:-1] + 1)
        for rows, size in _groups(piece, len(starts)):
            text = piece[starts[rows[0]] : starts[rows[0]] + size].decode()
            start, stop = (len(text[:at].encode()) for at in span_of(text))
            is_kept[starts[rows, np.newaxis] + np.arange(start, stop)] = True
        packed += data[is_kept].tobytes()
    return Cells(packed)


def is_digit(line: Bytes) -> NDArray[np.bool_]:
    return (line >= _ZERO) & (line <= _ZERO + 9)


def _groups(piece: bytes, count: int) -> Iterator[tuple[Rows, int]]:
    """The rows of each spelling in some packed cells, and its size in bytes."""
    zeroed = piece.translate(_ALL_ZERO)
    first = zeroed[: zeroed.index(0) + 1]
    if len(zeroed) == len(first) * count and zeroed == first * count:
        yield np.arange(count), len(first) - 1
        return
    forms = zeroed.split(b"\0")[:-1]
    numbers = {form: number for number, form in enumerate(dict.fromkeys(forms))}
    kinds = np.fromiter(map(numbers.__getitem__, forms), np.intp, count)
    order, stops = np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds)).tolist()
    for form, start, stop in zip(numbers, [0, *stops], stops, strict=False):
        yield order[start:stop], len(form)
