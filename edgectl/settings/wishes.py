"""A standing wish, as a driver or the station file gives it."""

from datetime import datetime, time, timedelta, tzinfo
from typing import Annotated

from msgspec import Meta

from edgectl.settings.tariff import WEEKDAYS, Weekday
from edgectl.settings.values import Invalid, Table

MOST_KWH = 2000


class Wish(Table):
    """Be ready by a local time on some `days`, and give the first `at_once_kwh` without waiting.

    With `energy_kwh`, charging stops there. Both count from a session's start.
    """

    ready_by: time
    days: Annotated[tuple[Weekday, ...], Meta(min_length=1, max_length=7)] = WEEKDAYS
    at_once_kwh: Annotated[float, Meta(ge=0, le=MOST_KWH)] = 0.0
    energy_kwh: Annotated[float, Meta(gt=0, le=MOST_KWH)] | None = None

    def __post_init__(self) -> None:
        if self.ready_by.tzinfo:
            raise Invalid("ready_by", "this is a local time", "Leave out the offset")
        if self.energy_kwh is not None and self.at_once_kwh > self.energy_kwh:
            raise Invalid("at_once_kwh", "it is more than energy_kwh", "Lower it")

    def ready_s(self, after_s: float, zone: tzinfo) -> float | None:
        """When the clock next shows `ready_by`, or None if that is not on one of the `days`.

        No day is skipped: a vehicle that comes on Friday evening may be needed before Monday, and
        one that comes at 6:50 may be needed at 7:00.
        """
        day = datetime.fromtimestamp(after_s, zone).date()
        while True:
            # On the night of a clock change a time has two readings, and the earlier is safe.
            local = datetime.combine(day, self.ready_by, zone)
            if (time_s := min(local.replace(fold=n).timestamp() for n in (0, 1))) > after_s:
                return time_s if WEEKDAYS[day.weekday()] in self.days else None
            day += timedelta(days=1)
