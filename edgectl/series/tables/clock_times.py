"""Parses a whole column of dates and times into arrays, and places them in a time zone."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from edgectl.control.floats import Floats
from edgectl.dates import DigitPlaces, ambiguous_day_month, digit_places, parse_time
from edgectl.series.tables.spellings import Bytes, SpelledAlike, by_spelling

DAY_S = 86_400

_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001
# For fewer cells, numpy's calls cost more than they save.
_FEWEST_IN_BULK = 8
# From 1974 to 2099, the size and the first digits of a number do not change how it is read.
_EARLIEST_S, _LATEST_S = 1.2e8, 4.1e9
_Integers = NDArray[np.int64]


class ClockTimes(Struct, frozen=True):
    """Times as they are written, one for each row.

    `clock_s` is what the clock showed, as seconds since it showed 1970-01-01 00:00, and NaN for a
    cell that is no time. `offset_s` is how far it was ahead of UTC, and NaN if that is not said.
    """

    clock_s: Floats
    offset_s: Floats

    @property
    def is_naive(self) -> NDArray[np.bool_]:
        return np.isnan(self.offset_s) & ~np.isnan(self.clock_s)


def parse_times(cells: Sequence[str], day_first: bool) -> ClockTimes:
    """What `parse_time` gives for each cell, but in bulk. It never raises."""
    clock_s, offset_s = np.full(len(cells), np.nan), np.full(len(cells), np.nan)
    for group in by_spelling(cells):
        is_many = len(group.rows) >= _FEWEST_IN_BULK
        if is_many and (places := digit_places(group.text(), day_first)):
            clock_s[group.rows], offset_s[group.rows] = _in_bulk(group.digits(), places)
        if group.digits().size:
            for at in np.flatnonzero(np.isnan(clock_s[group.rows])).tolist():
                row = group.rows[at]
                with suppress(ValueError):
                    clock_s[row], offset_s[row] = _seconds(parse_time(group.text(at), day_first))
    return ClockTimes(clock_s, offset_s)


def day_month_pairs(cells: Sequence[str]) -> _Integers:
    """For each cell, the two numbers of which either may be the day, or else two zeros."""
    pairs = np.zeros((len(cells), 2), np.int64)
    for group in by_spelling(cells):
        if ambiguous_day_month(group.text()):
            pairs[group.rows] = _pairs(group)
    return pairs


def offsets_s(clock_s: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
    """A zone's offset at each clock time: as before, and as after a change of clocks that is near.

    They differ only for a time that clocks showed twice or skipped.
    """
    known = np.flatnonzero(~np.isnan(clock_s))
    days, day_of = np.unique(clock_s[known] // DAY_S, return_inverse=True)
    midnights = {
        day: _offsets_at(day * DAY_S, zone) for day in {*days.tolist(), *(days + 1).tolist()}
    }
    around = np.array([midnights[day] + midnights[day + 1] for day in days.tolist()]).reshape(-1, 4)
    before_s = np.full(len(clock_s), np.nan)
    before_s[known] = around[day_of, 0]
    after_s = before_s.copy()
    for row in known[(np.ptp(around, axis=1) > 0)[day_of]].tolist():
        before_s[row], after_s[row] = _offsets_at(clock_s[row], zone)
    return before_s, after_s


def instants_s(times: ClockTimes, zone: tzinfo) -> tuple[Floats, Floats]:
    """The first and the last instant at which clocks showed each time. `zone` is for naive ones.

    They differ for a time that came twice. Both are NaN for one that clocks skipped.
    """
    is_naive = times.is_naive
    first_s, last_s = (
        times.clock_s - np.where(is_naive, each, times.offset_s)
        for each in offsets_s(np.where(is_naive, times.clock_s, np.nan), zone)
    )
    is_skipped = first_s > last_s
    return np.where(is_skipped, np.nan, first_s), np.where(is_skipped, np.nan, last_s)


def in_row_order(first_s: Floats, last_s: Floats) -> Floats:
    """Pick each row's instant. Of two with one clock time, that nearer the oldest row is first."""
    known_s = first_s[~np.isnan(first_s)]
    direction = -1 if known_s.size and known_s[0] > known_s[-1] else 1
    twice = np.flatnonzero(first_s < last_s)[::direction]
    firsts = twice[np.unique(first_s[twice], return_index=True)[1]]
    chosen_s = last_s.copy()
    chosen_s[firsts] = first_s[firsts]
    return chosen_s


