"""What the grid operator's signals and weekly schedule allow at a given time."""

import math
from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from enum import StrEnum
from functools import lru_cache

from msgspec import Struct

DEVICE_14A_KW = 4.2
"""§14a EnWG covers devices above this power, and leaves a single one this much."""
_SIMULTANEITY_14A = {2: 0.8, 3: 0.75, 4: 0.7, 5: 0.65, 6: 0.6, 7: 0.55, 8: 0.5}
_LEAST_SIMULTANEITY_14A = 0.45


class Effect(StrEnum):
    """The power that a restriction caps."""

    CONSUMPTION = "consumption"
    """The part of the import that chargers and battery charging cause."""
    IMPORT = "import"
    FEED_IN = "feed_in"


class Cause(StrEnum):
    """Why a restriction is in force."""

    CLOSED = "closed"
    OPEN = "open"
    UNREADABLE = "unreadable"
    REMOTE = "remote"
    SCHEDULE = "schedule"


class Restriction(Struct, frozen=True):
    """A limit in force. `signal` is the id of the signal or the window that sets it."""

    signal: str
    effect: Effect
    cause: Cause
    limit_kw: float


class GridLimits(Struct, frozen=True):
    """The restrictions in force, and the lowest limit of each effect that is to be kept now."""

    restrictions: tuple[Restriction, ...] = ()
    consumption_kw: float = math.inf
    import_kw: float = math.inf
    feed_in_kw: float = math.inf


class WeeklyWindow(Struct, frozen=True, kw_only=True):
    """A restriction that begins on some weekdays (Monday is 0) of some months, in local time.

    One that does not end after it starts ends on the next day.
    """

    restriction: Restriction
    start: time = time()
    end: time = time()
    weekdays: frozenset[int] = frozenset(range(7))
    months: frozenset[int] = frozenset(range(1, 13))


class RestrictedSpan(Struct, frozen=True):
    """One occurrence of a window."""

    restriction: Restriction
    start_s: float
    end_s: float


class WeeklySchedule(Struct, frozen=True):
    """Windows in a time zone. Each is kept from `lead_s` before its start, so as to be met then."""

    windows: tuple[WeeklyWindow, ...] = ()
    zone: tzinfo = UTC
    lead_s: float = 0.0

    def spans(self, from_s: float, to_s: float) -> Iterator[RestrictedSpan]:
        """The occurrences that hold at some time from `from_s` to `to_s`."""
        if not self.windows:
            return
        first, last = (datetime.fromtimestamp(s, self.zone).toordinal() for s in (from_s, to_s))
        for day in range(first - 1, last + 2):
            for span in _spans_of_day(self, day):
                if span.start_s <= to_s and span.end_s > from_s:
                    yield span


def limits_at(
    time_s: float, signalled: Iterable[Restriction], schedule: WeeklySchedule
) -> GridLimits:
    """Join the restrictions of the active signals with those of the schedule."""
    in_force = list(signalled)
    coming: list[Restriction] = []
    for span in schedule.spans(time_s, time_s + schedule.lead_s):
        (in_force if span.start_s <= time_s else coming).append(span.restriction)

    def lowest_kw(effect: Effect) -> float:
        limits_kw = (each.limit_kw for each in in_force + coming if each.effect is effect)
        return min(limits_kw, default=math.inf)

    return GridLimits(
        restrictions=tuple(dict.fromkeys(in_force)),
        consumption_kw=lowest_kw(Effect.CONSUMPTION),
        import_kw=lowest_kw(Effect.IMPORT),
        feed_in_kw=lowest_kw(Effect.FEED_IN),
    )


def minimum_14a_kw(devices: int) -> float:
    """What §14a leaves to this many chargers and batteries under one energy manager."""
    simultaneity = _SIMULTANEITY_14A.get(devices, _LEAST_SIMULTANEITY_14A)
    return round(DEVICE_14A_KW * (1 + max(0, devices - 1) * simultaneity), 3)


@lru_cache(maxsize=64)
def _spans_of_day(schedule: WeeklySchedule, ordinal: int) -> tuple[RestrictedSpan, ...]:
    """A time that a change of the clocks skips or repeats is read so that the span is longest."""
    day, zone = date.fromordinal(ordinal), schedule.zone
    return tuple(
        RestrictedSpan(
            each.restriction,
            min(_readings_s(day, each.start, zone)),
            max(_readings_s(day + timedelta(each.end <= each.start), each.end, zone)),
        )
        for each in schedule.windows
        if day.weekday() in each.weekdays and day.month in each.months
    )


def _readings_s(day: date, moment: time, zone: tzinfo) -> list[float]:
    return [datetime.combine(day, moment.replace(fold=n), zone).timestamp() for n in (0, 1)]
