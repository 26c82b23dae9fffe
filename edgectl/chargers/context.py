"""What all chargers of a station share."""

import asyncio
from collections.abc import Callable, Sequence
from copy import copy
from itertools import islice
from typing import Protocol, Self

from edgectl.alerts import Alerts
from edgectl.chargers.activity import ChargerActivity
from edgectl.chargers.tags import Tags
from edgectl.clock import Clock
from edgectl.control.session_cost import SessionCosting
from edgectl.settings.chargers import OcppSettings, TagSettings
from edgectl.store.journal import Journal
from edgectl.store.records import SessionRecord
from edgectl.tasks import FailureReporter
from edgectl.text import listed
from edgectl.tracing import Traces

_NAMES_SHOWN = 8


class CostKeeper(Protocol):
    """Prices a session's energy. Without `read_s`, no new reading gave that energy."""

    def book(
        self, session: SessionRecord, kwh: float | None, read_s: float | None, max_kw: float
    ) -> SessionCosting | None: ...


class GroupAlert:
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


class ChargersContext:
    """The settings, journal, clock, alerts and tags that all chargers share.

    Each charger has a fork of it, with an `activity` of its own.
    """

    def __init__(
        self,
        ocpp: OcppSettings,
        tags: Sequence[TagSettings],
        journal: Journal,
        clock: Clock,
        alerts: Alerts,
        on_change: Callable[[], None],
        traces: Traces,
        *,
        neutral: bool = True,
        costs: CostKeeper | None = None,
    ) -> None:
        self.costs = costs
        self.ocpp, self.journal, self.clock, self.alerts = ocpp, journal, clock, alerts
        self._wake_guard, self.traces, self.neutral = on_change, traces, neutral
        self.activity = ChargerActivity()
        self.horizon_s = ocpp.horizon_s
        self.tags = Tags(tags, clock)
        self.never_seen = GroupAlert(
            alerts, "never connected", "not under control yet, and counted at their fallbacks"
        )
        self.offline = GroupAlert(
            alerts, "offline", "offline, and counted at the most they may hold"
        )
        self.cut_off = GroupAlert(
            alerts, "back end", "the back end cannot be reached, so messages wait for it"
        )
        self.failures = FailureReporter("chargers", alerts)
        self.is_open = True

    def fork(self, ocpp: OcppSettings, *, neutral: bool) -> Self:
        """A context that shares tags and alerts with this one, but is closed on its own."""
        fork = copy(self)
        fork.ocpp, fork.horizon_s, fork.neutral, fork.is_open = ocpp, ocpp.horizon_s, neutral, True
        fork.activity = ChargerActivity()
        return fork

    def on_change(self) -> None:
        """Tell the guard that an outlet has changed."""
        self.activity.note()
        self._wake_guard()

    def later(self, delay_s: float, job: Callable[[], None]) -> asyncio.TimerHandle:
        """Run a job after a delay, unless this context is closed by then."""
        return asyncio.get_running_loop().call_later(delay_s, self._run, job)

    def _run(self, job: Callable[[], None]) -> None:
        self.activity.note()
        try:
            if self.is_open:
                job()
        except Exception as error:
            self.failures.report(error)
