"""Builds the requests for each price service, and knows how often it may be asked."""

import json
import math
from datetime import UTC, datetime, timedelta, tzinfo
from urllib.parse import urlencode, urlsplit
from zoneinfo import ZoneInfo

from edgectl.clock import iso_time
from edgectl.series.exchange import FeedRequest, on_server
from edgectl.series.steps import Series
from edgectl.settings.areas import entsoe_code
from edgectl.settings.prices import PriceSettings

DAYS_AHEAD = 3

# aWATTar allows 100 requests a day.
_SHORTEST_WAIT_S = {"awattar": 900.0}


def feed_name(settings: PriceSettings) -> str:
    return f"the {settings.feed} feed" if settings.feed else str(urlsplit(settings.url).hostname)


def refresh_s(settings: PriceSettings) -> float:
    return max(settings.refresh_seconds, _SHORTEST_WAIT_S.get(settings.feed or "", 0.0))


def why_unpriced(settings: PriceSettings, reply: Series, left_out: str) -> str:
    """Why a reply is of no use for the present. `left_out` is what it had instead of prices."""
    said = f"{feed_name(settings)} answered"
    if left_out:
        return f"{said}, but {left_out}"
    keys = {None: "prices.url", "octopus": "prices.product, which may be retired, and prices.area"}
    advice = f"check {keys.get(settings.feed, 'prices.area')}"
    if not len(reply.values):
        return f"{said} with no prices for yesterday or today; {advice}"
    end = f" to {iso_time(reply.end_s)}" if math.isfinite(reply.end_s) else " on"
    span = f"from {iso_time(reply.start_s)}{end}"
    return f"{said} with prices {span}, but none for the present; {advice}, and the clock"


def requests_for(settings: PriceSettings, now_s: float, zone: tzinfo) -> list[FeedRequest]:
    """The requests for all prices since yesterday began in UTC, which covers Europe's today."""
    if not settings.feed:
        return _any_url(settings, datetime.fromtimestamp(now_s, zone))
    today = datetime.fromtimestamp(now_s // 86_400 * 86_400, UTC)
    start, end = today - timedelta(days=1), today + timedelta(days=DAYS_AHEAD)
    server, path, query = _FEEDS[settings.feed](settings, start, end)
    return [_request(settings, f"{on_server(settings.url or server, path)}?{urlencode(query)}")]


def _any_url(settings: PriceSettings, now: datetime) -> list[FeedRequest]:
    url = settings.url or ""
    if "{date}" not in url:
        return [_request(settings, url)]
    today, tomorrow = (url.replace("{date}", str(now.date() + timedelta(n))) for n in (0, 1))
    return [_request(settings, today), _request(settings, tomorrow, may_be_missing=True)]


def _request(settings: PriceSettings, url: str, *, may_be_missing: bool = False) -> FeedRequest:
    token = settings.token.reveal() if settings.token else None
    return FeedRequest(
        url=url,
        token_key="prices.token",
        bearer=None if settings.feed else token,
        secret=token,
        may_be_missing=may_be_missing,
        is_paged=True,
    )


_Call = tuple[str, str, dict[str, object]]


def _entsoe(settings: PriceSettings, start: datetime, end: datetime) -> _Call:
    """Ask ENTSO-E. A page holds 100 series, and four days of one zone are a handful."""
    code = entsoe_code(settings.area or "")
    query: dict[str, object] = {
        "documentType": "A44",
        "contract_MarketAgreement.type": "A01",
        "in_Domain": code,
        "out_Domain": code,
        "periodStart": f"{start:%Y%m%d%H%M}",
        "periodEnd": f"{end:%Y%m%d%H%M}",
        "securityToken": settings.token.reveal() if settings.token else "",
    }
    return "https://web-api.tp.entsoe.eu", "/api", query


def _energi_data_service(settings: PriceSettings, start: datetime, end: datetime) -> _Call:
    """Ask Energi Data Service, which reads times as Danish. A limit of 0 is all records."""
    danish = ZoneInfo("Europe/Copenhagen")
    query: dict[str, object] = {
        "start": f"{start.astimezone(danish):%Y-%m-%dT%H:%M}",
        "end": f"{end.astimezone(danish):%Y-%m-%dT%H:%M}",
        "filter": json.dumps({"PriceArea": [(settings.area or "").upper()]}, separators=(",", ":")),
        "limit": 0,
    }
    return "https://api.energidataservice.dk", "/dataset/DayAheadPrices", query


def _awattar(settings: PriceSettings, start: datetime, end: datetime) -> _Call:
    """Ask aWATTar, which gives only 24 hours unless there is an end."""
    query: dict[str, object] = {
        "start": int(start.timestamp() * 1000),
        "end": int(end.timestamp() * 1000),
    }
    return f"https://api.awattar.{(settings.area or '').lower()}", "/v1/marketdata", query


def _octopus(settings: PriceSettings, start: datetime, end: datetime) -> _Call:
    tariff = f"E-1R-{settings.product}-{(settings.area or '').upper()}"
    path = f"/v1/products/{settings.product}/electricity-tariffs/{tariff}/standard-unit-rates/"
    query: dict[str, object] = {
        "period_from": f"{start:%Y-%m-%dT%H:%MZ}",
        "period_to": f"{end:%Y-%m-%dT%H:%MZ}",
        "page_size": 1500,
    }
    return "https://api.octopus.energy", path, query


_FEEDS = {
    "entsoe": _entsoe,
    "energidataservice": _energi_data_service,
    "awattar": _awattar,
    "octopus": _octopus,
}
