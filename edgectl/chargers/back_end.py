"""Whoever authorises and bills. Here that is the station itself; `upstream` has the other kind."""

from edgectl.chargers.charger import Charger
from edgectl.chargers.sessions.transaction import Transaction
from edgectl.chargers.tags import Verdict, tag_key
from edgectl.chargers.wire.frames import Payload
from edgectl.chargers.wire.link import Answer, Call, Link


class BackEndHandler:
    """Authorises one charger's tags and books its calls, here without a back end.

    `Relay` overrides it to ask the operator's back end. An answer of None leaves the matter to the
    station.
    """

    def __init__(self, charger: Charger) -> None:
        self._charger, self._tags = charger, charger.context.tags

    def verdict(self, tag: str) -> Verdict:
        """For a tag on which nobody else has given one."""
        settings = self._charger.settings
        if listing := self._tags.listing(tag):
            return listing
        is_own = settings.auto_start_tag and tag_key(tag) == tag_key(settings.auto_start_tag)
        accepted = is_own or self._tags.is_vouched(settings.id, tag) or self._accepts_unlisted(tag)
        return "Accepted" if accepted else "Invalid"

    def verdict_at_start(self, tag: str) -> Verdict:
        return self.verdict(tag)

    def verdict_at_stop(self, tag: str) -> Verdict | None:
        """A 1.6 charger keeps it for the next time, so it is given only by whoever decides."""
        return self.verdict(tag)

    def new_id(self, transaction: Transaction) -> int:
        """For a 1.6 transaction that the station has to name."""
        return transaction.record.id

    def forward(self, call: Call) -> Answer:
        """A call whose answer may be empty. That is given once the call cannot be lost."""
        return {}

    async def ask(self, call: Call) -> Payload | None:
        return None

    async def record(self, call: Call, transaction: Transaction | None) -> Payload | None:
        """A call that changes a transaction. Both are on the disk on return."""
        await self._charger.context.journal.commit()
        return None

    def connected(self, link: Link | None, password: bytes | None = None) -> None:
        """The charger has come, or with None has gone."""

    def _accepts_unlisted(self, tag: str) -> bool:
        return not self._tags.listed
