"""Downloads from a feed. No message from here shows an address, as it may hold a token."""

import asyncio
import json
import re
from collections.abc import Callable, Sequence
from http import HTTPStatus
from typing import TypeVar
from urllib.parse import quote, quote_plus

import aiohttp
from yarl import URL

from edgectl.errors import InputError
from edgectl.masking.known import KnownSecrets
from edgectl.retry_after import retry_after_s
from edgectl.series.exchange import FeedError, FeedRequest
from edgectl.settings.values import Address
from edgectl.text import MEGABYTE, decode, quoted

TIMEOUT_S = 60
MAX_PAGES = 20
# ENTSO-E shuts out for ten minutes whoever passes its rate limit.
RATE_LIMITED_S = 600.0

# A reply may repeat the token. One shorter than this could also be part of a time or a price.
_SHORTEST_SECRET = 8
_KEY_LIKE = re.compile(r"(?![a-z_]+$).{12,}")


T = TypeVar("T")


async def download(
    requests: Sequence[FeedRequest], now_s: float, read: Callable[[list[str]], T]
) -> T:
    """Fetch the pages that are not empty, and `read` them in a thread. Raises `FeedError`."""
    try:
        return await _download(requests, now_s, read)
    except FeedError as error:
        # A server may quote the address, in which a user may have put a key.
        urls = (re.split(r"[/?&=#]", each.url)[3:] for each in requests)
        keys = KnownSecrets(part for url in urls for part in url if _KEY_LIKE.fullmatch(part))
        raise FeedError(keys.mask(str(error)), error.wait_s) from None


async def _download(
    requests: Sequence[FeedRequest], now_s: float, read: Callable[[list[str]], T]
) -> T:
    try:
        async with asyncio.timeout(TIMEOUT_S):
            pages = [page for each in requests for page in await _pages(each, now_s)]
        return await asyncio.to_thread(read, pages)
    except TimeoutError:
        raise FeedError(f"it did not answer within {TIMEOUT_S} s") from None
    except aiohttp.ClientConnectorError as error:
        raise FeedError(f"it cannot be reached ({error.os_error})") from None
    except (aiohttp.ClientError, ValueError) as error:
        raise FeedError(f"the exchange broke off ({type(error).__name__})") from None
    except InputError as error:
        where = f" at {error.place}" if error.place else ""
        raise FeedError(f"its reply cannot be read{where}: {error.cause}. {error.remedy}") from None


async def _pages(request: FeedRequest, now_s: float) -> list[str]:
    first = URL(request.url)
    headers = {"User-Agent": "edgectl"}
    headers |= {"Authorization": f"Bearer {request.bearer}"} if request.bearer else {}
    may_use_proxy = not Address(first.host or "", 0).is_loopback
    pages: list[str] = []
    url = first
    async with aiohttp.ClientSession(
        headers=headers, trust_env=may_use_proxy, middlewares=[_only_once]
    ) as session:
        for _ in range(MAX_PAGES):
            async with session.get(url, max_redirects=5) as response:
                body = await _body(response, request.max_bytes)
            if response.status == HTTPStatus.NOT_FOUND and request.may_be_missing:
                return pages
            link, page = await asyncio.to_thread(_opened, body, request)
            _check_status(response, page, request, now_s)
            pages += [page] if page.strip() else []
            if not link:
                return pages
            if (url := url.join(URL(link))).origin() != first.origin():
                raise FeedError("its next page is on another server")
    raise FeedError(f"its reply has more than {MAX_PAGES} pages")


async def _only_once(
    request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
) -> aiohttp.ClientResponse:
    """Keep aiohttp from repeating a request that was cut off, which a service may count twice."""
    try:
        return await send(request)
    except aiohttp.ClientConnectorError:
        raise
    except (aiohttp.ClientOSError, aiohttp.ServerDisconnectedError) as error:
        raise FeedError(f"the exchange broke off ({type(error).__name__})") from None


async def _body(response: aiohttp.ClientResponse, max_bytes: int) -> bytes:
    body = bytearray()
    async for chunk in response.content.iter_chunked(1 << 16):
        body += chunk
        if len(body) > max_bytes:
            raise FeedError(f"its reply is larger than {max_bytes // MEGABYTE} MB")
    return bytes(body)


def _opened(body: bytes, request: FeedRequest) -> tuple[str | None, str]:
    """The link to the next page, and this page's text without the secret."""
    page = decode(body, "")
    link = _next_link(page) if request.is_paged else None
    if (secret := request.secret) and len(secret) >= _SHORTEST_SECRET:
        for form in (secret, quote(secret, safe=""), quote_plus(secret)):
            page = page.replace(form, "…")
    return link, page


def _check_status(
    response: aiohttp.ClientResponse, page: str, request: FeedRequest, now_s: float
) -> None:
    # ENTSO-E has answered "no matching data" with both 200 and 400.
    if response.ok or "No matching data found" in page:
        return
    wait_s = retry_after_s(response.headers.get("Retry-After", ""), now_s)
    if response.status == HTTPStatus.TOO_MANY_REQUESTS:
        wait_s = max(wait_s, request.stated_wait_s(page, now_s))
        raise FeedError("it has had too many requests (HTTP 429)", wait_s or RATE_LIMITED_S)
    cause = f"it answered HTTP {response.status}"
    if said := re.search(r'(?:<text>|"(?:detail|message|reason|text)": ?")([^<"]{1,200})', page):
        cause += f", {quoted(said[1], 200)}"
    if response.status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        cause += f"; check {request.token_key}"
    raise FeedError(cause, wait_s)


def _next_link(page: str) -> str | None:
    link = re.search(r'"next"\s*:\s*("(?:[^"\\]|\\.){1,2000}")', page)
    return str(json.loads(link[1])) if link else None
