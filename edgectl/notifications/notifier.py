"""Watches a station's alerts and vehicles, and hands what is news to each target."""

import asyncio
from collections.abc import Callable, Iterable
from functools import partial

from msgspec import Struct

from edgectl.alerts import Alert, Alerts
from edgectl.clock import Clock
from edgectl.masking.text import Masker
from edgectl.notifications.alert_watch import AlertWatch
from edgectl.notifications.events import Backlog, Shortfall
from edgectl.notifications.late_watch import LateWatch
from edgectl.notifications.target import NotificationTarget, identity
from edgectl.notifications.wording import EventWriter, masked
from edgectl.settings.contents import secrets_in
from edgectl.settings.station import StationSettings
from edgectl.store.journal import Journal
from edgectl.tasks import BackgroundTask

LOOK_S = 5.0
"""What begins within one such period goes out as one message."""

_KEY = "notifications"


class _Stored(Struct, frozen=True):
    """What was announced, and each target's backlog by its `identity`."""

    alerts: list[Alert] = []
    late: list[Shortfall] = []
    backlogs: dict[str, Backlog] = {}


class NotificationResult(Struct, frozen=True):
    """How a test message fared. `target` counts the [[notifications]] from 0."""

    target: int
    kind: str
    delivered: bool
    error: str | None


class Notifier:
    """Outlives a station's settings, and keeps in the journal what it has announced.

    Its targets send in tasks of their own, and report their failures to `alerts`.
    """

    _journal: Journal
    _writer: EventWriter

    def __init__(self, clock: Clock, alerts: Alerts, masker: Masker) -> None:
        self._clock, self._alerts, self._masker = clock, alerts, masker
        self._targets: dict[str, NotificationTarget] = {}
        self._removed: dict[str, NotificationTarget] = {}
        """These send nothing, but are kept until the settings without them have lasted."""
        self._tasks: dict[str, BackgroundTask] = {}
        self._watches: tuple[AlertWatch, LateWatch] | None = None

    async def apply(self, settings: StationSettings, journal: Journal) -> None:
        """Go over to a station's targets. One whose url stands keeps its backlog and its rate."""
        self._journal = journal
        wanted = {identity(each): each for each in settings.notifications}
        await self._stop(self._targets.keys() - wanted.keys())
        if not wanted and not self._removed:
            self._forget_removed()
            return
        self._masker.add_secrets(secrets_in(settings))
        self._writer = EventWriter(settings)
        stored, now_s = journal.memory.get(_KEY, _Stored) or _Stored(), self._clock.monotonic()
        if self._watches is None:
            mask = partial(masked, self._masker)
            self._watches = AlertWatch(stored.alerts, mask, now_s), LateWatch(stored.late)
        self._watches[0].start_anew(now_s)
        names = {key: f"notifications[{n}]" for n, key in enumerate(wanted)}
        self._alerts.forget(
            {each.name for key, each in self._targets.items() if each.name != names[key]}
        )
        for key in wanted.keys() & self._removed.keys():
            self._start(key, self._removed.pop(key))
        for key, each in wanted.items():
            if target := self._targets.get(key):
                if target.settings != each:
                    target.try_again()
                target.name, target.settings, target.station = names[key], each, settings.id
                continue
            backlog = stored.backlogs.get(key, Backlog())
            target = NotificationTarget(
                names[key], each, settings.id, backlog, self._clock, self._alerts, self._store
            )
            if key not in stored.backlogs:
                # Or it would hear of the end of alerts that it never knew.
                target.add(map(self._writer.began, self._watches[0].announced()))
            self._start(key, target)
        self._targets = {key: self._targets[key] for key in wanted}
        self._store()

    async def close(self) -> None:
        await self._stop(list(self._targets))

    async def watch(self, alerts: Alerts, late: Callable[[], Iterable[Shortfall]]) -> None:
        """Look at one station until cancelled. Without targets there is nothing to do."""
        while self._watches:
            (alert_watch, late_watch), writer = self._watches, self._writer
            now_s, time_s = self._clock.monotonic(), self._clock.now()
            began, ended = alert_watch.follow(alerts.active(), now_s)
            events = [writer.ended(each, time_s) for each in ended]
            events += map(writer.began, began)
            events += (
                writer.late(each, time_s) for each in late_watch.follow(late(), now_s, time_s)
            )
            if events:
                for target in (self._targets | self._removed).values():
                    target.add(events)
                self._store()
            await asyncio.sleep(LOOK_S)
            if self._removed:
                self._forget_removed()

    async def test(self) -> list[NotificationResult]:
        """Send a test message to each target, once."""
        targets, time_s = list(self._targets.values()), self._clock.now()
        errors = await asyncio.gather(*(each.test(self._writer.test(time_s)) for each in targets))
        return [
            NotificationResult(number, target.settings.kind, error is None, error)
            for number, (target, error) in enumerate(zip(targets, errors, strict=True))
        ]

    def _start(self, key: str, target: NotificationTarget) -> None:
        self._targets[key] = target
        self._tasks[key] = BackgroundTask("notifications", target.run, self._alerts)

    async def _stop(self, keys: Iterable[str]) -> None:
        for key in keys:
            await self._tasks.pop(key).stop()
            self._removed[key] = self._targets.pop(key)
            self._alerts.forget({self._removed[key].name})

    def _forget_removed(self) -> None:
        self._removed.clear()
        if self._targets:
            self._store()
        else:
            self._watches = None
            self._journal.memory.delete(_KEY)

    def _store(self) -> None:
        assert self._watches
        alert_watch, late_watch = self._watches
        backlogs = {key: each.backlog for key, each in (self._targets | self._removed).items()}
        stored = _Stored(alert_watch.announced(), late_watch.announced(), backlogs)
        self._journal.memory.set(_KEY, stored)
        self._journal.commit_soon()
