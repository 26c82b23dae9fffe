"""The grid operator's signals and schedule at the running station, and the limits that result."""

import math

from edgectl.clock import Clock, iso_time
from edgectl.control.records import Grant
from edgectl.control.restrictions import Cause, Effect, GridLimits, Restriction, limits_at
from edgectl.plant.plant import Plant
from edgectl.settings.grid import OPERATOR_LIMIT
from edgectl.settings.grid_operator import ContactSettings, SignalSettings
from edgectl.settings.station import StationSettings
from edgectl.station.remote_signals import RemoteSignals
from edgectl.station.status import GridOperatorStatus, SignalStatus
from edgectl.store.key_value import KeyValueStore

RELEASE_S = 5.0
"""A contact must be inactive for this long, so that one which chatters moves no limit."""


class GridOperator:
    """Reads the signals in each cycle of the guard, and holds the `limits` that they give."""

    def __init__(
        self, settings: StationSettings, plant: Plant, memory: KeyValueStore, clock: Clock
    ) -> None:
        self._settings, self._clock = settings, clock
        self._signals, self._schedule = settings.grid_operator.signals, settings.weekly_schedule()
        self._limits_kw = settings.signal_limits_kw()
        self._boxes = {
            signal: plant.control_boxes[box.name]
            for box in settings.grid_operator.control_boxes()
            for signal in box.contacts
        }
        self._active_s: dict[str, float] = {}
        self.remote = RemoteSignals((s.id for s in self._signals if s.remote), memory, clock)
        self.limits = GridLimits()

    def take_over(self, earlier: "GridOperator") -> None:
        self._active_s = earlier._active_s

    def read(self) -> GridLimits:
        signalled = filter(None, map(self._restriction, self._signals))
        self.limits = limits_at(self._clock.now(), signalled, self._schedule)
        return self.limits

    def within_limits(self, grant: Grant) -> Grant:
        """The grant or fallback, lowered to a scheduled import limit."""
        if self.limits.import_kw >= grant.kw:
            return grant
        return Grant(self.limits.import_kw, grant.multiplier, OPERATOR_LIMIT)

    def status(self) -> GridOperatorStatus | None:
        if not self._settings.grid_operator.restricts:
            return None
        limits = self.limits
        stated = [(s.id, s.effect, self._limits_kw[s.id]) for s in self._signals]
        windows = (each.restriction for each in self._schedule.windows)
        stated += [(each.signal, each.effect, each.limit_kw) for each in windows]
        return GridOperatorStatus(
            restricted=bool(limits.restrictions),
            consumption_limit_kw=_finite(limits.consumption_kw),
            import_limit_kw=_finite(limits.import_kw),
            feed_in_limit_kw=_finite(limits.feed_in_kw),
            signals=[self._signal_status(*each) for each in stated],
        )

    def _signal_status(self, name: str, effect: Effect, limit_kw: float) -> SignalStatus:
        found = (r for r in self.limits.restrictions if (r.signal, r.effect) == (name, effect))
        active, order = next(found, None), self.remote.in_force(name)
        return SignalStatus(
            id=name,
            effect=effect,
            active=active is not None,
            cause=active.cause if active else None,
            limit_kw=active.limit_kw if active else limit_kw,
            until=iso_time(order.until_s, self._settings.timezone) if active and order else None,
        )

    def _restriction(self, signal: SignalSettings) -> Restriction | None:
        limit_kw = self._limits_kw[signal.id]
        if signal.contact:
            cause = self._cause(signal.id, signal.contact)
            return Restriction(signal.id, signal.effect, cause, limit_kw) if cause else None
        if (order := self.remote.in_force(signal.id)) is None:
            return None
        limit_kw = limit_kw if order.limit_kw is None else order.limit_kw
        return Restriction(signal.id, signal.effect, Cause.REMOTE, limit_kw)

    def _cause(self, signal: str, contact: ContactSettings) -> Cause | None:
        box, now_s = self._boxes[signal], self._clock.monotonic()
        inactive_state = contact.active != "closed"
        if (closed := box.is_closed(signal)) is None:
            was_inactive = contact.unreadable == "last" and box.was_closed(signal) == inactive_state
            return None if was_inactive or contact.unreadable == "inactive" else Cause.UNREADABLE
        if closed != inactive_state:
            self._active_s[signal] = now_s
        is_active = now_s - self._active_s.get(signal, -math.inf) < RELEASE_S
        return Cause(contact.active) if is_active else None


def _finite(kw: float) -> float | None:
    return kw if kw < math.inf else None
