"""The slot loop: decides what is cheap, at each slot and when vehicles come or go."""

import asyncio
import logging
from collections.abc import Callable, Iterable

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.control.outlook import Outlook
from edgectl.control.policies import Policy, make_policy
from edgectl.control.records import Generation, Grant, Snapshot
from edgectl.control.slot import ValuedSlot, value_slot
from edgectl.network.coordinator_client import CoordinatorClient
from edgectl.station.charging_sessions import ChargingSession
from edgectl.station.plan import Plan
from edgectl.station.snapshots import SnapshotBuilder
from edgectl.tasks import Wake

log = logging.getLogger(__name__)

PATIENCE_S = 30.0
"""A policy that takes longer than this, or than half a slot, is passed over."""
REST_S = 0.5
BUSY_SHARE = 0.2
"""However many vehicles come and go, planning takes no more of the time than this."""


class Planner:
    def __init__(
        self,
        policy: Policy,
        snapshots: SnapshotBuilder,
        uplink: CoordinatorClient,
        clock: Clock,
        alerts: Alerts,
    ) -> None:
        self.policy, self._stand_in = policy, make_policy("lyapunov")
        self._snapshots, self._uplink, self._clock, self._alerts = snapshots, uplink, clock, alerts
        self._slot_s = snapshots.slots.length_s
        self._due = Wake()
        self._valuing: asyncio.Future[ValuedSlot] | None = None
        self._made_s = 0.0
        self._plan: Plan | None = None

    @property
    def plan(self) -> Plan | None:
        """The latest plan, or None if planning has stalled for two slots."""
        is_stale = self._clock.monotonic() - self._made_s > 2 * self._slot_s + PATIENCE_S
        return None if is_stale else self._plan

    def take_over(self, earlier: "Planner") -> None:
        """After a reload, the last plan serves until the first new one is made."""
        self._plan, self._made_s = earlier._plan, earlier._made_s

    def ask(self) -> None:
        self._due.set()

    async def run(self, on_plan: Callable[[Plan], None]) -> None:
        while True:
            began_s = self._clock.monotonic()
            self._plan, self._made_s = await self._decide(), began_s
            on_plan(self._plan)
            _log_plan(self._plan, self._clock.monotonic() - began_s)
            rest_s = REST_S + (self._clock.monotonic() - began_s) / BUSY_SHARE
            await asyncio.sleep(min(rest_s, self._snapshots.slots.left_s(self._clock.now())))
            # With a timeout, so that planning goes on if the slot timer fails.
            await self._due.within(self._slot_s)

    def follow(self, grant: Grant, generation: Generation, gust_kw: float) -> None:
        """Dispatch the plan anew if the grant has changed, or generation by more than a gust."""
        plan = self.plan
        if plan and (
            grant != plan.grant
            or abs(generation.available_kw - plan.snapshot.generation.available_kw) > gust_kw
        ):
            self._plan = plan.under(grant, generation)

    def watch(self, sessions: Iterable[ChargingSession]) -> None:
        """Plan again if a vehicle turns out to take much less than the plan counts on, or if the
        site is no longer the one that was surveyed."""
        most_kw = self.plan.most_kw if self.plan else {}
        is_slower = any(session.max_kw < 0.7 * most_kw.get(session.id, 0.0) for session in sessions)
        if is_slower or self._snapshots.is_outdated():
            self.ask()

    async def _decide(self) -> Plan:
        slot = await self._value(*await self._snapshots.take())
        grant = await self._uplink.exchange(slot.bid)
        # With a thousand vehicles, even the dispatch would keep the guard waiting.
        return await asyncio.to_thread(Plan, slot, grant)

    async def _value(self, snapshot: Snapshot, outlook: Outlook) -> ValuedSlot:
        if self._valuing is None or self._valuing.done():
            loop = asyncio.get_running_loop()
            self._valuing = loop.run_in_executor(None, value_slot, self.policy, snapshot, outlook)
            self._valuing.add_done_callback(_log_failure)
            await asyncio.wait([self._valuing], timeout=min(PATIENCE_S, self._slot_s / 2))
            if self._valuing.done() and not self._valuing.exception():
                self._alerts.clear("policy", "missing plan")
                return self._valuing.result()
        trouble = "has failed" if self._valuing.done() else "is late"
        self._alerts.report("policy", "missing plan", f"the plan {trouble}; lyapunov stands in")
        return value_slot(self._stand_in, snapshot, outlook)


def _log_plan(plan: Plan, took_s: float) -> None:
    log.debug(
        "planned in %.2f s for %d vehicles at %.2f per MWh: grid %.1f of %.1f kW, battery %.1f kW",
        took_s,
        len(plan.snapshot.vehicles),
        plan.snapshot.price_per_mwh,
        plan.decision.grid_kw,
        plan.grant.kw,
        plan.decision.battery_kw,
    )


def _log_failure(valuing: asyncio.Future[ValuedSlot]) -> None:
    if not valuing.cancelled() and (error := valuing.exception()):
        log.warning("the policy failed: %r", error)
