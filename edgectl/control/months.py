"""A month of the local calendar."""

from datetime import datetime, tzinfo
from typing import NamedTuple


class Month(NamedTuple):
    """A year, and one of its months from 1 to 12."""

    year: int
    number: int

    @classmethod
    def at(cls, time_s: float, zone: tzinfo) -> "Month":
        moment = datetime.fromtimestamp(time_s, zone)
        return cls(moment.year, moment.month)

    def next(self) -> "Month":
        return Month(self.year + self.number // 12, self.number % 12 + 1)

    def previous(self) -> "Month":
        return Month(self.year - (self.number == 1), (self.number - 2) % 12 + 1)

    def start_s(self, zone: tzinfo) -> float:
        return datetime(self.year, self.number, 1, tzinfo=zone).timestamp()

    def end_s(self, zone: tzinfo) -> float:
        return self.next().start_s(zone)

    def __str__(self) -> str:
        return f"{self.year:04}-{self.number:02}"
