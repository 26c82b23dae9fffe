"""Stores the grid operator's restrictions, and the power drawn during them."""

from msgspec.structs import astuple

from edgectl.store.records import RestrictionRecord, RestrictionSample
from edgectl.store.write_buffer import WriteBuffer


class RestrictionTables:
    """Adds to the record. Rows reach the disk with the next commit."""

    def __init__(self, buffer: WriteBuffer) -> None:
        self._buffer = buffer

    def put(self, restriction: RestrictionRecord) -> None:
        self._buffer.put("restrictions", astuple(restriction))

    def add_sample(self, sample: RestrictionSample) -> None:
        self._buffer.put("restriction_samples", astuple(sample))
