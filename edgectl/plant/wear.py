"""What edgectl has changed in a device, and how often it has written to its flash."""

from collections.abc import Awaitable, Callable

from msgspec import Struct

from edgectl.plant.errors import FlashBudgetSpent
from edgectl.plant.points import DataPoint
from edgectl.store.key_value import KeyValueStore

FLASH_WRITES_A_DAY = 10
"""For each register. At this rate, flash that takes 100,000 writes lasts 27 years."""
_FOR_COMMANDS = FLASH_WRITES_A_DAY - 1
"""The last write is kept for ending a command."""
_FOR_RESTORING = FLASH_WRITES_A_DAY // 2
"""Past this, settings stay as edgectl needs them, so that frequent restarts cost no more writes."""
_DAY_S = 86_400.0


class _StoredRecord(Struct):
    found: dict[str, bytes] = {}
    flash_writes_s: dict[str, list[float]] = {}


class WriteRecord:
    """A device's settings as they were found, and its flash writes of the last 24 hours.

    With a `store`, both outlive a restart, and with `commit` a crash too.
    `flash_writes` counts from this process's start.
    """

    def __init__(
        self,
        wall_s: Callable[[], float],
        store: KeyValueStore | None = None,
        key: str = "",
        commit: Callable[[], Awaitable[object]] | None = None,
    ) -> None:
        self._wall_s, self._store, self._key = wall_s, store, key
        self._record = (store.get(key, _StoredRecord) if store else None) or _StoredRecord()
        self.flash_writes = 0
        self._commit, self._is_changed = commit, False

    async def commit(self) -> None:
        """Put what has changed on the disk."""
        if self._commit and self._is_changed:
            self._is_changed = False
            await self._commit()

    def is_worn(self, point: DataPoint) -> bool:
        """Whether a setting is to stay as edgectl needs it, as it was written so often."""
        return len(self._recent_s(point)) >= _FOR_RESTORING

    def check_budget(self, point: DataPoint) -> None:
        """Raise `FlashBudgetSpent` if a command may not write this register now."""
        if (times := len(self._recent_s(point))) >= _FOR_COMMANDS:
            raise FlashBudgetSpent(point.address, times)

    def count_flash_write(self, point: DataPoint) -> None:
        self._record.flash_writes_s[_name(point)] = [*self._recent_s(point), self._wall_s()]
        self.flash_writes += 1
        self._save()

    def remember(self, point: DataPoint, data: bytes) -> None:
        """Note a setting that is about to be changed, unless it is noted already."""
        if _name(point) not in self._record.found:
            self._record.found[_name(point)] = data
            self._save()

    def to_restore(self, point: DataPoint) -> bytes | None:
        """What a changed setting held, if it is to be put back now."""
        return None if self.is_worn(point) else self._record.found.get(_name(point))

    def restored(self, point: DataPoint) -> None:
        self._record.found.pop(_name(point), None)
        self._save()

    def _recent_s(self, point: DataPoint) -> list[float]:
        times_s = self._record.flash_writes_s.get(_name(point), [])
        return [at_s for at_s in times_s if abs(self._wall_s() - at_s) < _DAY_S]

    def _save(self) -> None:
        self._is_changed = True
        if self._store:
            self._store.set(self._key, self._record)


def _name(point: DataPoint) -> str:
    return str(point.address) if point.unit is None else f"{point.unit}/{point.address}"
