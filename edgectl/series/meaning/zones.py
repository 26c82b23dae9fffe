"""Settles the zone of times that carry no offset, from the description, the file or the layout."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from edgectl.dates import parse_time
from edgectl.series.advice import setting
from edgectl.series.meaning.source import Settled, Source
from edgectl.series.meaning.time_columns import is_end
from edgectl.series.tables.clock_times import ClockTimes, day_month_pairs, instants_s, offsets_s
from edgectl.series.tables.sheet import SheetColumn, has_word
from edgectl.series.tables.times import read_clock_times
from edgectl.text import words

NOT_A_TIME = "is not a date and time", "Write it as 2024-03-01T13:00:00+01:00"

# Zones with summer time come first, as in "CET (UTC+1) / CEST (UTC+2)" or "GMT/BST".
_ZONE_WORDS = {
    "ces?t|mes?z|(?:hour|time) ?dk": "Europe/Brussels",
    "ees?t": "Europe/Helsinki",
    "wes?t|bst": "Europe/London",
    "(?:hour|time)?utc|gmt": "UTC",
}
_ZONE_NAMES = r"time ?zone|tz|zeitzone|tijdzone|utc offset|fuseau horaire"
_OFFSET = r"([-+])([01]?\d)(?::?([0-5]\d))?\b"
_ABBREVIATIONS = re.compile(rf"(?i)[a-z]{{3,4}}(?:/[a-z]{{3,4}})?(?: ?{_OFFSET})?")
_TIMES_IN = r"(?:times?|timestamps?|dates?|zeiten|zeitangaben|tijden)"
_MOST_ZONES = 20


class Moments(Struct, frozen=True):
    """A column's times as written, and the zone of those that have no offset."""

    column: SheetColumn
    times: ClockTimes
    zone: tzinfo


class TimeReader:
    """Reads a file's times and settles their zone. `usual` is the site's, if there is one.

    `zone` is the first that was needed. With `outranks`, a layout's zone counts before the
    described one, which then is only for files that have none.
    """

    def __init__(self, source: Source, usual: tzinfo | None, *, outranks: bool = False) -> None:
        self._source, self._usual, self._outranks = source, usual, outranks
        self.zone: Settled[tzinfo] | None = None

    def read(self, columns: Sequence[SheetColumn]) -> list[ClockTimes]:
        """The columns as written. A layout's order of dates holds unless a day belies it."""
        given, order = self._source.given, self._source.layout.date_order
        if order and not given.date_order:
            months = day_month_pairs(columns[0].cells)[:, int(order == "day-first")]
            given = replace(given, date_order=order if months.max() <= 12 else None)
        return read_clock_times(self._source.sheet, columns, given)

    def placed(self, column: SheetColumn, times: ClockTimes) -> Moments:
        """The times with any offsets that a column of zones gives, and the zone of the rest."""
        source = self._source
        if times.is_naive.any() and not zone_in_name(column.name):
            times = self._with_offsets(column, times)
        if not times.is_naive.any():
            return Moments(column, times, UTC)
        zone = self._stated(column, times)
        if zone is None and (given := source.given.timezone or source.zone_if_none):
            zone = Settled(given, "described")
        zone = zone or self._assumed(column, int(times.is_naive.argmax()))
        self.zone = self.zone or zone
        return Moments(column, times, zone.value)

    def _assumed(self, column: SheetColumn, row: int) -> Settled[tzinfo]:
        sheet = self._source.sheet
        if self._usual is None:
            remedy = f"Set timezone to the file's own, as in {setting('timezone', 'Europe/Paris')}"
            raise sheet.error(row, column, "does not say which time zone it is in", remedy)
        if not (self.zone and self.zone.origin == "assumed"):
            advice = f"set {setting('timezone', str(self._usual))} if that is the file's zone"
            sheet.warn(row, f"times without an offset are read as {self._usual}; {advice}")
        return Settled(self._usual, "assumed")

    def _stated(self, column: SheetColumn, times: ClockTimes) -> Settled[tzinfo] | None:
        """The zone that the file or its layout gives, held against the described one."""
        source, given = self._source, self._source.given.timezone
        in_name = zone_in_name(column.name)
        in_file = in_name or next(filter(None, self._zones_around(column)), None)
        if not (zone := in_file or source.layout.timezone):
            return None
        if given and not _show_alike(times, zone, given):
            who = "the file's times are" if in_file else f"{source.layout.title} are"
            cause = f"{who} in {zone}, but timezone is set to {given}"
            if not (in_name or (self._outranks and not in_file)):
                other = setting("columns", {"zone": ""}) if in_file else setting("layout", "none")
                remedy = f"Remove timezone. Only if the times were converted since, set {other}"
                raise source.sheet.header_error(cause, remedy)
            source.sheet.warn(None, f"{cause}; that is only for times without a zone, and unused")
        return Settled(zone, "from the file" if in_file else "from the layout")

    def _zones_around(self, column: SheetColumn) -> Iterator[tzinfo | None]:
        """What a column of zones, a fact or a note says. One offset for all outranks a name."""
        source, sheet = self._source, self._source.sheet
        if (source.given.columns or {}).get("zone") == "":
            return
        if zones := self._zone_column(column):
            kinds = set(zones.cells) - {""}
            yield _zone_written(kinds.pop()) if len(kinds) == 1 else None
        if re.fullmatch(r"-?[0-4]?\d{1,4}", seconds := sheet.facts.get("utc_offset_seconds", "")):
            yield timezone(timedelta(seconds=int(seconds)))
        for key, text in sheet.facts.items():
            if re.fullmatch(_ZONE_NAMES, words(key.rpartition(".")[2])):
                yield _zone_written(text)
        for subject in (re.escape(column.name), _TIMES_IN):
            said = re.compile(rf"(?i)(?<!\w){subject} (?:are |is |sind )?in ([\w/+:-]+)")
            for note in sheet.first_notes:
                yield from map(_zone_written, said.findall(note[:500]))

    def _zone_column(self, column: SheetColumn) -> SheetColumn | None:
        found = self._source.candidates("zone", self._source.sheet.find(_ZONE_NAMES))
        return min(found, key=lambda each: is_end(each) != is_end(column), default=None)

    def _with_offsets(self, column: SheetColumn, times: ClockTimes) -> ClockTimes:
        """Apply a column that gives rows different zones, such as CET and CEST."""
        zones, given = self._zone_column(column), self._source.given.timezone
        kinds = set(zones.cells) - {""} if zones else set()
        if not zones or not 1 < len(kinds) <= _MOST_ZONES:
            return times
        cells, offset_s = np.array(list(zones.cells), object), times.offset_s.copy()
        for kind in kinds:
            if zone := _fixed_zone(kind) or _zone_written(kind):
                rows = (cells == kind) & times.is_naive
                offset_s[rows] = offsets_s(times.clock_s[rows], zone)[0]
        if given:
            is_stated = times.is_naive & ~np.isnan(offset_s)
            differs = is_stated & np.not_equal(offsets_s(times.clock_s, given), offset_s).all(0)
            for row in np.flatnonzero(differs)[:1].tolist():
                cause = f"is not the zone of this time in {given}, which timezone is set to"
                remedy = f"Remove timezone, or set {setting('columns', {'zone': ''})}"
                raise self._source.sheet.error(row, zones, cause, remedy)
        return ClockTimes(times.clock_s, offset_s)


