"""What the back end last said of each tag, for when it cannot be asked."""

from collections.abc import Iterable

from edgectl.chargers.tags import VOUCHED_S, tag_digest
from edgectl.chargers.wire.frames import Payload
from edgectl.chargers.wire.times import parse_time
from edgectl.clock import Clock
from edgectl.store.key_value import KeyValueStore

MAX_TAGS = 10_000
KEPT_S = 90 * 86400.0

_CACHED, _LISTED = "tags/", "listed-tags/"
_DAY_S = 86400.0
_MAX_FRESH = 32
_NEVER_S = 1e15
"""The expiry of a listed tag that has none. JSON cannot store infinity."""
_EVICTED_ONE_IN = 10


class AuthorisationCache:
    """The tags that the back end has accepted, for when it cannot be asked.

    Each accepted tag is stored with the time until which that is trusted.

    As in a charger there is a cache, which answers fill, and a list, which the back end sends. The
    station's chargers share both.
    """

    def __init__(self, memory: KeyValueStore, clock: Clock) -> None:
        self._memory, self._clock = memory, clock
        self._fresh_until_s: dict[str, float] = {}

    def is_accepted(self, tag: str) -> bool:
        keys = (prefix + tag_digest(tag) for prefix in (_CACHED, _LISTED))
        return any((self._memory.get(key, float) or 0.0) > self._clock.now() for key in keys)

    def is_fresh(self, tag: str) -> bool:
        """The back end has just accepted it at this charger, for a start that is yet to come."""
        return self._clock.monotonic() < self._fresh_until_s.get(tag_digest(tag), 0.0)

    def refresh(self, tag: str) -> None:
        others = list(self._fresh_until_s.items())[-_MAX_FRESH:]
        self._fresh_until_s = dict(others) | {tag_digest(tag): self._clock.monotonic() + VOUCHED_S}

    def learn(self, tag: str, info: Payload) -> None:
        if info["status"] == "Accepted":
            self._keep(tag, info)
        elif info["status"] != "ConcurrentTx":
            self._forget(tag)

    def use_up(self, tag: str) -> None:
        self._fresh_until_s.pop(tag_digest(tag), None)

    def clear_cache(self) -> None:
        self._fresh_until_s.clear()
        self._delete(self._memory.keys(_CACHED))

    def take_list(self, entries: Iterable[tuple[str, Payload | None]], *, full: bool) -> None:
        """An entry with no verdict removes its tag."""
        entries = list(entries)[:MAX_TAGS]
        if full:
            kept = {_LISTED + tag_digest(tag) for tag, _ in entries}
            self._delete(set(self._memory.keys(_LISTED)) - kept)
        room = MAX_TAGS - len(self._memory.keys(_LISTED)) + len(entries) * full
        for tag, info in entries:
            if not info or info["status"] != "Accepted":
                self._forget(tag)
            elif (room := room - 1) >= 0:
                self._memory.set(_LISTED + tag_digest(tag), _expiry_s(info) or _NEVER_S)

    def _keep(self, tag: str, info: Payload) -> None:
        key, until_s = _CACHED + tag_digest(tag), self._clock.now() // _DAY_S * _DAY_S + KEPT_S
        if (
            self._memory.get(key, float) is None
            and len(keys := self._memory.keys(_CACHED)) >= MAX_TAGS
        ):
            keys.sort(key=lambda key: self._memory.get(key, float) or 0.0)
            self._delete(keys[: MAX_TAGS // _EVICTED_ONE_IN])
        self._memory.set(key, min(until_s, _expiry_s(info) or until_s))

    def _forget(self, tag: str) -> None:
        self.use_up(tag)
        self._delete(prefix + tag_digest(tag) for prefix in (_CACHED, _LISTED))

    def _delete(self, keys: Iterable[str]) -> None:
        for key in keys:
            self._memory.delete(key)


def _expiry_s(info: Payload) -> float | None:
    return parse_time(info.get("expiryDate", info.get("cacheExpiryDateTime")))
