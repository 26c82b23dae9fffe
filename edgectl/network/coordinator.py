"""The coordinator of some or all nodes of a feeder."""

import asyncio
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import partial
from types import MappingProxyType

from edgectl.alerts import Alerts
from edgectl.clock import JUST_AFTER_S, Clock
from edgectl.network.allocator import GrantAllocator
from edgectl.network.budget import NodeMember
from edgectl.network.bus import Bus
from edgectl.network.election import LeaderElection
from edgectl.network.node_monitor import NodeMeter, NodeMonitor
from edgectl.network.operator_limits import OperatorLimit, OperatorLimits
from edgectl.network.silent_members import SilentMembers
from edgectl.network.view import FeederView, raise_alerts, view_of
from edgectl.settings.feeder import FeederSettings
from edgectl.store.journal import Journal
from edgectl.tasks import Job, run_supervised

NO_METERS: Mapping[str, NodeMeter] = MappingProxyType({})


class Coordinator:
    """Turns the stations' bids into grants that fit the feeder's nodes.

    Without `nodes` it serves them all. `server_buses` has a bus to each NATS server, for the leader
    election. Without a `journal` it forgets limits, loads and silent stations when it ends.
    """

    def __init__(
        self,
        feeder: FeederSettings,
        bus: Bus,
        clock: Clock,
        alerts: Alerts,
        *,
        nodes: Collection[str] = (),
        node_meters: Mapping[str, NodeMeter] = NO_METERS,
        server_buses: Sequence[Bus] = (),
        journal: Journal | None = None,
    ) -> None:
        self._settings, self._clock, self._alerts = feeder.coordinator, clock, alerts
        self._journal, self._has_meters = journal, bool(node_meters)
        memory = journal.memory if journal else None
        monitors = {
            node.id: NodeMonitor(node, feeder.slot_seconds, node_meters.get(node.id), memory)
            for node in feeder.nodes
            if not nodes or node.id in nodes
        }
        stations = [each for each in feeder.stations if not nodes or each.node in nodes]
        fallbacks_kw = feeder.fallbacks_kw()
        targets = [*monitors, *(station.id for station in stations)]
        self.limits = OperatorLimits({name: fallbacks_kw[name] for name in targets}, memory, clock)
        serves = [*monitors, *(station.id for station in stations if station.node is None)]
        self.election = LeaderElection(
            server_buses, "coordinator", serves, clock, alerts, self._begin_term
        )
        self._allocators = [
            GrantAllocator(
                bus,
                {name: monitors[name] for name in names},
                members,
                above,
                self._settings.lease_seconds,
                self.limits,
                SilentMembers(journal, "".join(names[:1]), sole=self._settings.sole),
                lambda: self.election.is_leader,
                clock,
                alerts,
            )
            for names, members, above in _subtrees(feeder, monitors, whole=not nodes)
        ]

    async def run(self) -> None:
        jobs: dict[str, Job] = {}
        for allocator in self._allocators:
            name = " ".join(["coordinator", *allocator.tree.nodes[:1]])
            jobs[name] = allocator.run
            jobs[f"{name} record"] = partial(allocator.silent.run, allocator.wake.set)
        jobs |= {
            "coordinator election": self.election.run,
            "coordinator watch": self._keep_monitoring,
        }
        await run_supervised(jobs, self._alerts)

    def view(self) -> FeederView:
        return view_of(self._allocators, self.election.is_leader, self._clock, self._alerts)

    async def put_limit(self, key: str, limit: OperatorLimit) -> None:
        self.limits.put(key, limit)
        await self._limits_changed()

    async def remove_limit(self, key: str) -> None:
        self.limits.remove(key)
        await self._limits_changed()

    async def _limits_changed(self) -> None:
        for allocator in self._allocators:
            allocator.wake.set()
        if self._journal:
            await self._journal.commit()

    def _begin_term(self) -> None:
        for allocator in self._allocators:
            allocator.begin_term()

    async def _keep_monitoring(self) -> None:
        settings = self._settings
        period_s = settings.meter_seconds if self._has_meters else settings.lease_seconds / 3
        settled_s = self._clock.monotonic() + settings.lease_seconds
        while True:
            for allocator in self._allocators:
                if self._has_meters:
                    allocator.sample_meters()
                if (now_s := self._clock.monotonic()) >= settled_s:
                    raise_alerts(allocator, self.election.is_leader, self._clock, self._alerts)
                    if self.election.is_leader:
                        allocator.silent.record(allocator.budgets.values(), now_s)
            if settings.sole and self.election.has_rival:
                words = "another coordinator serves its nodes: remove coordinator.sole, and reload"
                self._alerts.report("coordinator", "not sole", words)
            # Just after each multiple of the period, so that no slot begins unseen.
            await asyncio.sleep(period_s - self._clock.now() % period_s + JUST_AFTER_S)


def _subtrees(
    feeder: FeederSettings, ours: Collection[str], *, whole: bool
) -> Iterator[tuple[list[str], list[NodeMember], NodeMember | None]]:
    """Split our nodes into connected subtrees.

    Each comes with its members, and with itself as a member of the node above, if there is one.
    """
    tree, members = feeder.tree(), _members(feeder)
    top: dict[str | None, str | None] = {None: None} if whole else {}
    names: dict[str | None, list[str]] = {None: []}
    for node in filter(ours.__contains__, tree.nodes):
        parent = tree.parents[node]
        top[node] = top[parent] if parent in ours else node
        names.setdefault(top[node], []).append(node)
    below: dict[str | None, list[NodeMember]] = {}
    for member in members.values():
        if member.node in top and member.id not in ours:
            below.setdefault(top[member.node], []).append(member)
    for root, nodes in names.items():
        if nodes or root in below:
            yield nodes, below.get(root, []), members[root] if root and tree.parents[root] else None


def _members(feeder: FeederSettings) -> dict[str, NodeMember]:
    """Describe every station and node as a member of the node above it.

    A node takes one lease longer to wind down than those below it.
    """
    tree, settings = feeder.tree(), feeder.coordinator
    levels = dict.fromkeys(tree.stations, 0) | dict.fromkeys(tree.nodes, 1)
    for node in reversed(tree.nodes):
        if (parent := tree.parents[node]) is not None:
            levels[parent] = max(levels[parent], levels[node] + 1)
    limits_kw, fallbacks_kw = feeder.limits_kw(), feeder.fallbacks_kw()
    return {
        name: NodeMember(
            id=name,
            node=node,
            limit_kw=limits_kw[name],
            fallback_kw=fallbacks_kw[name],
            wind_down_s=settings.wind_down_seconds + levels[name] * settings.lease_seconds,
        )
        for name, node in (tree.homes | tree.parents).items()
    }
