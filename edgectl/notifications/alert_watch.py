"""Decides when an alert has begun or ended for long enough to tell of it."""

import math
from collections.abc import Callable, Iterable

from edgectl.alerts import Alert

BEGUN_S = 15.0
"""An alert is announced once it has stood this long, in one piece or in several."""
START_UP_S = 60.0
"""Chargers dial in and devices answer within this time of a start, so none is announced before."""
ENDED_S = 30.0
"""An alert has ended once it has been away this long."""
FLAP_FACTOR, LONGEST_ENDED_S = 4, 3600.0
"""Each time that an alert has come back, it must be away so many times longer, up to an hour."""
CALM_S = 6 * 3600.0
"""An alert that has been away this long no longer counts as one that comes back."""
FOUND_AGAIN_S = 900.0
"""Parts that start anew have no alerts, and get this long to find a condition that still holds."""

_Key = tuple[str, str]


class _History:
    """What is known of one alert. It must be away for `hold_s`, and so ends at `ends_s`."""

    __slots__ = ("alert", "ends_s", "hold_s", "is_announced", "stood_s")

    def __init__(self, alert: Alert, *, is_announced: bool) -> None:
        self.alert, self.is_announced = alert, is_announced
        self.stood_s, self.hold_s, self.ends_s = 0.0, ENDED_S, -math.inf


class AlertWatch:
    """Follows the active alerts, and passes over those that are brief or flap.

    `announced` are those that were told of before this process started. An alert is kept and
    returned as `mask` makes it. Times are monotonic.
    """

    def __init__(
        self, announced: Iterable[Alert], mask: Callable[[Alert], Alert], now_s: float
    ) -> None:
        self._mask = mask
        self._known = {_key(each): _History(each, is_announced=True) for each in announced}
        self._looked_s, self._quiet_until_s = now_s, now_s + START_UP_S

    def announced(self) -> list[Alert]:
        """The alerts whose beginning has been told, and whose end has not."""
        return [each.alert for each in self._known.values() if each.is_announced]

    def start_anew(self, now_s: float) -> None:
        """Note that alerts may be missing only because their parts were built anew."""
        for each in self._known.values():
            if each.is_announced:
                each.ends_s = max(each.ends_s, now_s + FOUND_AGAIN_S)

    def follow(self, active: Iterable[Alert], now_s: float) -> tuple[list[Alert], list[Alert]]:
        """Take in the active alerts, and return those that have begun and those that have ended."""
        span_s, self._looked_s = now_s - self._looked_s, now_s
        present = {_key(each): each for each in active}
        began, ended = [], []
        for key, alert in present.items():
            if (known := self._known.get(key)) is None:
                known = self._known[key] = _History(alert, is_announced=False)
            else:
                known.stood_s += span_s
            known.ends_s = now_s + known.hold_s
            if not known.is_announced and known.stood_s >= BEGUN_S and now_s >= self._quiet_until_s:
                known.alert, known.is_announced = self._mask(alert), True
                began.append(known.alert)
        for key, known in list(self._known.items()):
            if now_s < known.ends_s:
                continue
            if known.is_announced:
                ended.append(known.alert)
                known.is_announced = False
                known.hold_s = min(known.hold_s * FLAP_FACTOR, LONGEST_ENDED_S)
            known.stood_s = 0.0
            if known.hold_s == ENDED_S or now_s >= known.ends_s + CALM_S:
                del self._known[key]
        return began, ended


def _key(alert: Alert) -> _Key:
    return alert.source, alert.kind
