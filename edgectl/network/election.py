"""Makes sure that only one process does a duty, even when the cluster splits.

A service beats on every server, over a connection to each. A server votes for a beat by echoing
it, if the service has been listening there for a whole `hold_s` and has heard no rival act. With
the votes of most servers, the service is in office until `hold_s` after that beat was sent. Any two
majorities share a server, on which one of two rivals must have heard the other.
"""

import asyncio
import math
import zlib
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from functools import partial

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.network.bus import Bus
from edgectl.network.messages import CLAIM, LeaderClaim
from edgectl.network.sequencing import MessageIds

LEADER_LEASE_S = 4.0
_CLAIMS_PER_LEASE = 5


class _ServerState:
    """One server, as this process has heard it. Times are when the echoed beat was sent."""

    def __init__(self) -> None:
        self.echoed: LeaderClaim | None = None
        self.quiet_since_s = math.inf
        self.echoed_s = self.voted_s = -math.inf

    def reset(self) -> None:
        self.echoed, self.quiet_since_s = None, math.inf


class LeaderElection:
    """With no `server_buses` there is nobody to share with, and the office is always held.

    `on_begin` is called at the start of each term: in between, anyone may have acted.
    """

    def __init__(
        self,
        server_buses: Sequence[Bus],
        role: str,
        duties: Iterable[str],
        clock: Clock,
        alerts: Alerts,
        on_begin: Callable[[], None],
    ) -> None:
        self._witnesses = {bus: _ServerState() for bus in server_buses}
        self._role, self._duties = role, frozenset(duties)
        self._clock, self._alerts, self._on_begin = clock, alerts, on_begin
        self._ids = MessageIds()
        self._sent_s: dict[int, float] = {}
        self._until_s = self._rival_s = -math.inf

    @property
    def is_leader(self) -> bool:
        return self._clock.monotonic() < self._until_s

    @property
    def has_rival(self) -> bool:
        return not self.is_leader and self._clock.monotonic() - self._rival_s < LEADER_LEASE_S

    async def run(self) -> None:
        if not self._witnesses:
            self._until_s = math.inf
            self._on_begin()
            return
        with ExitStack() as stack:
            for bus, witness in self._witnesses.items():
                hear = partial(self._hear, witness)
                stack.enter_context(bus.listen(CLAIM, self._role, hear, self._alerts))
                stack.enter_context(bus.on_connect(witness.reset))
            patient_until_s = self._clock.monotonic() + 3 * LEADER_LEASE_S
            try:
                while True:
                    self._beat()
                    if self.has_rival or self._clock.monotonic() > patient_until_s:
                        self._explain()
                    await asyncio.sleep(LEADER_LEASE_S / _CLAIMS_PER_LEASE * self._jitter())
            finally:
                self._until_s = -math.inf

    def _jitter(self) -> float:
        """Parts two rivals that spoke at once and both stood back."""
        return 0.5 + zlib.crc32(repr(self._ids.last).encode()) % 100 / 200

    def _beat(self) -> None:
        now_s = self._clock.monotonic()
        ready = sum(
            each.quiet_since_s + LEADER_LEASE_S <= now_s < each.echoed_s + LEADER_LEASE_S
            for each in self._witnesses.values()
        )
        acting = 2 * ready > len(self._witnesses)
        self._sent_s = {
            key: at_s for key, at_s in self._sent_s.items() if now_s < at_s + LEADER_LEASE_S
        }
        claim = LeaderClaim(message_id=self._ids.next(), duties=self._duties, acting=acting)
        self._sent_s[claim.message_id.number] = now_s
        for bus in self._witnesses:
            bus.send(CLAIM, self._role, claim)

    def _hear(self, witness: _ServerState, claim: LeaderClaim) -> None:
        now_s = self._clock.monotonic()
        if claim.message_id.run != self._ids.last.run:
            if claim.acting and not claim.duties.isdisjoint(self._duties):
                witness.quiet_since_s = self._rival_s = now_s
            return
        before = witness.echoed
        sent_s = self._sent_s.get(claim.message_id.number)
        if sent_s is None or (before and not claim.message_id.follows(before.message_id)):
            return
        if not before or claim.message_id.number != before.message_id.number + 1:
            witness.quiet_since_s = now_s
        # Two beats, as a server may pass on the first beats of two rivals in either order.
        elif claim.acting and before.acting and witness.quiet_since_s + LEADER_LEASE_S <= sent_s:
            witness.voted_s = sent_s
            self._count_votes()
        witness.echoed, witness.echoed_s = claim, sent_s

    def _count_votes(self) -> None:
        votes_s = sorted((each.voted_s for each in self._witnesses.values()), reverse=True)
        was_held, self._until_s = self.is_leader, votes_s[len(votes_s) // 2] + LEADER_LEASE_S
        if self.is_leader and not was_held:
            self._explain()
            self._on_begin()

    def _explain(self) -> None:
        if self.is_leader:
            self._alerts.clear(self._role, "standby")
        elif self.has_rival:
            self._alerts.report(self._role, "standby", f"another {self._role} acts: standing by")
        else:
            self._alerts.report(
                self._role, "standby", "most NATS servers are out of reach: waiting"
            )
