"""Alerts: conditions that an operator should know of, listed while they last."""

import logging

from msgspec import Struct

from edgectl.clock import Clock

log = logging.getLogger(__name__)


class Alert(Struct, frozen=True):
    """One condition. `source` and `kind` together identify it."""

    source: str
    kind: str
    message: str
    since_s: float


class Alerts:
    """The active alerts. Only a beginning or an end is logged, so any cycle may report again."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._active: dict[tuple[str, str], Alert] = {}

    def report(self, source: str, kind: str, message: str) -> None:
        known = self._active.get((source, kind))
        if known is None:
            log.warning("%s: %s", source, message)
        since_s = known.since_s if known else self._clock.now()
        self._active[source, kind] = Alert(source, kind, message, since_s)

    def clear(self, source: str, kind: str) -> None:
        if self._active.pop((source, kind), None):
            log.info("%s: the alert '%s' has ended", source, kind)

    def active(self) -> list[Alert]:
        return list(self._active.values())
