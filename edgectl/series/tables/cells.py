"""Holds a column's cells in about as many bytes as they take in the file."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain, islice
from typing import overload

import numpy as np
from numpy.typing import NDArray

from edgectl.control.floats import Floats

Rows = NDArray[np.intp]

_PIECE_BYTES = 1 << 20
_PIECE_CELLS = 10_000


class Cells(Sequence[str]):
    """A list of texts, kept as UTF-8 with a zero byte after each.

    A string object would take 50 bytes more for each cell. Iterating is fast, and indexing is not.
    """

    def __init__(self, packed: bytes | bytearray) -> None:
        self._packed = packed
        self._count = packed.count(0)

    @classmethod
    def of(cls, texts: Iterable[str]) -> "Cells":
        if isinstance(texts, Cells):
            return texts
        packed, rest = bytearray(), iter(texts)
        while piece := list(islice(rest, _PIECE_CELLS)):
            packed += pack(piece)
        return cls(packed)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(piece.decode().split("\0")[:-1] for piece in self.pieces())

    @overload
    def __getitem__(self, at: int) -> str: ...
    @overload
    def __getitem__(self, at: slice) -> "Cells": ...
    def __getitem__(self, at: int | slice) -> "str | Cells":
        if isinstance(at, slice):
            return self.take(np.arange(*at.indices(self._count)))
        if not -self._count <= at < self._count:
            raise IndexError(at)
        # Every column's first cell is looked at, which must not cost an index of them all.
        start = self._ends.item(at - 1) + 1 if at % self._count else 0
        return self._packed[start : self._packed.index(0, start)].decode()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Cells | list | tuple) and self._packed == Cells.of(other)._packed

    def __repr__(self) -> str:
        return f"Cells.of({list(self)})"

    def pieces(self) -> Iterator[bytes]:
        """The packed form, in pieces of whole cells, so that work on it needs little memory."""
        start = 0
        while start < len(self._packed):
            stop = self._packed.find(0, start + _PIECE_BYTES) + 1 or len(self._packed)
            yield bytes(self._packed[start:stop])
            start = stop

    def take(self, rows: Sequence[int] | Rows) -> "Cells":
        """The cells of these rows."""
        ends = self._ends_now() + 1
        starts = np.append(0, ends[:-1])
        source, packed = np.frombuffer(self._packed, np.uint8), bytearray()
        for at in range(0, len(rows), _PIECE_CELLS):
            some = np.asarray(rows[at : at + _PIECE_CELLS], np.intp)
            sizes = ends[some] - starts[some]
            shifts = np.repeat(ends[some] - np.cumsum(sizes), sizes)
            packed += source[np.arange(len(shifts)) + shifts].tobytes()
        return Cells(packed)

    @cached_property
    def _ends(self) -> NDArray[np.int32]:
        return self._ends_now().astype(np.int32)

    def _ends_now(self) -> Rows:
        return np.flatnonzero(np.frombuffer(self._packed, np.uint8) == 0)


def utc_cells(times_s: Floats) -> Cells:
    """Instants as cells such as 2024-03-01T13:00:00Z."""
    pieces = np.split(times_s.astype("datetime64[s]"), range(0, len(times_s), _PIECE_CELLS))
    texts = (np.datetime_as_string(piece, timezone="UTC").tolist() for piece in pieces)
    return Cells.of(chain.from_iterable(texts))


def pack(texts: Sequence[str]) -> bytes:
    """The packed form of some cells. What it cannot hold becomes a question mark."""
    joined = "\0".join([*texts, ""])
    if joined.count("\0") > len(texts):
        joined = "".join(text.replace("\0", "?") + "\0" for text in texts)
    return joined.encode(errors="replace")