def skipped_by_clocks(zone: tzinfo) -> tuple[str, str]:
    """The cause and the remedy for a time that no clock showed."""
    cause = f"does not exist in {zone}, where clocks went forward over it"
    example = f"{setting('timezone', 'UTC')}, or Etc/GMT-1 for one hour ahead of UTC"
    return cause, f"Correct it. If the file knows no summer time, give its zone, as in {example}"


def zone_in_name(name: str) -> tzinfo | None:
    if len(offsets := re.findall(rf"(?i)(?:utc|gmt) ?{_OFFSET}", name)) == 1:
        return _east(*offsets[0])
    names = (zone for pattern, zone in _ZONE_WORDS.items() if has_word(words(name), pattern))
    return _iana_zone(name) or next(map(ZoneInfo, names), None)


def _zone_written(text: str) -> tzinfo | None:
    """The zone that a whole text stands for. "(UTC+1) Berlin" or "EST" may hide summer time."""
    if offset := re.fullmatch(_OFFSET, text):
        return _east(*offset.groups(""))
    if re.fullmatch("[A-Z]DT", text):
        return _fixed_zone(text)
    return zone_in_name(text) if _ABBREVIATIONS.fullmatch(text) else _iana_zone(text)


def _iana_zone(text: str) -> tzinfo | None:
    regions = "Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US"
    if name := re.search(rf"\b(?:{regions})(?:/[A-Z][\w+-]{{1,30}}){{1,2}}", text):
        with suppress(KeyError, ValueError, OSError):
            return ZoneInfo(name[0])
    return None


def _fixed_zone(text: str) -> tzinfo | None:
    with suppress(ValueError):
        return parse_time(f"01.01.2000 00:00 {text}", day_first=True).tzinfo
    return None


def _east(sign: str, hours: str, minutes: str) -> tzinfo:
    east = timedelta(hours=int(hours), minutes=int(minutes or 0))
    return timezone(-east if sign == "-" else east)


def _show_alike(times: ClockTimes, zone: tzinfo, other: tzinfo) -> bool:
    return np.array_equal(instants_s(times, zone), instants_s(times, other), equal_nan=True)
