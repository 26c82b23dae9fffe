"""Decides when a vehicle's shortfall has lasted long enough to tell of it."""

from collections.abc import Iterable

from edgectl.notifications.events import Shortfall

LATE_S = 120.0
"""Longer than a vehicle takes to reach its full power, so that a passing estimate is not told."""
OTHER_TARGET_KWH, OTHER_DEPARTURE_S = 2.0, 900.0
"""A goal that moves by less is the same goal, as a vehicle may keep revising its own."""


class LateWatch:
    """Follows the vehicles that will be late, and picks each once for each of its goals.

    `announced` are those that were told of. They are kept until their departure.
    """

    def __init__(self, announced: Iterable[Shortfall]) -> None:
        self._announced: dict[str, list[Shortfall]] = {}
        for each in announced:
            self._announced.setdefault(each.session, []).append(each)
        self._since_s: dict[str, float] = {}

    def announced(self) -> list[Shortfall]:
        return [each for goals in self._announced.values() for each in goals]

    def follow(self, late: Iterable[Shortfall], now_s: float, time_s: float) -> list[Shortfall]:
        """Return those to tell of now. `now_s` is monotonic, and `time_s` is the calendar."""
        untold = [each for each in late if not self._is_announced(each)]
        self._since_s = {each.session: self._since_s.get(each.session, now_s) for each in untold}
        due = [each for each in untold if now_s - self._since_s[each.session] >= LATE_S]
        for each in due:
            self._announced.setdefault(each.session, []).append(each)
            del self._since_s[each.session]
        self._announced = {
            session: goals
            for session, goals in self._announced.items()
            if any(time_s < each.departure_s + OTHER_DEPARTURE_S for each in goals)
        }
        return due

    def _is_announced(self, late: Shortfall) -> bool:
        return any(
            abs(each.target_kwh - late.target_kwh) < OTHER_TARGET_KWH
            and abs(each.departure_s - late.departure_s) < OTHER_DEPARTURE_S
            for each in self._announced.get(late.session, ())
        )
