"""A charger's local authorization list."""

from collections.abc import Sequence

from simulators.specs import ChargerSpec


class LocalList:
    """Holds each tag's status, such as "Accepted". It survives a reboot."""

    def __init__(self, spec: ChargerSpec) -> None:
        self.statuses: dict[str, str] = {}
        self.version = self.writes = 0
        self._spec = spec

    def status_of(self, tag: str) -> str | None:
        """Look a tag up without regard to case."""
        return next((s for held, s in self.statuses.items() if held.lower() == tag.lower()), None)

    def update(self, version: int, full: bool, entries: Sequence[tuple[str, str | None]]) -> str:
        """Apply all entries or none; one without a status removes its tag from the list.

        Returns the status word, which both versions share.
        """
        spec, named = self._spec, {tag.lower() for tag, _ in entries}
        if not full and version <= self.version:
            return "VersionMismatch"
        kept = {} if full else {t: s for t, s in self.statuses.items() if t.lower() not in named}
        added = {tag: status for tag, status in entries if status}
        if (
            version < 1
            or len(named) < len(entries)
            or (full and len(added) < len(entries))
            or len(entries) > spec.list_items_per_message
            or len(kept) + len(added) > spec.list_capacity
        ):
            return "Failed"
        self.statuses, self.version = kept | added, version
        self.writes += 1
        return "Accepted"
