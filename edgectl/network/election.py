"""Elects one leader among the processes that serve the same nodes, even when the cluster splits.

Each process sends claims through every NATS server, over a connection to each. A server's echo of a
claim counts as its vote, if the process has listened there for a whole `LEADER_LEASE_S` and has
heard no rival act. With the votes of most servers, the process leads until `LEADER_LEASE_S` after
that claim was sent. Any two majorities share a server, on which one of two rivals must have heard
the other.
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
"""How long a vote holds. A spare takes over soon after it."""
_CLAIMS_PER_LEASE = 5
_START_UP_LEASES = 3
"""A first election may take this many leases, so not leading raises no alert before."""


class _ServerState:
    """What this process has heard through one server. Times are when the echoed claim was sent."""

    def __init__(self) -> None:
        self.echoed: LeaderClaim | None = None
        self.quiet_since_s = math.inf
        self.echoed_s = self.voted_s = -math.inf

    def reset(self) -> None:
        self.echoed, self.quiet_since_s = None, math.inf


class LeaderElection:
    """Elects one leader among the processes that serve the same nodes.

    Without `server_buses`, this process always leads. Processes of one `role` are rivals if their
    `serves` overlap. `on_begin` is called at the start of each term, before which any rival may
    have acted.
    """

    def __init__(
        self,
        server_buses: Sequence[Bus],
        role: str,
        serves: Iterable[str],
        clock: Clock,
        alerts: Alerts,
        on_begin: Callable[[], None],
    ) -> None:
        self._servers = {bus: _ServerState() for bus in server_buses}
        self._role, self._serves = role, frozenset(serves)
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
        if not self._servers:
            self._until_s = math.inf
            self._on_begin()
            return
        with ExitStack() as stack:
            for bus, server in self._servers.items():
                receive = partial(self._receive, server)
                stack.enter_context(bus.listen(CLAIM, self._role, receive, self._alerts))
                stack.enter_context(bus.on_connect(server.reset))
            alert_after_s = self._clock.monotonic() + _START_UP_LEASES * LEADER_LEASE_S
            try:
                while True:
                    self._send_claim()
                    if self.has_rival or self._clock.monotonic() > alert_after_s:
                        self._update_alert()
                    await asyncio.sleep(LEADER_LEASE_S / _CLAIMS_PER_LEASE * self._jitter())
            finally:
                self._until_s = -math.inf

    def _jitter(self) -> float:
        """A factor on the claim period, which parts two rivals that spoke at once."""
        return 0.5 + zlib.crc32(repr(self._ids.last).encode()) % 100 / 200

    def _send_claim(self) -> None:
        now_s = self._clock.monotonic()
        ready = sum(
            each.quiet_since_s + LEADER_LEASE_S <= now_s < each.echoed_s + LEADER_LEASE_S
            for each in self._servers.values()
        )
        acting = 2 * ready > len(self._servers)
        self._sent_s = {
            key: at_s for key, at_s in self._sent_s.items() if now_s < at_s + LEADER_LEASE_S
        }
        claim = LeaderClaim(message_id=self._ids.next(), serves=self._serves, acting=acting)
        self._sent_s[claim.message_id.number] = now_s
        for bus in self._servers:
            bus.send(CLAIM, self._role, claim)

    def _receive(self, server: _ServerState, claim: LeaderClaim) -> None:
        now_s = self._clock.monotonic()
        if claim.message_id.run != self._ids.last.run:
            if claim.acting and not claim.serves.isdisjoint(self._serves):
                server.quiet_since_s = self._rival_s = now_s
            return
        before = server.echoed
        sent_s = self._sent_s.get(claim.message_id.number)
        if sent_s is None or (before and not claim.message_id.follows(before.message_id)):
            return
        if not before or claim.message_id.number != before.message_id.number + 1:
            server.quiet_since_s = now_s
        # Two claims, as a server may pass on the first claims of two rivals in either order.
        elif claim.acting and before.acting and server.quiet_since_s + LEADER_LEASE_S <= sent_s:
            server.voted_s = sent_s
            self._count_votes()
        server.echoed, server.echoed_s = claim, sent_s

    def _count_votes(self) -> None:
        votes_s = sorted((each.voted_s for each in self._servers.values()), reverse=True)
        was_held, self._until_s = self.is_leader, votes_s[len(votes_s) // 2] + LEADER_LEASE_S
        if self.is_leader and not was_held:
            self._update_alert()
            self._on_begin()

    def _update_alert(self) -> None:
        if self.is_leader:
            self._alerts.clear(self._role, "standby")
        elif self.has_rival:
            self._alerts.report(self._role, "standby", f"another {self._role} leads: standing by")
        else:
            self._alerts.report(
                self._role, "standby", "most NATS servers are out of reach: waiting"
            )
