"""What a coordinator shows of its nodes and members. An unknown value is None, never 0."""

from collections.abc import Iterator, Sequence

from msgspec import Struct

from edgectl.alerts import Alert, Alerts
from edgectl.clock import Clock, iso_time
from edgectl.network.allocator import GrantAllocator
from edgectl.network.budget import MemberBudget


class NodeView(Struct, frozen=True, kw_only=True):
    """`load_kw` is the other load, `stations_kw` what the stations below say they draw, and
    `budget_kw` the worst that they may."""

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
    """A node that another process coordinates is listed as one station."""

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


class FeederView(Struct, frozen=True, kw_only=True):
    """A coordinator that is not `acting` stands by, and knows no grants."""

    time: str
    acting: bool
    nodes: list[NodeView]
    stations: list[StationView]
    alerts: list[Alert]


def view_of(
    regions: Sequence[GrantAllocator], acting: bool, clock: Clock, alerts: Alerts
) -> FeederView:
    now_s = clock.monotonic()
    return FeederView(
        time=iso_time(clock.now()),
        acting=acting,
        nodes=[node for region in regions for node in _nodes(region, acting, now_s)],
        stations=[
            _station(account, acting, now_s)
            for region in regions
            for account in region.accounts.values()
        ],
        alerts=alerts.active(),
    )


def raise_alerts(region: GrantAllocator, acting: bool, clock: Clock, alerts: Alerts) -> None:
    def alert(source: str, kind: str, applies: object, words: str) -> None:
        if applies:
            alerts.report(source, kind, words)
        else:
            alerts.clear(source, kind)

    now_s = clock.monotonic()
    for name, watch in region.watches.items():
        stale = watch.feed and watch.load_kw is None
        alert(name, "stale meter", stale, "no meter reading: only the firm room is offered")
        alert(name, "overload", acting and watch.is_cut, "an overload was measured: grants are cut")
    for name, account in region.accounts.items():
        report, member = account.report, account.member
        silent = acting and not account.is_online(now_s)
        alert(name, "silent", silent, "out of reach: budgeted at its worst")
        words = "its fallback is above its fallback_kw in the feeder file: correct one of them"
        alert(name, "fallback", report and report.fallback_kw > member.fallback_kw + 1e-6, words)
        words = "its devices hold limits for longer than coordinator.wind_down_seconds: raise that"
        alert(name, "wind-down", report and report.wind_down_s > member.wind_down_s, words)


def _nodes(region: GrantAllocator, acting: bool, now_s: float) -> Iterator[NodeView]:
    tree, accounts = region.tree, region.accounts
    drawn_kw = tree.totals(region.drawn_kw())
    unknown = tree.totals({name: each.drawn_kw(now_s) is None for name, each in accounts.items()})
    budgets_kw = tree.totals(region.budgets_kw(now_s))
    for name in tree.nodes:
        watch = region.watches[name]
        yield NodeView(
            id=name,
            parent=watch.node.parent,
            capacity_kw=watch.node.capacity_kw,
            epsilon=watch.node.epsilon,
            load_kw=watch.load_kw,
            stations_kw=None if unknown[name] else drawn_kw[name],
            budget_kw=budgets_kw[name] if acting else None,
            allowed_kw=region.headroom_kw.get(name) if acting else None,
            multiplier=region.multipliers.get(name) if acting else None,
        )


def _station(account: MemberBudget, acting: bool, now_s: float) -> StationView:
    online = account.is_online(now_s)
    report = account.report if online else None
    grant = account.grant if online and acting else None
    return StationView(
        id=account.member.id,
        node=account.member.node,
        online=online,
        limit_kw=account.member.limit_kw,
        fallback_kw=account.floor_kw,
        bid_kw=sum(step.kw for step in report.bid.steps) if report else None,
        grant_kw=grant.kw if grant else None,
        budget_kw=account.budget_kw(now_s) if acting else None,
        drawn_kw=account.drawn_kw(now_s),
        multiplier=grant.multiplier if grant else None,
        held_by=grant.held_by if grant else None,
    )
