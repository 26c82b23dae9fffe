"""Devices without a reading, grouped so that one cause gets one message. No I/O."""

from collections.abc import Iterable

from msgspec import Struct


class Outage(Struct, frozen=True):
    """A device that has no reading. `hardware` is its link and its unit."""

    name: str
    hardware: tuple[str, int]
    problem: str

    def shares_cause_with(self, other: "Outage") -> bool:
        """Whether they are roles of one unit, or units that fail alike on one link."""
        same_link = self.hardware[0] == other.hardware[0]
        return self.hardware == other.hardware or (same_link and self.problem == other.problem)


def by_cause(outages: Iterable[Outage]) -> list[list[Outage]]:
    groups: list[list[Outage]] = []
    for outage in outages:
        if group := next((g for g in groups if any(map(outage.shares_cause_with, g))), None):
            group.append(outage)
        else:
            groups.append([outage])
    return groups
