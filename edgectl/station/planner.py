"""The slot loop: decides what is cheap, at each slot and when vehicles or the surplus change."""

import asyncio
import logging
from collections.abc import Callable, Iterable

from msgspec.structs import replace

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.control.outlook import Outlook
from edgectl.control.policies import Policy, make_policy
from edgectl.control.records import Grant, Snapshot
from edgectl.control.slot import ValuedSlot, value_slot
from edgectl.control.surplus import StopDelay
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
SLOWER_SHARE = 0.7
"""A vehicle that takes less than this share of the rate that was planned on needs a new plan."""

REDISPATCH_KW, REDISPATCH_SHARE = 0.5, 0.002
"""Rates follow a change of surplus above both this power and this share of the connection. The
first is less than 1 A on three phases; the second spares a large site a dispatch every cycle."""
REBID_KW, REBID_SHARE = 1.0, 0.05
"""The same for a new valuation and bid, which cost a plan and the coordinator's time."""
REBID_GAP_S = 60.0


class Planner:
    """Keeps the station's plan up to date, for the guard to follow."""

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
        self._made_s = self._bid_surplus_kw = 0.0
        self._stop_delay = StopDelay()
        self._plan: Plan | None = None

    @property
    def plan(self) -> Plan | None:
        """The latest plan, or None if planning has stalled for two slots."""
        is_stale = self._clock.monotonic() - self._made_s > 2 * self._slot_s + PATIENCE_S
        return None if is_stale else self._plan

    def take_over(self, earlier: "Planner") -> None:
        """After a reload, the last plan serves until the first new one is made."""
        self._plan, self._made_s = earlier._plan, earlier._made_s
        self._stop_delay = earlier._stop_delay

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

    def follow(self, grant: Grant) -> None:
        """Dispatch the slot's values anew if the grant, the surplus or the peak's room has changed.

        After a large change of the surplus, also value and bid again.
        """
        generation, base_load_kw = self._snapshots.read_surplus()
        if (plan := self.plan) is None:
            return
        now_s, surplus_kw = self._clock.monotonic(), generation.available_kw - base_load_kw
        delayed = self._stop_delay.after(plan.on_surplus, now_s)
        limit_kw = plan.snapshot.grid_limit_kw
        off_kw = abs(surplus_kw - plan.snapshot.surplus_kw)
        peak, accepted_kw = self._snapshots.present_peak(plan.snapshot), plan.values.peak_kw
        if peak and (then := plan.snapshot.peak):
            off_kw += abs(peak.free_kw(accepted_kw) - then.free_kw(accepted_kw))
        has_moved = off_kw > max(REDISPATCH_KW, REDISPATCH_SHARE * limit_kw)
        if grant != plan.grant or has_moved or not plan.delayed.issubset(delayed):
            snapshot = replace(
                plan.snapshot, generation=generation, base_load_kw=base_load_kw, peak=peak
            )
            self._plan = Plan(replace(plan.slot, snapshot=snapshot), grant, delayed)
        off_kw = abs(surplus_kw - self._bid_surplus_kw)
        if off_kw > max(REBID_KW, REBID_SHARE * limit_kw) and now_s - self._made_s >= REBID_GAP_S:
            self.ask()

    def watch(self, sessions: Iterable[ChargingSession]) -> None:
        """Plan again if a vehicle takes much less than planned, or the snapshot is outdated."""
        most_kw = self.plan.most_kw if self.plan else {}
        is_slower = any(each.max_kw < SLOWER_SHARE * most_kw.get(each.id, 0.0) for each in sessions)
        if is_slower or self._snapshots.is_outdated():
            self.ask()

    async def _decide(self) -> Plan:
        slot = await self._value(*await self._snapshots.take())
        self._bid_surplus_kw = slot.snapshot.surplus_kw
        grant = await self._uplink.exchange(slot.bid)
        delayed = self._stop_delay.after((), self._clock.monotonic())
        # With a thousand vehicles, even the dispatch would keep the guard waiting.
        return await asyncio.to_thread(Plan, slot, grant, delayed)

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
