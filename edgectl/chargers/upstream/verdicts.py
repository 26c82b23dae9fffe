"""What the back end last said of each tag, for when it cannot be asked."""

import hashlib

from edgectl.chargers.tags import tag_key
from edgectl.chargers.wire.frames import Payload
from edgectl.chargers.wire.times import parse_time
from edgectl.clock import Clock
from edgectl.store.memory import Memory

MAX_TAGS = 10_000
KEPT_S = 90 * 86400.0

_PREFIX = "tags/"
_DAY_S = 86400.0


class Verdicts:
    """Each accepted tag is stored with the time until which that is trusted."""

    def __init__(self, memory: Memory, clock: Clock) -> None:
        self._memory, self._clock = memory, clock

    def accepted(self, tag: str) -> bool:
        return (self._memory.get(_key(tag), float) or 0.0) > self._clock.now()

    def learn(self, request: Payload, answer: Payload) -> None:
        tag = request.get("idTag") or request.get("idToken", {}).get("idToken")
        info = answer.get("idTagInfo") or answer.get("idTokenInfo")
        if not (tag and info) or info["status"] == "ConcurrentTx":
            return
        if info["status"] != "Accepted":
            self._memory.delete(_key(tag))
            return
        until_s = self._clock.now() // _DAY_S * _DAY_S + KEPT_S
        stated_s = parse_time(info.get("expiryDate", info.get("cacheExpiryDateTime")))
        if self._memory.get(_key(tag), float) is None:
            self._make_room()
        self._memory.set(_key(tag), min(until_s, stated_s or until_s))

    def _make_room(self) -> None:
        if len(keys := self._memory.keys(_PREFIX)) >= MAX_TAGS:
            keys.sort(key=lambda key: self._memory.get(key, float) or 0.0)
            for key in keys[: MAX_TAGS // 10]:
                self._memory.delete(key)


def _key(tag: str) -> str:
    return _PREFIX + hashlib.sha256(tag_key(tag).encode()).hexdigest()[:24]
