"""What a coordinator shows of its nodes and members. An unknown value is None, never 0."""

from collections.abc import Iterator, Sequence

from msgspec import Struct

from edgectl.alerts import Alert, Alerts
from edgectl.clock import Clock, iso_time
from edgectl.network.allocator import GrantAllocator
from edgectl.network.budget import NOISE_KW, MemberBudget


class NodeView(Struct, frozen=True, kw_only=True):
    """One node's capacity, load and headroom.

    `load_kw` is the other load, `stations_kw` what the stations below say they draw, and
    `budget_kw` the worst that they may.
    """

    id: str
    parent: str | None
    capacity_kw: float
    epsilon: float
    load_kw: float | None
    stations_kw: float | None
    budget_kw: float | None
    allowed_kw: float | None
    multiplier: float | None


class StationView(Struct, frozen=True, kw_only=True):
    """One station's bid, grant and draw. A node of another process is listed as a station.

    `awaited_until` is when the room that is kept for a station out of reach, beyond its fallback,
    goes to the others.
    """

    id: str
    node: str | None
    online: bool
    limit_kw: float
    fallback_kw: float
    bid_kw: float | None
    grant_kw: float | None
    budget_kw: float | None
    drawn_kw: float | None
    multiplier: float | None
    held_by: str | None
    awaited_until: str | None = None


class FeederView(Struct, frozen=True, kw_only=True):
    """A coordinator's nodes, stations and alerts. Unless `acting`, it knows no grants."""

    time: str
    acting: bool
    nodes: list[NodeView]
    stations: list[StationView]
    alerts: list[Alert]


def view_of(
    allocators: Sequence[GrantAllocator], acting: bool, clock: Clock, alerts: Alerts
) -> FeederView:
    now_s = clock.monotonic()
    return FeederView(
        time=iso_time(clock.now()),
        acting=acting,
        nodes=[node for allocator in allocators for node in _nodes(allocator, acting, now_s)],
        stations=[
            _station(budget, acting, now_s, clock.now())
            for allocator in allocators
            for budget in allocator.budgets.values()
        ],
        alerts=alerts.active(),
    )


def raise_alerts(allocator: GrantAllocator, acting: bool, clock: Clock, alerts: Alerts) -> None:
    """Report or clear each alert about the allocator's nodes and members."""

    def alert(source: str, kind: str, applies: object, words: str) -> None:
        if applies:
            alerts.report(source, kind, words)
        else:
            alerts.clear(source, kind)

    now_s = clock.monotonic()
    for name, monitor in allocator.monitors.items():
        stale = monitor.meter and monitor.load_kw is None
        alert(name, "stale meter", stale, "no meter reading: only the firm room is offered")
        alert(
            name, "overload", acting and monitor.is_cut, "an overload was measured: grants are cut"
        )
    for name, budget in allocator.budgets.items():
        report, member = budget.report, budget.member
        silent = acting and not budget.is_online(now_s)
        alert(name, "silent", silent, "out of reach: the most that it may draw is kept free for it")
        words = "its fallback is above its fallback_kw in the feeder file: correct one of them"
        alert(
            name, "fallback", report and report.fallback_kw > member.fallback_kw + NOISE_KW, words
        )
        words = "its devices hold limits for longer than coordinator.wind_down_seconds: raise that"
        alert(name, "wind-down", report and report.wind_down_s > member.wind_down_s, words)


def _nodes(allocator: GrantAllocator, acting: bool, now_s: float) -> Iterator[NodeView]:
    tree, budgets = allocator.tree, allocator.budgets
    drawn_kw = tree.totals(allocator.drawn_kw())
    unknown = tree.totals({name: each.drawn_kw(now_s) is None for name, each in budgets.items()})
    budgets_kw = tree.totals(allocator.budgets_kw(now_s))
    for name in tree.nodes:
        monitor = allocator.monitors[name]
        yield NodeView(
            id=name,
            parent=monitor.node.parent,
            capacity_kw=monitor.node.capacity_kw,
            epsilon=monitor.node.epsilon,
            load_kw=monitor.load_kw,
            stations_kw=None if unknown[name] else drawn_kw[name],
            budget_kw=budgets_kw[name] if acting else None,
            allowed_kw=allocator.headroom_kw.get(name) if acting else None,
            multiplier=allocator.multipliers.get(name) if acting else None,
        )


def _station(budget: MemberBudget, acting: bool, now_s: float, time_s: float) -> StationView:
    online = budget.is_online(now_s)
    report = budget.report if online else None
    grant = budget.grant if online and acting else None
    wait_s = budget.holding(now_s).for_s if acting and not online else 0.0
    return StationView(
        id=budget.member.id,
        node=budget.member.node,
        online=online,
        limit_kw=budget.member.limit_kw,
        fallback_kw=budget.floor_kw,
        bid_kw=sum(step.kw for step in report.bid.steps) if report else None,
        grant_kw=grant.kw if grant else None,
        budget_kw=budget.budget_kw(now_s) if acting else None,
        drawn_kw=budget.drawn_kw(now_s),
        multiplier=grant.multiplier if grant else None,
        held_by=grant.held_by if grant else None,
        awaited_until=iso_time(time_s + wait_s) if wait_s else None,
    )
