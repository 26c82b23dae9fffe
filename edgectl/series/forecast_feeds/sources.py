"""Each generator's source of forecasts: how it is named, asked and read, and how often."""

import hashlib
from collections import defaultdict
from datetime import tzinfo
from pathlib import Path
from urllib.parse import urlsplit

from msgspec import Struct
from msgspec.structs import replace

from edgectl.series.exchange import FeedError, FeedRequest
from edgectl.series.forecast_feeds.forecast_solar import FORECAST_SOLAR
from edgectl.series.forecast_feeds.issues import Issue, issue_of, issues_in
from edgectl.series.forecast_feeds.open_meteo import OPEN_METEO
from edgectl.series.forecast_feeds.service import DAY_S, HOUR_S, MAX_BYTES, Quota, Service, Subject
from edgectl.series.forecast_feeds.solcast import SOLCAST
from edgectl.series.forecasts import read_forecast
from edgectl.settings.contents import plain
from edgectl.settings.station import StationSettings
from edgectl.text import read_text

SERVICES = {"open-meteo": OPEN_METEO, "forecast-solar": FORECAST_SOLAR, "solcast": SOLCAST}
URL_QUOTA = Quota(60, HOUR_S)
PLANNED_SHARE = 0.8
"""The share of a quota that regular calls use. The rest is for retries and changed settings."""


class ForecastSource(Struct, frozen=True):
    """One generator's source. It shares `quota` with all that have the same `account`.

    `account` and `identity` are digests, since an address or a token goes into each.
    """

    subject: Subject
    zone: tzinfo
    account: str
    quota: Quota
    refresh_s: float

    @property
    def service(self) -> Service | None:
        return SERVICES.get(self.subject.settings.feed or "")

    @property
    def name(self) -> str:
        settings = self.subject.settings
        if self.service:
            return self.service.name
        return settings.file.name if settings.file else str(urlsplit(settings.url).hostname)

    @property
    def identity(self) -> str:
        """It changes with whatever makes the earlier issues those of another forecast."""
        subject = self.subject
        what = replace(subject.settings, token=None, refresh_seconds=None, calls_per_day=None)
        stated = {key: getattr(what, key) for key in what.__struct_fields__}
        position = (subject.latitude, subject.longitude) if what.needs_position else None
        return _digest(subject.id, subject.kind, position, [x for x in stated.items() if x[1]])

    def request(self) -> FeedRequest:
        if self.service:
            return self.service.request(self.subject)
        return self.subject.request(self.subject.settings.url or "", as_bearer=True)

    def read_reply(self, pages: list[str], now_s: float) -> list[Issue]:
        """The issues in a reply. Raises `InputError` or `FeedError`."""
        if not pages:
            raise FeedError("its reply is empty")
        if not self.service:
            return self._read_table(pages[0], self.name, now_s)
        if issue := issue_of(now_s, *self.service.read(pages[0], self.subject)):
            return [issue]
        raise FeedError("its reply has no value for the coming days; check this machine's clock")

    def read_file(self, path: Path, changed_s: float) -> list[Issue]:
        return self._read_table(read_text(path, MAX_BYTES), str(path), changed_s)

    def _read_table(self, text: str, name: str, undated_s: float) -> list[Issue]:
        """If the table gives no times of issue, it was issued at `undated_s`."""
        kind, given = self.subject.kind, self.subject.settings
        return issues_in(read_forecast(text.encode(), kind, name, self.zone, given, undated_s))


def sources_of(station: StationSettings) -> list[ForecastSource]:
    """The source of each generator that has one. Secrets need not have been read."""
    accounts: defaultdict[str, list[Subject]] = defaultdict(list)
    for each in station.all_generators:
        if each.forecast:
            position = station.latitude, station.longitude
            subject = Subject(each.id, each.kind, each.rated_kw, each.forecast, *position)
            accounts[_account(subject)].append(subject)
    return [
        _source(subject, station.timezone, account, sharing)
        for account, sharing in accounts.items()
        for subject in sharing
    ]


def _source(subject: Subject, zone: tzinfo, account: str, sharing: list[Subject]) -> ForecastSource:
    service = SERVICES.get(subject.settings.feed or "")
    stated = [calls for each in sharing if (calls := each.settings.calls_per_day)]
    quota = Quota(min(stated), DAY_S) if stated else service.quota if service else URL_QUOTA
    wished_s = subject.settings.refresh_seconds or HOUR_S
    affordable_s = len(sharing) * quota.span_s / (PLANNED_SHARE * quota.calls)
    return ForecastSource(subject, zone, account, quota, max(wished_s, affordable_s))


def _account(subject: Subject) -> str:
    """A service counts calls by key, or else by the caller's address."""
    settings = subject.settings
    try:
        key = subject.token
    except LookupError:
        key = repr(plain(settings.token))
    return _digest(settings.feed, urlsplit(settings.url or "").netloc.lower(), key)


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]
