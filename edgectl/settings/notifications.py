"""The [[notifications]] tables: where the station reports alerts and late vehicles."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, Literal, TypeAlias, get_args
from urllib.parse import urlsplit

from msgspec import Meta

from edgectl.settings.urls import check_url
from edgectl.settings.values import Invalid, Secret, Table

EventKind: TypeAlias = Literal["alert_began", "alert_ended", "vehicle_late"]

MAX_TARGETS = 10
_ENDS_IN_TOPIC = re.compile(r".*/[A-Za-z0-9_-]{1,64}/?")
_FITS_A_HEADER = re.compile(r"[!-~]{1,4096}")


class NotificationSettings(Table):
    """One target. Its `url` is a secret, as whoever knows a topic or a hook can use it."""

    kind: Literal["webhook", "ntfy"]
    url: Secret
    token: Secret | None = None
    events: Annotated[tuple[EventKind, ...], Meta(min_length=1)] = get_args(EventKind)

    def __post_init__(self) -> None:
        # Settings may be read without their secrets.
        with suppress(LookupError):
            self._check_url(self.url.reveal())
        with suppress(LookupError):
            if self.token and not _FITS_A_HEADER.fullmatch(self.token.reveal()):
                remedy = "Give the token alone, without 'Bearer', spaces or accents"
                raise Invalid("token", "this cannot be sent as a bearer token", remedy)

    def _check_url(self, url: str) -> None:
        check_url(url, self.token)
        parts = urlsplit(url)
        if self.kind == "ntfy" and not _ENDS_IN_TOPIC.fullmatch(parts.path):
            remedy = 'Write "https://host/topic"; a topic has up to 64 letters, digits, - and _'
            raise Invalid("url", "this does not end in a topic", remedy)
        if self.token and "@" in parts.netloc:
            raise Invalid("token", "the url has a login too", "Keep one of the two")


def check_targets(targets: Sequence[NotificationSettings]) -> None:
    with suppress(LookupError):
        urls = [each.url.reveal() for each in targets]
        for index, url in enumerate(urls):
            if url in urls[:index]:
                remedy = "List it once, with all the events that it is to get"
                raise Invalid(f"notifications[{index}].url", "this is listed twice", remedy)
