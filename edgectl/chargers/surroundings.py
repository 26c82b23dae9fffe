"""What all chargers of a station share."""

import asyncio
from collections.abc import Callable
from itertools import islice

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.settings.chargers import OcppSettings
from edgectl.store.journal import Journal
from edgectl.text import listed
from edgectl.tracing import Traces

_NAMES_SHOWN = 8


class Roll:
    """One alert for a condition that may strike a thousand chargers at once."""

    def __init__(self, alerts: Alerts, kind: str, message: str) -> None:
        self._alerts, self._kind, self._message = alerts, kind, message
        self._names: dict[str, None] = {}

    def add(self, *names: str) -> None:
        self._names.update(dict.fromkeys(names))
        self._report()

    def discard(self, name: str) -> None:
        if name in self._names:
            del self._names[name]
            self._report()

    def _report(self) -> None:
        if not self._names:
            self._alerts.clear("chargers", self._kind)
            return
        more = len(self._names) - _NAMES_SHOWN
        names = listed(islice(self._names, _NAMES_SHOWN)) + (f" and {more} more" * (more > 0))
        self._alerts.report("chargers", self._kind, f"{self._message}: {names}")


class Surroundings:
    def __init__(
        self,
        ocpp: OcppSettings,
        journal: Journal,
        clock: Clock,
        alerts: Alerts,
        on_change: Callable[[], None],
        traces: Traces,
    ) -> None:
        self.ocpp, self.journal, self.clock, self.alerts = ocpp, journal, clock, alerts
        self.horizon_s = ocpp.horizon_s
        self.on_change, self.traces = on_change, traces
        self.never_seen = Roll(
            alerts, "never connected", "not under control yet, and counted at their fallbacks"
        )
        self.offline = Roll(alerts, "offline", "offline, and counted at the most they may hold")
        self.cut_off = Roll(
            alerts, "back end", "the back end cannot be reached, so messages wait for it"
        )
        self.is_open = True

    def later(self, delay_s: float, job: Callable[[], None]) -> None:
        """Unless the station has stopped by then."""
        asyncio.get_running_loop().call_later(delay_s, lambda: job() if self.is_open else None)
