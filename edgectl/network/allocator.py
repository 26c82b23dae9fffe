"""Allocates grants within one connected subtree of the nodes that a process coordinates.

Clearing says where each grant should be. A lower one is sent at once. A higher one is sent only as
far as it fits beside the worst that all the others may still hold.
"""

import asyncio
import logging
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import AsyncExitStack, ExitStack
from functools import partial

from edgectl.alerts import Alerts
from edgectl.clock import JUST_AFTER_S, Clock
from edgectl.control.clearing import clear, joint_bid
from edgectl.control.records import Bid, Grant
from edgectl.control.tree import Tree
from edgectl.network.budget import NOISE_KW, NOISE_S, MemberBudget, NodeMember
from edgectl.network.bus import Bus
from edgectl.network.coordinator_client import NO_GRANT, RENEWALS_PER_LEASE, CoordinatorClient
from edgectl.network.messages import (
    LEASE,
    REPORT,
    STATUS_REQUEST,
    BidReport,
    GrantLease,
    StatusRequest,
)
from edgectl.network.node_monitor import NodeMonitor
from edgectl.network.operator_limits import OperatorLimits
from edgectl.network.sequencing import MessageIds
from edgectl.network.silent_members import SilentMembers
from edgectl.tasks import Wake, running

log = logging.getLogger(__name__)

BATCH_S = 0.05
"""Bids that arrive this close together are cleared in one round."""
FIRST_REPORTS_S = 1.0
"""How long a new term waits for all members before it takes the rest for silent."""
_NO_BID = Bid((), 0.0)


