"""The forecasts of a station's generators: what the plan gets, and what the operator is told."""

import asyncio
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial

from msgspec import Struct

from edgectl.alerts import Alerts
from edgectl.clock import Clock, iso_time
from edgectl.control.forecasts.records import Forecast, ForecastVerdict, Standing
from edgectl.series.forecast_feeds.budget import CallBudget
from edgectl.series.forecast_feeds.feed import ForecastFeed
from edgectl.series.forecast_feeds.sources import sources_of
from edgectl.settings.station import StationSettings
from edgectl.store.journal import Journal
from edgectl.tasks import Job

LOAD_PATIENCE_S = 2.0
"""A plan waits this long for the saved issues, so that a reload does not make one without them."""

_UNJUDGED = "no plan has used it yet; only the lookahead policy does"
_ALERT_KINDS = {
    Standing.MISSING: "stale",
    Standing.STALE: "stale",
    Standing.UNSCALED: "wrong",
    Standing.WRONG: "wrong",
}


class ForecastStatus(Struct, frozen=True, kw_only=True):
    """One generator's forecast. `standing` is None until a plan has judged it.

    `problem` is why the last try to get a new one failed. `until` is how far the issues reach.
    """

    generator: str
    source: str
    in_use: bool
    standing: Standing | None
    why: str
    skill: float | None
    problem: str | None
    issued: str | None
    until: str | None
    next_call: str | None


class StationForecasts:
    """Runs a feed for each generator that has a forecast, with at most one alert on its state."""

    def __init__(
        self, settings: StationSettings, journal: Journal, clock: Clock, alerts: Alerts
    ) -> None:
        self._zone, self._clock, self._alerts = settings.timezone, clock, alerts
        budget = CallBudget(journal, clock)
        self._feeds = [
            ForecastFeed(source, budget, settings.state_dir, clock, alerts)
            for source in sources_of(settings)
        ]
        self._verdicts: dict[str, ForecastVerdict] = {}

    def jobs(self, on_news: Callable[[], None]) -> dict[str, Job]:
        def after_each(feed: ForecastFeed, has_news: bool) -> None:
            self._alert(feed)
            if has_news:
                on_news()

        return {feed.name: partial(feed.run, partial(after_each, feed)) for feed in self._feeds}

    async def try_each(self) -> None:
        """Refresh each forecast once, as far as its quota allows, in place of running `jobs`."""
        for feed in self._feeds:
            await feed.load()
        await asyncio.gather(*(feed.refresh() for feed in self._feeds))

    async def known(self) -> tuple[Forecast, ...]:
        with suppress(TimeoutError):
            async with asyncio.timeout(LOAD_PATIENCE_S):
                for feed in self._feeds:
                    await feed.loaded.wait()
        return tuple(feed.forecast for feed in self._feeds)

    def judged(self, verdicts: Iterable[ForecastVerdict]) -> None:
        """Take in what the latest plan made of each forecast."""
        self._verdicts = {each.name: each for each in verdicts}
        for feed in self._feeds:
            self._alert(feed)

    def status(self) -> list[ForecastStatus]:
        return [self._status(feed) for feed in self._feeds]

    def _status(self, feed: ForecastFeed) -> ForecastStatus:
        now_s, verdict, wait_s = self._clock.now(), self._verdict(feed), feed.next_call_in_s
        issued_s, until_s = feed.forecast.known_at(now_s).last_issued_s, feed.until_s
        return ForecastStatus(
            generator=feed.source.subject.id,
            source=feed.source.name,
            in_use=verdict is not None and verdict.is_in_use,
            standing=verdict.standing if verdict else None,
            why=verdict.why if verdict else _UNJUDGED,
            skill=round(verdict.skill, 3) if verdict and verdict.skill is not None else None,
            problem=feed.problem,
            issued=None if issued_s is None else iso_time(issued_s, self._zone),
            until=None if until_s is None else iso_time(until_s, self._zone),
            next_call=None if wait_s is None else iso_time(now_s + wait_s, self._zone),
        )

    def _verdict(self, feed: ForecastFeed) -> ForecastVerdict | None:
        """The plan's, unless the feed knows better whether there is anything to judge."""
        verdict, until_s = self._verdicts.get(feed.name), feed.until_s
        if until_s is None or until_s <= self._clock.now():
            standing = Standing.MISSING if until_s is None else Standing.STALE
            return ForecastVerdict(name=feed.name, kind=feed.forecast.kind, standing=standing)
        return None if verdict and verdict.standing == Standing.MISSING else verdict

    def _alert(self, feed: ForecastFeed) -> None:
        if not feed.has_tried:
            return
        verdict, source = self._verdict(feed), feed.source.name
        kind = _ALERT_KINDS.get(verdict.standing) if verdict else None
        plan = "the plan uses what it has learned"
        message = f"{source} is set aside, as {verdict and verdict.why}; {plan}"
        if feed.problem:
            plan = plan if kind else "the plan uses the last issue, and then what it has learned"
            kind = "bad_file" if feed.source.subject.settings.file else "feed_failing"
            message = f"nothing new from {source}: {feed.problem.rstrip('.')}; {plan}"
        for other in {"bad_file", "feed_failing", *_ALERT_KINDS.values()} - {kind}:
            self._alerts.clear(feed.name, str(other))
        if kind:
            self._alerts.report(feed.name, kind, message)
