"""Keeps one forecast's issues for calibration: thinned, and on disk in a file for each day."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path

import msgspec

from edgectl.control.outlook import MEMORY_S
from edgectl.series.forecast_feeds.issues import MAX_STEPS, Issue
from edgectl.series.forecast_feeds.service import DAY_S
from edgectl.series.local_files import replace_file

FOLDER = "forecasts"
THINNED_TO_S = 3 * 3600
MAX_FILE_BYTES = 1 << 20

_STEPS_PER_ISSUE = 4
"""What an issue takes up beside its values, in steps of the same size."""
_KEPT_DAYS = MEMORY_S // DAY_S + 1


class IssueArchive:
    """The newest issue, and the first of every three hours in the five weeks before it.

    Only a new issue makes old ones go, so a clock that is wrong by years erases nothing.
    `load` and `save` use the disk.
    """

    def __init__(self, state_dir: Path, identity: str) -> None:
        self._folder, self._identity = state_dir / FOLDER, identity
        self.issues: list[Issue] = []
        self._on_disk: dict[int, list[Issue]] = {}

    def load(self) -> None:
        """Read what was saved. A damaged file costs only its day."""
        for path in self._folder.glob(f"{self._identity}.*.json"):
            try:
                with path.open("rb") as file:
                    issues = msgspec.json.decode(file.read(MAX_FILE_BYTES), type=list[Issue])
            except (OSError, ValueError, RecursionError, msgspec.DecodeError):
                continue
            self._on_disk |= _by_day(issues)
        self.issues = _in_order(issue for day in self._on_disk.values() for issue in day)

    def add(self, fresh: list[Issue]) -> None:
        """Take in issues, oldest first. They replace any of the same time or another quantity."""
        newest = fresh[-1]
        earlier = [
            each
            for each in _in_order([*self.issues, *fresh])
            if each.quantity == newest.quantity and 0 <= newest.issued_s - each.issued_s <= MEMORY_S
        ]
        later = [
            each
            for each in self.issues
            if each.quantity == newest.quantity and each.issued_s > newest.issued_s
        ]
        self.issues = _in_order([*_thinned(earlier), newest, *later])

    def save(self) -> None:
        """Write the days that have changed, and delete any source's old days. Raises OSError."""
        days = _by_day(self.issues)
        # The oldest day only loses issues, which is not worth a write.
        oldest = min(days) if len(days) >= _KEPT_DAYS else None
        for day, issues in days.items():
            if issues != self._on_disk.get(day) and not (day == oldest and day in self._on_disk):
                replace_file(self._path(day), msgspec.json.encode(issues))
                self._on_disk[day] = issues
        for day in self._on_disk.keys() - days.keys():
            self._path(day).unlink(missing_ok=True)
            del self._on_disk[day]
        for path in self._folder.glob("*.*.*"):
            stated = path.name.split(".")[1]
            if stated.isdecimal() and int(stated) < max(days) - _KEPT_DAYS:
                path.unlink(missing_ok=True)

    def _path(self, day: int) -> Path:
        return self._folder / f"{self._identity}.{day}.json"


def _thinned(issues: Iterable[Issue]) -> Iterator[Issue]:
    """The first of every three hours. Some sources issue their forecast in pieces, so an issue
    that begins where the last kept one ends is kept too, as far as there is room."""
    for _, alike in groupby(issues, lambda each: each.issued_s // THINNED_TO_S):
        room, end_s = MAX_STEPS, -math.inf
        for issue in alike:
            if issue.edges_s[0] >= end_s and len(issue.values) <= room:
                room, end_s = room - len(issue.values) - _STEPS_PER_ISSUE, issue.edges_s[-1]
                yield issue


def _in_order(issues: Iterable[Issue]) -> list[Issue]:
    """Sorted by time of issue. Of two with the same time, the later given stands."""
    by_time = {issue.issued_s: issue for issue in issues}
    return [by_time[issued_s] for issued_s in sorted(by_time)]


def _by_day(issues: Iterable[Issue]) -> dict[int, list[Issue]]:
    days = defaultdict(list)
    for issue in issues:
        days[int(issue.issued_s // DAY_S)].append(issue)
    return days
