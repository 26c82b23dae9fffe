"""Stores small facts that outlive a restart, such as what a charger accepts."""

from collections.abc import Iterable
from typing import TypeVar

import msgspec

from edgectl.store.database import Row
from edgectl.store.write_buffer import WriteBuffer

T = TypeVar("T")


class KeyValueStore:
    """JSON values by key, in the journal's `memory` table. Whoever sets a key also deletes it.

    A change is on the disk after `Journal.commit`, or else after the next periodic flush.
    """

    def __init__(self, buffer: WriteBuffer) -> None:
        self._buffer = buffer
        self._texts: dict[str, str] = {}

    def get(self, key: str, kind: type[T]) -> T | None:
        """The key's value, or None if it is missing or not of this kind, as after an upgrade."""
        try:
            return msgspec.json.decode(self._texts[key], type=kind)
        except (KeyError, msgspec.DecodeError):
            return None

    def set(self, key: str, value: object) -> None:
        text = msgspec.json.encode(value).decode()
        if self._texts.get(key) != text:
            self._texts[key] = text
            self._buffer.put("memory", (key, text))

    def delete(self, key: str) -> None:
        if self._texts.pop(key, None) is not None:
            self._buffer.delete("memory", key)

    def keys(self, prefix: str) -> list[str]:
        return [key for key in self._texts if key.startswith(prefix)]

    def load(self, rows: Iterable[Row]) -> None:
        for key, text in rows:
            if not self._buffer.deletes("memory", key):
                self._texts.setdefault(str(key), str(text))

    def queue_all(self) -> None:
        for row in self._texts.items():
            self._buffer.put("memory", row)
