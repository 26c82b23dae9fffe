"""Alerts: conditions that an operator should know of, listed while they last."""

import logging
from collections.abc import Container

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
    """The active alerts. Safe to call on every cycle: only a change is logged.

    Those of `beside` are listed too.
    """

    def __init__(self, clock: Clock, beside: "Alerts | None" = None) -> None:
        self._clock, self._beside = clock, beside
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

    def forget(self, sources: Container[str]) -> None:
        """Drop the alerts of parts that have gone, or that start afresh."""
        self._active = {key: each for key, each in self._active.items() if key[0] not in sources}

    def active(self) -> list[Alert]:
        return [*(self._beside.active() if self._beside else ()), *self._active.values()]
