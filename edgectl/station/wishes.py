"""Drivers' standing wishes, by their tags, and which tags are nobody's own."""

import re
from collections import Counter

from msgspec import Struct
from msgspec.structs import replace

from edgectl.chargers.tags import tag_key
from edgectl.settings.station import StationSettings
from edgectl.settings.wishes import Wish
from edgectl.store.key_value import KeyValueStore

MAX_TAGS = 5000
"""With so many on record, the tag that has not charged for longest makes room."""

_KEY = "tag/"
_USE_STEP_S = 86_400
"""A tag's last use is kept no more exactly, which spares the disk."""
_PLACEHOLDER = re.compile(r"(.)\1*|.*(free.?(vend|charg|mode)|no.?auth|anonym|plug.?(and|n|&)).*")
"""What chargers that ask for no card tend to send in place of a tag."""


class TagRecord(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """A tag's wish, which was made at `set_s`; or that the tag `is_shared` by several vehicles."""

    wish: Wish | None = None
    set_s: float = 0.0
    used_s: float
    is_shared: bool = False


class StandingWishes:
    """Keeps each tag's wish in the journal's memory. A shared tag has none."""

    def __init__(self, settings: StationSettings, memory: KeyValueStore) -> None:
        self._memory, chargers = memory, settings.chargers
        starts = Counter(tag_key(each.auto_start_tag) for each in chargers if each.auto_start_tag)
        declared = {tag_key(tag.id) for tag in settings.tags if tag.shared}
        self._shared = declared | {tag for tag, count in starts.items() if count > 1}
        self._personal = {tag_key(tag.id) for tag in settings.tags if tag.shared is False}
        self._of_one_charger = {*starts, *(tag_key(each.id) for each in chargers)}

    def learned_as(self, tag: str | None) -> str | None:
        """The name under which a tag's habits are learned, or None if all drivers may have it.

        The tag of one charger has habits, which are those of its parking space.
        """
        key = tag_key(tag or "")
        if key and key in self._personal:
            return key
        if not key or key in self._shared or _PLACEHOLDER.fullmatch(key):
            return None
        record = self._record(key)
        return None if record and record.is_shared else key

    def is_personal(self, tag: str | None) -> bool:
        key = self.learned_as(tag)
        return key is not None and (key in self._personal or key not in self._of_one_charger)

    def may_be_shared(self, tag: str) -> bool:
        """Whether a tag is taken for one driver's, without the station file's saying so."""
        return self.is_personal(tag) and tag_key(tag) not in self._personal

    def of(self, tag: str | None) -> TagRecord | None:
        return self._record(tag_key(tag)) if tag and self.is_personal(tag) else None

    def all(self) -> dict[str, TagRecord]:
        tags = sorted(key.removeprefix(_KEY) for key in self._memory.keys(_KEY))
        return {tag: record for tag in tags if (record := self._record(tag))}

    def set(self, tag: str, wish: Wish, now_s: float) -> None:
        self._store(tag_key(tag), TagRecord(wish=wish, set_s=now_s, used_s=now_s))

    def note_use(self, tag: str | None, now_s: float) -> None:
        record = self._record(key := tag_key(tag or ""))
        if record and abs(now_s - record.used_s) > _USE_STEP_S:
            self._store(key, replace(record, used_s=now_s))

    def note_shared(self, tag: str, now_s: float) -> None:
        self._store(tag_key(tag), TagRecord(used_s=now_s, is_shared=True))

    def remove(self, tag: str | None) -> int:
        """Remove the wish of a tag, or of all with None. Returns how many there were."""
        tags = self.all() if tag is None else [tag_key(tag)]
        wishing = [each for each in tags if (record := self._record(each)) and record.wish]
        for each in wishing:
            self._memory.delete(_KEY + each)
        return len(wishing)

    def erase(self, tag: str | None) -> int:
        """As `remove`, and also forget that a tag was seen to be shared."""
        count = self.remove(tag)
        for key in self._memory.keys(_KEY) if tag is None else [_KEY + tag_key(tag)]:
            self._memory.delete(key)
        return count

    def _record(self, key: str) -> TagRecord | None:
        return self._memory.get(_KEY + key, TagRecord)

    def _store(self, key: str, record: TagRecord) -> None:
        if self._record(key) is None and len(self._memory.keys(_KEY)) >= MAX_TAGS:
            unused, _ = min(self.all().items(), key=lambda each: each[1].used_s)
            self._memory.delete(_KEY + unused)
        self._memory.set(_KEY + key, record)
