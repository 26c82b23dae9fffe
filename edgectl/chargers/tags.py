"""Which tags may charge, where that is ours to say."""

import zlib
from collections.abc import Sequence
from typing import Literal, TypeAlias

from edgectl.clock import Clock
from edgectl.settings.chargers import TagSettings

Verdict: TypeAlias = Literal["Accepted", "Blocked", "Invalid"]

VOUCHED_S = 600.0


def tag_key(tag: str) -> str:
    """OCPP compares tags without regard to case. Some readers append stray bytes."""
    return "".join(filter(str.isprintable, tag)).strip().casefold()


class Tags:
    def __init__(self, listed: Sequence[TagSettings], clock: Clock) -> None:
        self.listed, self._clock = listed, clock
        self._by_key = {tag_key(tag.id): tag for tag in listed}
        self._vouched: dict[str, tuple[str, float]] = {}

    @property
    def version(self) -> int:
        """Of the list that chargers keep for when they are offline."""
        text = "\n".join(sorted(f"{key} {tag.blocked}" for key, tag in self._by_key.items()))
        return zlib.crc32(text.encode()) % (2**31 - 1) + 1

    def vouch(self, charger_id: str, tag: str) -> None:
        """The operator starts a session with this tag, so it need not be listed."""
        self._vouched[charger_id] = tag_key(tag), self._clock.monotonic() + VOUCHED_S

    def verdict(self, charger_id: str, tag: str) -> Verdict | None:
        """None for a tag that we know nothing of."""
        key = tag_key(tag)
        if listed := self._by_key.get(key):
            return "Blocked" if listed.blocked else "Accepted"
        vouched_key, until_s = self._vouched.get(charger_id, (None, 0.0))
        return "Accepted" if key == vouched_key and self._clock.monotonic() < until_s else None
