"""The prices that a running station knows, kept fresh from a file or a feed."""

import asyncio
import logging
import math
from datetime import tzinfo
from pathlib import Path
from random import Random

import numpy as np

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.control.floats import Floats
from edgectl.errors import InputError
from edgectl.series.exchange import FeedError
from edgectl.series.local_files import WatchedFile
from edgectl.series.meaning.source import table_choice
from edgectl.series.price_feeds.cache import PriceCache
from edgectl.series.price_feeds.services import (
    DAYS_AHEAD,
    feed_name,
    refresh_s,
    requests_for,
    why_unpriced,
)
from edgectl.series.prices import prices_in, read_prices
from edgectl.series.publication import published_until_s
from edgectl.series.steps import Series
from edgectl.series.tables.documents import parse_sheet
from edgectl.settings.prices import PriceSettings

log = logging.getLogger(__name__)

DAY_S = 86_400
HORIZON_S = 2 * DAY_S
CHECK_S = 60.0
# Tomorrow's prices come out after noon, so until less than half a day is left there is nothing new.
ENOUGH_AHEAD_S = DAY_S / 2
FIRST_RETRY_S, LONGEST_RETRY_S, LONGEST_WAIT_S = 60.0, 3600.0, 6 * 3600.0
_NONE_KNOWN = "none is known for the present"


class PriceBook:
    """Holds the spot prices, and refreshes them from their file or feed.

    A bad file or a dead feed raises an alert, never an error, and the known prices stay.
    """

    def __init__(
        self, settings: PriceSettings, zone: tzinfo, state_dir: Path, clock: Clock, alerts: Alerts
    ) -> None:
        self._settings, self._zone, self._clock, self._alerts = settings, zone, clock, alerts
        self._series = Series.empty("prices")
        self._why_unpriced = _NONE_KNOWN if settings.has_source else "[prices] sets none"
        self._cache = PriceCache(settings, state_dir)
        self._file = settings.file and WatchedFile(settings.file)
        if settings.fixed_per_mwh is not None:
            always_s = np.array([-np.inf, np.inf])
            self._series = Series("prices", always_s, np.array([settings.fixed_per_mwh]))
        elif self._file:
            self._apply_file(self._read_if_changed(self._file))
        elif settings.has_source:
            self._series = self._cache.load()

    def published(self, start_s: float, slot_s: float) -> Floats:
        """Spot prices per MWh for the slots from `start_s` on, as far as they are known."""
        until_s = start_s + HORIZON_S
        if self._settings.published_at:
            until_s = published_until_s(start_s, self._settings.published_at, self._zone)
        return self._series.run_from(start_s, slot_s, math.ceil((until_s - start_s) / slot_s))

    async def run(self) -> None:
        if self._file:
            await self._follow_file(self._file)
        elif self._settings.feed or self._settings.url:
            await self._follow_feed()
        self._alert_if_unpriced()
        await asyncio.Event().wait()

    async def _follow_file(self, file: WatchedFile) -> None:
        while True:
            self._alert_if_unpriced()
            await asyncio.sleep(CHECK_S)
            self._apply_file(await asyncio.to_thread(self._read_if_changed, file))

    def _read_if_changed(self, file: WatchedFile) -> Series | InputError | None:
        if not file.has_changed():
            return None
        try:
            return read_prices(file.path, self._settings, self._zone)
        except InputError as error:
            return error

    def _apply_file(self, read: Series | InputError | None) -> None:
        if isinstance(read, InputError):
            self._alerts.report("prices", "bad_file", str(read))
        elif read is not None:
            log.debug("read %d prices from %s", len(read.values), self._settings.file)
            # A file of tomorrow's prices, saved over today's, must not take today's away.
            self._series = read.over(self._series.between(self._clock.now() - DAY_S, read.start_s))
            self._alerts.clear("prices", "bad_file")

    async def _follow_feed(self) -> None:
        from edgectl.series.download import download

        # Stations that share an address must not all ask in the same second.
        jitter = Random(self._clock.now())
        retry_s = FIRST_RETRY_S
        await self._wait_to_download(0.0)
        while True:
            now_s = self._clock.now()
            try:
                requests = requests_for(self._settings, now_s, self._zone)
                fresh, left_out = await download(requests, now_s, self._prices_on)
            except FeedError as error:
                message = f"no new prices from {feed_name(self._settings)}: {error}"
                self._alerts.report("prices", "feed_failing", message)
                self._why_unpriced = _NONE_KNOWN
                wait_s = max(retry_s, min(error.wait_s, DAY_S))
                log.debug("%s; the next try is in %.0f s or more", message, wait_s)
                retry_s = min(2 * retry_s, LONGEST_RETRY_S)
            else:
                self._alerts.clear("prices", "feed_failing")
                log.debug("got %d prices from %s", len(fresh.values), feed_name(self._settings))
                self._why_unpriced = why_unpriced(self._settings, fresh, left_out)
                await self._apply_download(fresh)
                wait_s, retry_s = refresh_s(self._settings), FIRST_RETRY_S
            await self._wait_to_download(wait_s * jitter.uniform(1.0, 1.2))

    def _prices_on(self, pages: list[str]) -> tuple[Series, str]:
        """The prices of a reply, which are empty if the feed has none, and what was left out."""
        settings = self._settings
        series, left_out = Series.empty(feed_name(settings)), ""
        for page in pages:
            if (sheet := parse_sheet(page, feed_name(settings), table_choice(settings))).numbers:
                series = prices_in(sheet, settings, self._zone).over(series)
            left_out = left_out or sheet.left_out
        return series, left_out

    async def _apply_download(self, fresh: Series) -> None:
        today_s = self._clock.now() // DAY_S * DAY_S
        known = fresh.over(self._series)
        self._series = known.between(today_s - DAY_S, today_s + DAYS_AHEAD * DAY_S)
        try:
            await asyncio.to_thread(self._cache.save, self._series)
            self._alerts.clear("prices", "not_cached")
        except OSError as error:
            message = f"prices cannot be saved, so a restart needs the feed ({error.strerror})"
            self._alerts.report("prices", "not_cached", message)

    async def _wait_to_download(self, at_least_s: float) -> None:
        """Wait before the next download, and longer while a day-ahead market has nothing new.

        It ends when the calendar jumps by days: what was asked for before was the wrong day.
        """
        offset_s = self._clock.now() - self._clock.monotonic()
        until_s = self._clock.monotonic() + LONGEST_WAIT_S
        checks = math.ceil(at_least_s / CHECK_S)
        for _ in range(checks):
            self._alert_if_unpriced()
            await asyncio.sleep(at_least_s / checks)
            if abs(self._clock.now() - self._clock.monotonic() - offset_s) > DAY_S:
                return
        while (
            self._settings.feed
            and self._clock.monotonic() < until_s
            and self._knows(ENOUGH_AHEAD_S)
        ):
            await asyncio.sleep(CHECK_S)

    def _knows(self, ahead_s: float) -> bool:
        return self._series.run_from(self._clock.now(), ahead_s, 1).size > 0

    def _alert_if_unpriced(self) -> None:
        if self._knows(1.0):
            self._alerts.clear("prices", "no_prices")
            return
        message = f"charging goes on without prices: {self._why_unpriced}"
        self._alerts.report("prices", "no_prices", message)