def _offsets_at(clock_s: float, zone: tzinfo) -> tuple[float, float]:
    moment = _EPOCH + timedelta(seconds=clock_s)
    before, after = zone.utcoffset(moment), zone.utcoffset(moment.replace(fold=1))
    assert before is not None and after is not None
    return before.total_seconds(), after.total_seconds()


def _seconds(moment: datetime) -> tuple[float, float]:
    offset = moment.utcoffset()
    return moment.replace(tzinfo=UTC).timestamp(), (
        np.nan if offset is None else offset.total_seconds()
    )


def _pairs(group: SpelledAlike) -> _Integers:
    places, digits = digit_places(group.text(), day_first=True), group.digits()
    if places is None:
        return np.array([ambiguous_day_month(group.text(at)) for at in range(len(digits))])
    return np.stack([_number(digits, places.day), _number(digits, places.month)], axis=1)


def _number(digits: Bytes, places: range) -> _Integers:
    number = np.zeros(len(digits), np.int64)
    for place in places:
        number = 10 * number + digits[:, place]
    return number


def _in_bulk(digits: Bytes, places: DigitPlaces) -> tuple[Floats, Floats]:
    """Clock times and offsets. A cell that is in any way unusual is left as NaN."""
    if places.count:
        count = _number(digits, places.count) + _fraction(digits, places.fraction)
        clock_s = (count - places.count_at_1970) * places.count_s
        clock_s = clock_s.round() if places.count_s == DAY_S else clock_s.round(6)
        is_usual = (clock_s >= _EARLIEST_S) & (clock_s < _LATEST_S)
        offset_s = np.full(len(digits), places.offset_s)
    else:
        midnight_s, day_s = _midnights_s(digits, places), _times_of_day_s(digits, places)
        clock_s = midnight_s + day_s
        hours, minutes = _number(digits, places.offset_hour), _number(digits, places.offset_minute)
        is_usual = (midnight_s >= 0) & (clock_s < _LATEST_S) & (hours < 24) & (minutes < 60)
        offset_s = places.offset_s + places.offset_sign * (3600.0 * hours + 60 * minutes)
    return np.where(is_usual, clock_s, np.nan), np.where(is_usual, offset_s, np.nan)


def _midnights_s(digits: Bytes, places: DigitPlaces) -> Floats:
    year, day = _number(digits, places.year), _number(digits, places.day)
    month = _number(digits, places.month) + places.named_month
    if len(places.year) == 2:
        year += np.where(year < 70, 2000, 1900)
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    first, following = (
        each.astype("datetime64[D]").astype(np.int64) for each in (months, months + 1)
    )
    exists = (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    return np.where(exists, (first + day - 1) * float(DAY_S), np.nan)


def _times_of_day_s(digits: Bytes, places: DigitPlaces) -> Floats:
    hour, minute, second = (
        _number(digits, each) for each in (places.hour, places.minute, places.second)
    )
    exists = (minute < 60) & (second < 60)
    if places.half:
        exists &= (hour >= 1) & (hour <= 12)
        hour = hour % 12 + 12 * (places.half == "p")
    day_s = 3600 * hour + 60 * minute + second + _fraction(digits, places.fraction[:6])
    return np.where(exists & (day_s <= DAY_S), day_s, np.nan)


def _fraction(digits: Bytes, places: range) -> Floats:
    return _number(digits, places[:15]) / 10.0 ** len(places[:15])
