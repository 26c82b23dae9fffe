"""Downloads prices over HTTP. No message from here shows an address, as it may hold a token."""

import asyncio
import json
import re
from contextlib import suppress
from datetime import tzinfo
from email.utils import parsedate_to_datetime
from http import HTTPStatus

import aiohttp
from yarl import URL

from edgectl.errors import InputError
from edgectl.series.documents import parse_sheet
from edgectl.series.feeds import FeedRequest, feed_name, requests_for
from edgectl.series.prices import prices_in
from edgectl.series.steps import Series
from edgectl.settings.prices import PriceSettings
from edgectl.settings.values import Address
from edgectl.text import MEGABYTE, decode, quoted

TIMEOUT_S = 60
MAX_BYTES = 8 * MEGABYTE
MAX_PAGES = 20
# ENTSO-E shuts out for ten minutes whoever passes its rate limit.
RATE_LIMITED_S = 600.0

# A reply may repeat the token. One shorter than this could also be part of a time or a price.
_SHORTEST_SECRET = 8


class FeedError(Exception):
    """A download has failed. `wait_s` is how long the server asks us to wait."""

    def __init__(self, cause: str, wait_s: float = 0.0) -> None:
        super().__init__(cause)
        self.wait_s = wait_s


async def download_prices(settings: PriceSettings, now_s: float, zone: tzinfo) -> Series:
    """Download the feed's prices, which are empty if it has none yet. Raises `FeedError`."""
    series = Series.empty(feed_name(settings))
    try:
        async with asyncio.timeout(TIMEOUT_S):
            requests = requests_for(settings, now_s, zone)
            pages = [page for each in requests for page in await _pages(each, now_s)]
        for page in pages:
            series = (await asyncio.to_thread(_prices_on, page, settings, zone)).over(series)
    except TimeoutError:
        raise FeedError(f"it did not answer within {TIMEOUT_S} s") from None
    except aiohttp.ClientConnectorError as error:
        raise FeedError(f"it cannot be reached ({error.os_error})") from None
    except (aiohttp.ClientError, ValueError) as error:
        raise FeedError(f"the exchange broke off ({type(error).__name__})") from None
    except InputError as error:
        where = f" at {error.place}" if error.place else ""
        raise FeedError(f"its reply cannot be read{where}: {error.cause}. {error.remedy}") from None
    return series


def _prices_on(page: str, settings: PriceSettings, zone: tzinfo) -> Series:
    sheet = parse_sheet(page, feed_name(settings))
    if not sheet.numbers:
        return Series.empty(sheet.source)
    return prices_in(sheet, settings, settings.area, zone)


async def _pages(request: FeedRequest, now_s: float) -> list[str]:
    first = URL(request.url)
    headers = {"User-Agent": "edgectl"}
    headers |= {"Authorization": f"Bearer {request.token}"} if request.token else {}
    may_use_proxy = not Address(first.host or "", 0).is_loopback
    pages: list[str] = []
    url = first
    async with aiohttp.ClientSession(headers=headers, trust_env=may_use_proxy) as session:
        for _ in range(MAX_PAGES):
            async with session.get(url, max_redirects=5) as response:
                page = await _body(response)
            if response.status == HTTPStatus.NOT_FOUND and request.may_be_missing:
                return pages
            link, page = _next_link(page), _without_secrets(page, request)
            _check_status(response, page, now_s)
            pages += [page] if page.strip() else []
            if not link:
                return pages
            if (url := url.join(URL(link))).origin() != first.origin():
                raise FeedError("its next page is on another server")
    raise FeedError(f"its reply has more than {MAX_PAGES} pages")


async def _body(response: aiohttp.ClientResponse) -> str:
    body = bytearray()
    async for chunk in response.content.iter_chunked(1 << 16):
        body += chunk
        if len(body) > MAX_BYTES:
            raise FeedError(f"its reply is larger than {MAX_BYTES // MEGABYTE} MB")
    return decode(bytes(body), "")


def _without_secrets(page: str, request: FeedRequest) -> str:
    for secret in (request.token, URL(request.url).query.get("securityToken")):
        if secret and len(secret) >= _SHORTEST_SECRET:
            page = page.replace(secret, "…")
    return page


def _check_status(response: aiohttp.ClientResponse, page: str, now_s: float) -> None:
    # ENTSO-E has answered "no matching data" with both 200 and 400.
    if response.ok or "No matching data found" in page:
        return
    wait_s = _retry_after_s(response.headers.get("Retry-After", ""), now_s)
    if response.status == HTTPStatus.TOO_MANY_REQUESTS:
        raise FeedError("it has had too many requests (HTTP 429)", wait_s or RATE_LIMITED_S)
    cause = f"it answered HTTP {response.status}"
    if said := re.search(r'(?:<text>|"(?:detail|message)": ?")([^<"]{1,200})', page):
        cause += f", {quoted(said[1], 200)}"
    if response.status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        cause += "; check prices.token"
    raise FeedError(cause, wait_s)


def _retry_after_s(header: str, now_s: float) -> float:
    if re.fullmatch(r"[0-9]{1,9}", header):
        return float(header)
    with suppress(ValueError, OverflowError):
        return max(0.0, parsedate_to_datetime(header).timestamp() - now_s)
    return 0.0


def _next_link(page: str) -> str | None:
    link = re.search(r'"next"\s*:\s*("(?:[^"\\]|\\.){1,2000}")', page)
    return str(json.loads(link[1])) if link else None
