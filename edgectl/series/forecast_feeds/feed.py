"""One generator's forecast in a running station, kept fresh from a file or a download."""

import asyncio
import logging
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.control.forecasts.records import Forecast
from edgectl.control.outlook import MEMORY_S
from edgectl.errors import InputError
from edgectl.series.exchange import FeedError
from edgectl.series.forecast_feeds.archive import IssueArchive
from edgectl.series.forecast_feeds.budget import CallBudget
from edgectl.series.forecast_feeds.issues import Issue, rows_of
from edgectl.series.forecast_feeds.sources import ForecastSource
from edgectl.series.local_files import WatchedFile

log = logging.getLogger(__name__)

CHECK_S = 60.0


class ForecastFeed:
    """Holds one source's issues. A bad file or a dead service is a `problem`, never an error.

    `name` is that of its task and the source of its alerts.
    """

    def __init__(
        self,
        source: ForecastSource,
        budget: CallBudget,
        state_dir: Path,
        clock: Clock,
        alerts: Alerts,
    ) -> None:
        self.source, self._budget, self._clock, self._alerts = source, budget, clock, alerts
        self.name = f"{source.subject.id} forecast"
        self._archive = IssueArchive(state_dir, source.identity)
        path = source.subject.settings.file
        self._file = WatchedFile(path) if path else None
        self._file_problem: str | None = None
        self._waiting: list[Issue] = []
        self.forecast = self._as_forecast()
        self.loaded = asyncio.Event()
        self.has_tried = False

    @property
    def problem(self) -> str | None:
        """Why the last try brought no forecast, if it did not."""
        return self._file_problem if self._file else self._budget.problem(self.source)

    @property
    def next_call_in_s(self) -> float | None:
        return None if self._file else self._budget.wait_s(self.source)

    @property
    def until_s(self) -> float | None:
        """How far the issues so far reach."""
        now_s, issues = self._clock.now(), self._archive.issues
        return max((each.edges_s[-1] for each in issues if each.issued_s <= now_s), default=None)

    async def load(self) -> None:
        """Read the issues that were saved."""
        if not self.loaded.is_set():
            try:
                await asyncio.to_thread(self._archive.load)
                await self._publish()
            finally:
                self.loaded.set()

    async def refresh(self) -> bool:
        """Read the file if it has changed, or make the call if it is due. True if there is news."""
        if self._file:
            await self._read(self._file)
        elif self._budget.wait_s(self.source) == 0:
            await self._call()
        has_news = await self._take_in()
        self.has_tried = True
        return has_news

    async def run(self, after_each: Callable[[bool], None]) -> None:
        """Refresh until cancelled, and tell `after_each` whether there was news."""
        await self.load()
        try:
            while True:
                after_each(await self.refresh())
                self._budget.follow_calendar()
                wait_s = math.inf if self._file else self._budget.wait_s(self.source)
                await asyncio.sleep(min(CHECK_S, wait_s + 1))
        finally:
            self._budget.follow_calendar()

    async def _read(self, file: WatchedFile) -> None:
        try:
            issues = await asyncio.to_thread(self._read_if_changed, file, self._clock.now())
        except InputError as error:
            self._file_problem = str(error).rstrip(".")
        else:
            if issues is not None:
                self._waiting, self._file_problem = issues, None

    def _read_if_changed(self, file: WatchedFile, now_s: float) -> list[Issue] | None:
        if not file.has_changed():
            return None
        return self.source.read_file(file.path, min(now_s, file.modified_s))

    async def _call(self) -> None:
        from edgectl.series.download import download

        source, budget = self.source, self._budget
        try:
            if not await budget.spend(source):
                raise FeedError("it is not called yet, as the journal cannot count the calls")
            now_s = self._clock.now()
            read = partial(source.read_reply, now_s=now_s)
            self._waiting = await download([source.request()], now_s, read)
        except FeedError as error:
            budget.failed(source, str(error), error.wait_s)
            log.debug("%s: %s; the next try is in %.0f s", self.name, error, budget.wait_s(source))
        else:
            budget.succeeded(source)
            log.debug("%s: %s has answered", self.name, source.name)

    async def _take_in(self) -> bool:
        """Move the issues whose time has come into the archive."""
        now_s, before = self._clock.now(), self._archive.issues
        if due := [each for each in self._waiting if 0 <= now_s - each.issued_s <= MEMORY_S]:
            taken = {each.issued_s for each in due}
            self._waiting = [each for each in self._waiting if each.issued_s not in taken]
            self._archive.add(due)
        if self._archive.issues == before:
            return False
        await self._publish()
        try:
            await asyncio.to_thread(self._archive.save)
            self._alerts.clear(self.name, "not_cached")
        except OSError as error:
            message = f"its issues cannot be saved, so a restart loses them ({error.strerror})"
            self._alerts.report(self.name, "not_cached", message)
        return True

    async def _publish(self) -> None:
        self.forecast = await asyncio.to_thread(self._as_forecast)

    def _as_forecast(self) -> Forecast:
        subject, issues = self.source.subject, self._archive.issues
        quantity = issues[-1].quantity if issues else "power_kw"
        issued_s, time_s, value = rows_of([each for each in issues if each.quantity == quantity])
        return Forecast(
            name=self.name,
            kind=subject.kind,
            quantity=quantity,
            issued_s=issued_s,
            time_s=time_s,
            value=value,
            rated_kw=subject.rated_kw,
            generator=subject.id,
        )
