"""A station's finished stays, as columns."""

import math
from datetime import tzinfo
from hashlib import blake2b

import numpy as np

from edgectl.control.drivers.records import PastStay
from edgectl.control.floats import Floats
from edgectl.control.wall_clock import utc_offset_s

REMEMBERED_S = 90 * 86_400
MOST_STAYS = 5000
"""A busier site learns enough from its latest stays, and a belief's cost stays bounded."""

_COLUMNS = 9


class PastStays:
    """The stays of the last `REMEMBERED_S`. Times are hours, and what was not stated is NaN.

    `clock_h` is the arrival by the local clock, counted from 1970.
    """

    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        self._table = np.empty((_COLUMNS, 0))
        self._added: list[tuple[float, ...]] = []

    def add(self, stay: PastStay) -> None:
        stated_s = stay.stated_departure_s
        self._added.append(
            (
                stay.departure_s,
                self.clock_h_at(stay.arrival_s),
                (stay.departure_s - stay.arrival_s) / 3600,
                stay.energy_kwh,
                math.nan if stated_s is None else (stated_s - stay.arrival_s) / 3600,
                stay.stated_kwh or math.nan,
                _number_of(stay.tag),
                stay.short or 0.0,
                stay.max_kw,
            )
        )

    def clock_h_at(self, time_s: float) -> float:
        return (time_s + utc_offset_s(time_s, self._zone)) / 3600

    def update(self, now_s: float) -> None:
        """Bring the columns up to date."""
        table = np.hstack([self._table, np.array(self._added).reshape(-1, _COLUMNS).T])
        self._added = []
        self._table = table = table[:, table[0] > now_s - REMEMBERED_S][:, -MOST_STAYS:]
        self.clock_h: Floats = table[1]
        self.stay_h: Floats = table[2]
        self.energy_kwh: Floats = table[3]
        self.stated_h: Floats = table[4]
        self.stated_kwh: Floats = table[5]
        self.short: Floats = table[7]
        self.max_kw: Floats = table[8]

    def of_tag(self, tag: str | None) -> Floats:
        """1 for each stay under this tag, and 0 for all others."""
        return np.asarray(self._table[6] == _number_of(tag), float)


def _number_of(tag: str | None) -> float:
    """A digest that fits a float, so that no list of tags outlives their stays."""
    if not tag:
        return math.nan
    text = tag.casefold().encode(errors="replace")
    return float(int.from_bytes(blake2b(text, digest_size=6).digest()))
