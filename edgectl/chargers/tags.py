"""Which tags may charge, where that is the station's to say, and which have been refused."""

import hashlib
import logging
from collections.abc import Sequence
from typing import Literal, TypeAlias

from msgspec import Struct

from edgectl.clock import Clock
from edgectl.settings.chargers import TagSettings
from edgectl.text import quoted

log = logging.getLogger(__name__)

Verdict: TypeAlias = Literal["Accepted", "Blocked", "Invalid"]

VOUCHED_S = 600.0
MAX_VOUCHED = 1000
MAX_REFUSED = 100
_LONGEST_SHOWN = 64


class TagRefusal(Struct, frozen=True, kw_only=True):
    """A tag that was refused, with the latest charger and verdict."""

    tag: str
    charger: str
    verdict: str
    count: int
    last_s: float


def tag_key(tag: str) -> str:
    """OCPP compares tags without regard to case. Some readers append stray bytes."""
    return shown_tag(tag).casefold()


def shown_tag(tag: str) -> str:
    return "".join(filter(str.isprintable, tag)).strip()


def tag_digest(tag: str) -> str:
    """Stands for a tag wherever something is remembered about it."""
    return hashlib.sha256(tag_key(tag).encode()).hexdigest()[:24]


class Tags:
    """The station's list of RFID tags, and the tags that were refused."""

    def __init__(self, listed: Sequence[TagSettings], clock: Clock) -> None:
        self._clock = clock
        self.set_listed(listed)
        self._vouched_until_s: dict[tuple[str, str], float] = {}
        self._refused: dict[str, TagRefusal] = {}

    def set_listed(self, listed: Sequence[TagSettings]) -> None:
        self.listed = listed
        self._by_key = {tag_key(tag.id): tag for tag in listed}

    def listing(self, tag: str) -> Verdict | None:
        """What the station file says of a tag, if anything."""
        if (listed := self._by_key.get(tag_key(tag))) is None:
            return None
        return "Blocked" if listed.blocked else "Accepted"

    def vouch(self, charger_id: str, tag: str) -> None:
        """Accept a tag at one charger for a while, as whoever may decide is starting it there."""
        key = charger_id, tag_key(tag)
        self._vouched_until_s.pop(key, None)
        self._vouched_until_s[key] = self._clock.monotonic() + VOUCHED_S
        if len(self._vouched_until_s) > MAX_VOUCHED:
            del self._vouched_until_s[next(iter(self._vouched_until_s))]

    def is_vouched(self, charger_id: str, tag: str) -> bool:
        return self._clock.monotonic() < self._vouched_until_s.get((charger_id, tag_key(tag)), 0.0)

    def note_verdict(self, charger_id: str, tag: str, verdict: str) -> None:
        """Log and list a tag that is refused, until it is accepted."""
        key, shown = tag_key(tag)[:_LONGEST_SHOWN], shown_tag(tag)[:_LONGEST_SHOWN]
        earlier = self._refused.pop(key, None)
        if verdict == "Accepted":
            return
        self._vouched_until_s.pop((charger_id, tag_key(tag)), None)
        log.log(
            logging.DEBUG if earlier else logging.WARNING,
            "%s: the tag %s is refused as %s",
            *(charger_id, quoted(shown), verdict),
        )
        count = earlier.count + 1 if earlier else 1
        self._refused[key] = TagRefusal(
            tag=shown, charger=charger_id, verdict=verdict, count=count, last_s=self._clock.now()
        )
        if len(self._refused) > MAX_REFUSED:
            del self._refused[next(iter(self._refused))]

    def refused(self) -> list[TagRefusal]:
        """The latest first."""
        return list(reversed(self._refused.values()))
