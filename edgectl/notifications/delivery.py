"""Sends one message to a webhook or to ntfy. No error from here shows the address."""

import asyncio
from collections import Counter
from http import HTTPStatus

import aiohttp
import msgspec
from yarl import URL

from edgectl.notifications.events import Backlog, Event
from edgectl.retry_after import retry_after_s
from edgectl.settings.notifications import NotificationSettings
from edgectl.settings.values import Address
from edgectl.text import counted, printable

TIMEOUT_S = 10
MAX_TEXT_BYTES = 3500
"""ntfy makes an attachment of a message of 4,096 bytes, and refuses JSON of twice that."""
NTFY_DEFAULT, NTFY_HIGH = 3, 4

_TITLES = {
    "alert_began": ("alert", "began"),
    "alert_ended": ("alert", "ended"),
    "vehicle_late": ("vehicle", "will be late"),
    "test": ("test", "message"),
}
_LABELS = {"alert_began": "Alert", "alert_ended": "Ended", "vehicle_late": "Late", "test": "Test"}


class DeliveryError(Exception):
    """A message was not taken. The server has asked for a pause of `wait_s`."""

    def __init__(self, cause: str, wait_s: float = 0.0) -> None:
        super().__init__(cause)
        self.wait_s = wait_s


async def deliver(target: NotificationSettings, station: str, news: Backlog, now_s: float) -> None:
    """Try once. Raises `DeliveryError`."""
    headers = {"User-Agent": "edgectl", "Content-Type": "application/json"}
    if target.token:
        headers["Authorization"] = f"Bearer {target.token.reveal()}"
    try:
        url, body = _request(target, station, news)
        may_use_proxy = not Address(url.host or "", 0).is_loopback
        async with (
            asyncio.timeout(TIMEOUT_S),
            aiohttp.ClientSession(trust_env=may_use_proxy) as session,
            session.post(url, data=body, headers=headers, allow_redirects=False) as response,
        ):
            status, pause = response.status, response.headers.get("Retry-After", "")
    except TimeoutError:
        raise DeliveryError(f"it did not answer within {TIMEOUT_S} s") from None
    except aiohttp.ClientSSLError:
        raise DeliveryError("its TLS or its certificate is not accepted") from None
    except aiohttp.ClientConnectorError:
        raise DeliveryError("it cannot be reached") from None
    except (aiohttp.ClientError, ValueError) as error:
        raise DeliveryError(f"the exchange broke off ({type(error).__name__})") from None
    if not HTTPStatus.OK <= status < HTTPStatus.MULTIPLE_CHOICES:
        cause = f"it answered HTTP {status}{_remedy(status)}"
        raise DeliveryError(cause, retry_after_s(pause, now_s))


def _request(target: NotificationSettings, station: str, news: Backlog) -> tuple[URL, bytes]:
    url = URL(target.url.reveal())
    # Only the message has names in it: ntfy reads a title as a header, and decodes "=?…?=" there.
    body: dict[str, object] = {"title": _title(station, news), "message": _text(news)}
    if target.kind == "webhook":
        body |= {"station": station, "events": news.events, "omitted": news.omitted}
    else:
        root, _, topic = url.path.rstrip("/").rpartition("/")
        is_bad = any(each.event in ("alert_began", "vehicle_late") for each in news.events)
        body |= {"topic": topic, "priority": NTFY_HIGH if is_bad else NTFY_DEFAULT}
        url = url.with_path(f"{root}/").with_query(url.query)
    return url, msgspec.json.encode(body)


def _title(station: str, news: Backlog) -> str:
    counts = Counter(each.event for each in news.events)
    parts = [f"{counted(n, _TITLES[kind][0])} {_TITLES[kind][1]}" for kind, n in counts.items()]
    parts += [f"{news.omitted} more"] if news.omitted else []
    return f"{station}: {', '.join(parts)}"


def _text(news: Backlog) -> str:
    """One line for each event, oldest first. Of too many, the latest are kept."""
    lines: list[str] = []
    size = 0
    for line in map(_line, reversed(news.events)):
        if (size := size + len(msgspec.json.encode(line))) > MAX_TEXT_BYTES:
            break
        lines.append(line)
    if left_out := news.omitted + len(news.events) - len(lines):
        lines.append(f"{left_out} earlier ones are left out: see the dashboard and the log")
    return "\n".join(reversed(lines))


def _line(event: Event) -> str:
    minute = event.time[:16].replace("T", " ")
    return printable(f"{_LABELS[event.event]}, {minute}, {event.name}: {event.message}")


def _remedy(status: int) -> str:
    if HTTPStatus.MULTIPLE_CHOICES <= status < HTTPStatus.BAD_REQUEST:
        return "; a redirect is not followed, so give the final address as its url"
    if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        return "; check its token"
    return "; check its url" if status == HTTPStatus.NOT_FOUND else ""
