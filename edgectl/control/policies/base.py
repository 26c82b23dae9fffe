"""The interface of a policy."""

from typing import Protocol

from edgectl.control.outlook import Outlook
from edgectl.control.records import Snapshot, Values


class Policy(Protocol):
    """One station's policy. It learns only from the outlook, and keeps nothing but caches."""

    def value(self, snapshot: Snapshot, outlook: Outlook) -> Values:
        """What energy is worth in this slot to each vehicle and to the battery."""

    def routing_score(self, snapshot: Snapshot) -> float:
        """The station's weight in Algorithm 1: the director fills the highest first."""
