"""A quantity that changes in steps, and its mean in each slot."""

from pathlib import Path

import numpy as np
from msgspec import Struct

from edgectl.clock import iso_time
from edgectl.control.floats import Floats
from edgectl.errors import InputError


class Series(Struct, frozen=True, eq=False):
    """A quantity that holds each value from one edge in time to the next.

    `values[i]` holds from `edges_s[i]` to `edges_s[i + 1]`, and is NaN where nothing is known.

    There is always one edge more than values. The last edge may be infinite.
    """

    source: Path | str
    edges_s: Floats
    values: Floats

    @classmethod
    def empty(cls, source: Path | str) -> "Series":
        return cls(source, np.zeros(1), np.zeros(0))

    @property
    def start_s(self) -> float:
        return float(self.edges_s[0])

    @property
    def end_s(self) -> float:
        return float(self.edges_s[-1])

    def per_slot(self, start_s: float, slot_s: float, count: int) -> Floats:
        """The mean in each slot. It is an error if any part of any slot is unknown."""
        means = self.means(start_s, slot_s, count)
        if (unknown := np.flatnonzero(np.isnan(means))).size:
            raise self._not_covered(start_s + slot_s * int(unknown[0]), start_s + slot_s * count)
        return means

    def run_from(self, start_s: float, slot_s: float, at_most: int) -> Floats:
        """The means of the slots from `start_s` on, up to the first that is not wholly known."""
        return _until_unknown(self.means(start_s, slot_s, at_most))

    def run_before(self, end_s: float, slot_s: float, at_most: int) -> Floats:
        """The means of the unbroken run of known slots that ends at `end_s`, oldest first."""
        return _until_unknown(self.means(end_s - slot_s * at_most, slot_s, at_most)[::-1])[::-1]

    def at(self, times_s: Floats) -> Floats:
        padded = np.concatenate([[np.nan], self.values, [np.nan]])
        return padded[np.searchsorted(self.edges_s, times_s, "right")]

    def over(self, older: "Series") -> "Series":
        """This series, and `older` wherever this one is unknown."""
        edges_s = np.union1d(self.edges_s, older.edges_s)
        values = self.at(edges_s[:-1])
        values = np.where(np.isnan(values), older.at(edges_s[:-1]), values)
        return Series(self.source, edges_s, values).between()

    def between(self, from_s: float = -np.inf, until_s: float = np.inf) -> "Series":
        """What is known in that time, without unknown steps at either end."""
        edges_s = np.minimum(np.maximum(self.edges_s, from_s), until_s)
        kept = np.flatnonzero(~np.isnan(self.values) & (edges_s[1:] > edges_s[:-1]))
        if not kept.size:
            return Series.empty(self.source)
        first, after = kept[0], kept[-1] + 1
        return Series(self.source, edges_s[first : after + 1], self.values[first:after])

    def means(self, start_s: float, slot_s: float, count: int) -> Floats:
        """The mean in each slot, which is NaN if any part of that slot is unknown."""
        if count <= 0:
            return np.zeros(0)
        slots_s = start_s + slot_s * np.arange(count + 1.0)
        first, after = np.searchsorted(self.edges_s, slots_s[[0, -1]])
        cuts_s = np.union1d(slots_s, self.edges_s[first:after])
        # Each slot sums its own pieces, so not even rounding carries one slot into another.
        pieces = self.at(cuts_s[:-1]) * (np.diff(cuts_s) / slot_s)
        return np.add.reduceat(pieces, np.searchsorted(cuts_s, slots_s[:-1]))

    def _not_covered(self, from_s: float, until_s: float) -> InputError:
        holes = np.flatnonzero(np.isnan(self.values) & (self.edges_s[1:] > from_s))
        if from_s < self.start_s:
            cause = f"it begins at {iso_time(self.start_s)} but is needed from {iso_time(from_s)}"
        elif holes.size:
            known = holes[0] + np.argmax(~np.isnan(self.values[holes[0] :]))
            begins, ends = iso_time(self.edges_s[holes[0]]), iso_time(self.edges_s[known])
            cause = f"there is a gap from {begins} to {ends}"
        else:
            cause = f"it ends at {iso_time(self.end_s)} but is needed until {iso_time(until_s)}"
        return InputError(self.source, "", cause, "Add the missing rows, or choose other days")


def _until_unknown(means: Floats) -> Floats:
    unknown = np.flatnonzero(np.isnan(means))
    return means[: unknown[0]] if unknown.size else means
