"""Whoever authorises and bills. Here that is the station itself; `upstream` has the other kind."""

from edgectl.chargers.charger import Charger
from edgectl.chargers.tags import Tags, Verdict
from edgectl.chargers.transaction import Transaction
from edgectl.chargers.wire.frames import Payload
from edgectl.chargers.wire.link import Link, Request


class BackEnd:
    """An answer of None leaves the matter to the station."""

    def __init__(self, charger: Charger, tags: Tags) -> None:
        self._charger, self.tags = charger, tags

    def verdict(self, tag: str) -> Verdict:
        known = self.tags.verdict(self._charger.settings.id, tag)
        return known or ("Invalid" if self.tags.listed else "Accepted")

    def new_id(self, transaction: Transaction) -> int:
        """For a 1.6 transaction that the station has to name."""
        return transaction.record.id

    def tell(self, request: Request) -> None:
        """News that needs no answer."""

    def keep(self, request: Request) -> None:
        """A transaction's progress, which is worth keeping through an outage."""

    async def ask(self, request: Request) -> Payload | None:
        return None

    async def record(
        self, request: Request, transaction: Transaction | None, *, wait: bool = True
    ) -> Payload | None:
        """A message that must not be lost. It is on the disk, with its session, on return."""
        await self._charger.around.journal.commit()
        return None

    def connected(self, link: Link | None, password: bytes | None = None) -> None:
        """The charger has come, or with None has gone."""

    async def stop(self) -> None:
        pass