class GrantAllocator:
    """Runs the rounds of one subtree: it takes reports, clears bids and sends leases.

    `above` describes the subtree as a member of a node that another process coordinates.
    """

    def __init__(
        self,
        bus: Bus,
        monitors: Mapping[str, NodeMonitor],
        members: Sequence[NodeMember],
        above: NodeMember | None,
        lease_s: float,
        limits: OperatorLimits,
        silent: SilentMembers,
        is_leader: Callable[[], bool],
        clock: Clock,
        alerts: Alerts,
    ) -> None:
        self._bus, self._lease_s, self._limits = bus, lease_s, limits
        self._is_leader, self._clock, self._alerts = is_leader, clock, alerts
        self.monitors, self.silent = monitors, silent
        self.budgets = {member.id: MemberBudget(member, lease_s) for member in members}
        parents = {name: each.node.parent for name, each in monitors.items()}
        self.tree = Tree(
            {name: parent if parent in parents else None for name, parent in parents.items()},
            {member.id: member.node for member in members},
        )
        self.multipliers: dict[str, float] = {}
        self.headroom_kw: dict[str, float] = {}
        self.wake = Wake()
        self._above = above
        self._parent: CoordinatorClient | None = None
        self._ids = MessageIds()
        self._unanswered: set[str] = set()
        self._metered = {
            node: any(monitors[each].meter for each in self.tree.upwards(node))
            for node in (None, *monitors)
        }

    def begin_term(self) -> None:
        now_s, self._ids = self._clock.monotonic(), MessageIds()
        self.silent.learn_term(self._ids.last.run)
        for name, budget in self.budgets.items():
            budget.begin_term(now_s, self.silent.holding(name))
            self._bus.send(STATUS_REQUEST, name, StatusRequest())
        self._unanswered.update(self.budgets)
        self.wake.set()

    async def run(self) -> None:
        with ExitStack() as stack:
            for name, budget in self.budgets.items():
                receive = partial(self._receive, budget)
                stack.enter_context(self._bus.listen(REPORT, name, receive, self._alerts))
            while True:
                if self._is_leader():
                    await self._serve_term()
                else:
                    await self.wake.wait()
                    self.wake.clear()

    def sample_meters(self) -> None:
        now_s = self._clock.monotonic()
        drawn_kw = worst_kw = self.tree.totals(self.drawn_kw())
        if not all(monitor.node.meter_sees_stations for monitor in self.monitors.values()):
            worst_kw = self.tree.totals(
                {name: each.most_drawn_kw(now_s) for name, each in self.budgets.items()}
            )
        for name, monitor in self.monitors.items():
            before_kw = monitor.allowed_kw
            # A meter that sees the stations takes an unknown draw for other load, which is safe.
            stations_kw = (drawn_kw if monitor.node.meter_sees_stations else worst_kw)[name]
            monitor.sample(stations_kw, self._clock.now(), now_s)
            if monitor.allowed_kw != before_kw:
                self.wake.set()

    def budgets_kw(self, now_s: float) -> dict[str, float]:
        return {name: each.budget_kw(now_s) for name, each in self.budgets.items()}

    def drawn_kw(self) -> dict[str, float]:
        now_s = self._clock.monotonic()
        return {name: each.drawn_kw(now_s) or 0.0 for name, each in self.budgets.items()}

    async def _serve_term(self) -> None:
        """Run rounds while this term lasts.

        It first hears from below and from above, so that a restart need not lower any grant.
        """
        term = self._ids

        def lasts() -> bool:
            return self._is_leader() and self._ids is term

        budgets, now = self.budgets.values(), self._clock.monotonic
        await self._wait_for(lambda: all(each.is_heard(now()) for each in budgets))
        async with AsyncExitStack() as stack:
            if us := self._above:
                terms = us.id, us.limit_kw, us.fallback_kw, us.wind_down_s
                self._parent = parent_client = CoordinatorClient(
                    self._bus, *terms, self._clock, self._alerts, self.wake.set, lasts
                )
                self._bids_and_floors(now())
                stack.callback(self._alerts.clear, *NO_GRANT)
                await stack.enter_async_context(running(parent_client.run()))
                await self._wait_for(parent_client.is_leased)
            while lasts():
                self._round(now())
                if await self.wake.within(self._next_round_in_s()):
                    await asyncio.sleep(BATCH_S)
                    self.wake.clear()

    async def _wait_for(self, condition: Callable[[], bool]) -> None:
        for _ in range(round(FIRST_REPORTS_S / BATCH_S)):
            if condition():
                return
            await asyncio.sleep(BATCH_S)

    def _receive(self, budget: MemberBudget, report: BidReport) -> None:
        """Take in a report. One without news is answered at once, with the grant that stands."""
        before, now_s, name = budget.report, self._clock.monotonic(), budget.member.id
        if not report.message_id.follows(before.message_id if before else None):
            return
        self.silent.heard(name, report, self.budgets.values())
        steady = before and before.bid == report.bid and budget.is_online(now_s)
        if before and self._parent and self._parent.metered:
            steady = steady and before.drawn_kw == report.drawn_kw
        budget_kw = budget.budget_kw(now_s)
        budget.record_report(report, self._ids.last.run, now_s)
        steady = steady and budget_kw == budget.budget_kw(now_s) and name not in self._unanswered
        if steady and budget.grant:
            self._send(budget, budget.grant, now_s)
        else:
            self._unanswered.add(name)
            self.wake.set()

    def _round(self, now_s: float) -> None:
        budgets_kw = self.budgets_kw(now_s)
        targets = self._targets(budgets_kw, now_s)
        used_kw = self.tree.totals(budgets_kw)
        slack_kw = {node: kw - used_kw[node] for node, kw in self.headroom_kw.items()}
        for name, budget in self.budgets.items():
            if not budget.is_heard(now_s):
                continue
            grant = self._step_towards(targets[name], budget, budgets_kw[name], slack_kw)
            if grant != budget.grant or name in self._unanswered:
                self._send(budget, grant, now_s)
        self._unanswered.clear()
        if self._parent:
            worst_case_kw = sum(self.budgets_kw(now_s).values())
            self._parent.confirm(worst_case_kw, sum(self.drawn_kw().values()))

    def _step_towards(
        self, target: Grant, budget: MemberBudget, budget_kw: float, slack_kw: dict[str, float]
    ) -> Grant:
        """Return as much of the target as is safe now, and take what that adds from the slack."""
        present_kw = budget.present_kw(self._clock.monotonic())
        if target.kw <= present_kw or budget.member.node is None:
            return target
        nodes = list(self.tree.above(budget.member.id))
        tightest = min(nodes, key=slack_kw.__getitem__)
        most_kw = max(present_kw, budget_kw + slack_kw[tightest])
        if target.kw > most_kw + NOISE_KW:
            target = Grant(most_kw, target.multiplier, tightest)
        for node in nodes:
            slack_kw[node] -= max(0.0, target.kw - budget_kw)
        return target

    def _targets(self, budgets_kw: Mapping[str, float], now_s: float) -> dict[str, Grant]:
        """Clear the bids. If a member does not come down, the others are cleared around it."""
        bids, floors_kw = self._bids_and_floors(now_s)
        grants, fixed, any_stuck = self._clear(bids, floors_kw), {}, False
        for name, budget in self.budgets.items():
            if budget.is_stuck(budgets_kw[name] - grants[name].kw, now_s):
                bids[name], floors_kw[name] = _NO_BID, budgets_kw[name]
                fixed[name], any_stuck = grants[name], True
            elif not self._may_bid(budget, now_s):
                fixed[name] = Grant(budget.floor_kw)
        return (self._clear(bids, floors_kw) if any_stuck else grants) | fixed

    def _bids_and_floors(self, now_s: float) -> tuple[dict[str, Bid], dict[str, float]]:
        """Collect bids and floors, and bid upwards. An offline member counts at its worst case."""
        limits_kw = self._limits.in_force_kw()
        self.headroom_kw = {
            name: min(monitor.allowed_kw, limits_kw.get(name, math.inf))
            for name, monitor in self.monitors.items()
        }
        bids, floors_kw = {}, {}
        for name, budget in self.budgets.items():
            if self._may_bid(budget, now_s):
                bids[name] = budget.bid(limits_kw.get(name, math.inf))
                floors_kw[name] = budget.floor_kw
            else:
                bids[name], floors_kw[name] = _NO_BID, budget.budget_kw(now_s)
        if self._parent:
            self._parent.bid(joint_bid(self.tree, self.headroom_kw, bids, floors_kw))
        return bids, floors_kw

    def _may_bid(self, budget: MemberBudget, now_s: float) -> bool:
        return budget.is_online(now_s) and not self.silent.is_barred(budget.member.id)

    def _clear(self, bids: Mapping[str, Bid], floors_kw: Mapping[str, float]) -> dict[str, Grant]:
        above = self._parent.grant() if self._parent else Grant(math.inf)
        for root in self.tree.nodes[:1]:
            self.headroom_kw[root] = min(self.headroom_kw[root], above.kw)
        clearing = clear(self.tree, self.headroom_kw, bids, floors_kw, above)
        self.multipliers = clearing.multipliers
        return clearing.grants

    def _send(self, budget: MemberBudget, grant: Grant, now_s: float) -> None:
        assert budget.report
        if not self._is_leader():
            return
        lease = GrantLease(
            message_id=self._ids.next(),
            in_reply_to=budget.report.message_id,
            grant=grant,
            lease_s=self._lease_s,
            metered=self._metered[budget.member.node]
            or bool(self._parent and self._parent.metered),
        )
        log.debug("%s: granted %.1f kW for %g s", budget.member.id, grant.kw, self._lease_s)
        budget.record_lease(lease.message_id.number, grant, now_s)
        self._bus.send(LEASE, budget.member.id, lease)

    def _next_round_in_s(self) -> float:
        """The longest wait for a round, as leases and deadlines pass without any message."""
        now_s = self._clock.monotonic()
        ends_s = (budget.ramp_down_deadline_s - now_s for budget in self.budgets.values())
        return min(
            self._lease_s / RENEWALS_PER_LEASE,
            self._limits.next_change_in_s() + JUST_AFTER_S,
            *(in_s for in_s in ends_s if in_s > NOISE_S),
        )
