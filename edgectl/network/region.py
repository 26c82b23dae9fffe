"""Grants for connected nodes that one process coordinates.

Clearing says where each grant should be. A lower one is sent at once. A higher one is sent only as
far as it fits beside the worst that all the others may still hold.
"""

import asyncio
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.control.clearing import clear, joint_bid
from edgectl.control.records import Bid, Grant
from edgectl.control.tree import Tree
from edgectl.network.account import NOISE_KW, Account, Member
from edgectl.network.bus import Bus
from edgectl.network.dialogue import Stamps
from edgectl.network.limits import Limits
from edgectl.network.messages import HAIL, LEASE, REPORT, Hail, Lease, Report
from edgectl.network.node_watch import NodeWatch
from edgectl.network.uplink import RENEWALS_PER_LEASE, Uplink
from edgectl.tasks import Wake

GATHER_S = 0.05
"""Bids that arrive this close together are cleared in one round."""
ROLL_CALL_S = 1.0
"""How long a new term waits for all members before it takes the rest for silent."""


class Region:
    """`above` describes the region as a member of a node that another process coordinates."""

    def __init__(
        self,
        bus: Bus,
        watches: Mapping[str, NodeWatch],
        members: Sequence[Member],
        above: Member | None,
        lease_s: float,
        limits: Limits,
        in_office: Callable[[], bool],
        clock: Clock,
        alerts: Alerts,
    ) -> None:
        self._bus, self._lease_s, self._limits = bus, lease_s, limits
        self._in_office, self._clock, self._alerts = in_office, clock, alerts
        self.watches = watches
        self.accounts = {member.id: Account(member, lease_s) for member in members}
        parents = {name: each.node.parent for name, each in watches.items()}
        self.tree = Tree(
            {name: parent if parent in parents else None for name, parent in parents.items()},
            {member.id: member.node for member in members},
        )
        self.multipliers: dict[str, float] = {}
        self.headroom_kw: dict[str, float] = {}
        self.wake = Wake()
        self._above = above
        self._uplink: Uplink | None = None
        self._stamps = Stamps()
        self._unanswered: set[str] = set()
        self._roll_call_ends_s = -math.inf
        self._metered = {
            node: any(watches[each].feed for each in self.tree.upwards(node))
            for node in (None, *watches)
        }

    def begin_term(self) -> None:
        now_s, self._stamps = self._clock.monotonic(), Stamps()
        for name, account in self.accounts.items():
            account.open(now_s)
            self._bus.send(HAIL, name, Hail())
        self._roll_call_ends_s = now_s + ROLL_CALL_S
        self._unanswered.update(self.accounts)
        self.wake.set()

    async def run(self) -> None:
        with ExitStack() as stack:
            for name, account in self.accounts.items():
                hear = partial(self._hear, account)
                stack.enter_context(self._bus.listen(REPORT, name, hear, self._alerts))
            while True:
                await self.wake.within(self._lease_s)
                if self._in_office():
                    await self._serve_term()

    def sample_meters(self) -> None:
        now_s = self._clock.monotonic()
        drawn_kw = self.tree.totals(self.drawn_kw())
        for name, watch in self.watches.items():
            before_kw = watch.allowed_kw
            watch.sample(drawn_kw[name], self._clock.now(), now_s)
            if watch.allowed_kw != before_kw:
                self.wake.set()
        if self._uplink and self._uplink.metered:
            self.wake.set()

    def drawn_kw(self) -> dict[str, float]:
        now_s = self._clock.monotonic()
        return {name: each.drawn_kw(now_s) or 0.0 for name, each in self.accounts.items()}

    async def _serve_term(self) -> None:
        """Only while in office does the region speak to the node above."""
        async with asyncio.TaskGroup() as tasks:
            linking = tasks.create_task(self._link_up())
            await asyncio.sleep(0)
            while self._in_office():
                if not (wait_s := self._roll_call_left_s()):
                    self._round()
                if await self.wake.within(wait_s or self._next_round_in_s()):
                    await asyncio.sleep(GATHER_S)
                    self.wake.clear()
            linking.cancel()

    async def _link_up(self) -> None:
        if us := self._above:
            terms = us.id, us.limit_kw, us.fallback_kw, us.wind_down_s
            self._uplink = Uplink(self._bus, *terms, self._clock, self._alerts, self.wake.set)
            await self._uplink.run()

    def _hear(self, account: Account, report: Report) -> None:
        before, now_s = account.report, self._clock.monotonic()
        if not report.stamp.follows(before.stamp if before else None):
            return
        was = account.is_online(now_s), account.budget_kw(now_s), before and before.bid
        account.hear(report, self._stamps.last.run, now_s)
        is_news = was != (account.is_online(now_s), account.budget_kw(now_s), report.bid)
        if is_news or not account.grant or account.member.id in self._unanswered:
            self._unanswered.add(account.member.id)
            self.wake.set()
        else:
            self._send(account, account.grant, now_s)

    def _round(self) -> None:
        now_s = self._clock.monotonic()
        budgets_kw = {name: each.budget_kw(now_s) for name, each in self.accounts.items()}
        targets = self._targets(budgets_kw, now_s)
        used_kw = self.tree.totals(budgets_kw)
        slack_kw = {node: kw - used_kw[node] for node, kw in self.headroom_kw.items()}
        leases = []
        for name, account in self.accounts.items():
            target, nodes = targets[name], list(self.tree.above(name))
            fits_kw = budgets_kw[name] + min((slack_kw[node] for node in nodes), default=math.inf)
            if target.kw > (most_kw := max(account.present_kw(now_s), fits_kw)) + NOISE_KW:
                target = Grant(most_kw, target.multiplier, min(nodes, key=slack_kw.__getitem__))
            if account.is_heard(now_s) and (target != account.grant or name in self._unanswered):
                leases.append((account, target))
                for node in nodes:
                    slack_kw[node] -= max(0.0, target.kw - budgets_kw[name])
        for account, grant in leases:
            self._send(account, grant, now_s)
        self._unanswered.clear()
        if self._uplink:
            held_kw = sum(each.budget_kw(now_s) for each in self.accounts.values())
            self._uplink.confirm(held_kw, sum(self.drawn_kw().values()))

    def _targets(self, budgets_kw: Mapping[str, float], now_s: float) -> dict[str, Grant]:
        """Members that are out of reach, or do not come down, count as fixed load."""
        limits_kw = self._limits.in_force_kw()
        self.headroom_kw = {
            name: min(watch.allowed_kw, limits_kw.get(name, math.inf))
            for name, watch in self.watches.items()
        }
        bids, floors_kw, fixed = {}, {}, {}
        for name, account in self.accounts.items():
            if account.is_online(now_s):
                bids[name] = account.bid(limits_kw.get(name, math.inf))
                floors_kw[name] = account.floor_kw
            else:
                bids[name], floors_kw[name] = Bid((), 0.0), budgets_kw[name]
                fixed[name] = Grant(account.floor_kw)
        if self._uplink:
            self._uplink.bid(joint_bid(self.tree, self.headroom_kw, bids, floors_kw))
        grants = self._clear(bids, floors_kw)
        stuck = [
            name for name, each in self.accounts.items() if each.is_stuck(grants[name].kw, now_s)
        ]
        for name in stuck:
            bids[name], floors_kw[name] = Bid((), 0.0), budgets_kw[name]
            fixed[name] = grants[name]
        return (self._clear(bids, floors_kw) if stuck else grants) | fixed

    def _clear(self, bids: Mapping[str, Bid], floors_kw: Mapping[str, float]) -> dict[str, Grant]:
        above = self._uplink.grant() if self._uplink else Grant(math.inf)
        for root in self.tree.nodes[:1]:
            self.headroom_kw[root] = min(self.headroom_kw[root], above.kw)
        clearing = clear(self.tree, self.headroom_kw, bids, floors_kw, above)
        self.multipliers = clearing.multipliers
        return clearing.grants

    def _send(self, account: Account, grant: Grant, now_s: float) -> None:
        assert account.report
        if not self._in_office():
            return
        lease = Lease(
            stamp=self._stamps.next(),
            answers=account.report.stamp,
            grant=grant,
            lease_s=self._lease_s,
            metered=self._metered[account.member.node]
            or bool(self._uplink and self._uplink.metered),
        )
        account.promise(lease.stamp.number, grant, now_s)
        self._bus.send(LEASE, account.member.id, lease)

    def _roll_call_left_s(self) -> float:
        now_s = self._clock.monotonic()
        left_s = self._roll_call_ends_s - now_s
        if left_s < 1e-3 or all(each.is_heard(now_s) for each in self.accounts.values()):
            return 0.0
        return left_s

    def _next_round_in_s(self) -> float:
        """Promises and patience run out without any message."""
        now_s = self._clock.monotonic()
        ends_s = (account.patience_ends_s - now_s for account in self.accounts.values())
        return min(
            self._lease_s / RENEWALS_PER_LEASE,
            self._limits.next_change_in_s() + 0.001,
            *(in_s for in_s in ends_s if in_s > NOISE_KW),
        )
