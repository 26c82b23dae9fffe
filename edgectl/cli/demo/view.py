"""The demo in a terminal: a live view while it runs, and a summary at its end."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime

from rich import box
from rich.console import Console, Group
from rich.live import Live
from rich.padding import Padding
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from edgectl.cli.demo.run import RunningDemo
from edgectl.cli.progress import progress
from edgectl.replay.summary import Summary

_MOST_ROWS = 8
_MOST_REASONS = 6
_POWER_COLUMNS = "EV", "building", "wind", "sun", "battery"


@contextmanager
def live_view(demo: RunningDemo) -> Iterator[Callable[[], None]]:
    console = Console(highlight=False)
    data = "synthetic data" if demo.scenario.settings.is_synthetic else demo.scenario.path
    console.print(Text(f"Emulated hardware on {data}. While it runs, open in a browser:"))
    for title, url in demo.pages.items():
        console.print(Text(f"  {title:<12} {url}"), soft_wrap=True)
    if not console.is_terminal:
        with progress("demo", demo.slots or demo.scenario.slots) as advance:
            yield lambda: advance(1) if demo.slots else None
        return
    with Live(console=console, auto_refresh=False, transient=True) as live:
        yield lambda: live.update(_frame(demo), refresh=True)


def print_summary(summary: Summary, greedy: Summary) -> None:
    table = _table(f"After {summary.hours:g} hours", summary.policy, "greedy, replayed")
    rows: tuple[tuple[str, Callable[[Summary], str]], ...] = (
        ("Energy delivered", lambda s: f"{s.delivered_kwh:,.0f} kWh"),
        ("Missing at departure", lambda s: f"{s.unmet_kwh:,.1f} kWh"),
        ("Wind used", lambda s: f"{s.wind_used_kwh:,.0f} of {s.wind_offered_kwh:,.0f} kWh"),
        ("Sun used", lambda s: f"{s.solar_used_kwh:,.0f} of {s.solar_offered_kwh:,.0f} kWh"),
        ("Buildings", lambda s: f"{s.building_kwh:,.0f} kWh"),
        ("From the grid", lambda s: f"{s.import_kwh:,.0f} kWh"),
        ("Bill", lambda s: f"{s.bill.total:,.2f}"),
        ("Cost, with energy owed and stored", lambda s: f"{s.cost:,.2f}"),
        ("Drivers left short", lambda s: "–" if s.short_share is None else f"{s.short_share:.1%}"),
    )
    for label, text in rows:
        table.add_row(label, text(summary), text(greedy))
    for key, station in summary.stations.items():
        peaks = (f"{each.stations[key].peak_kw:,.1f} kW" for each in (summary, greedy))
        table.add_row(f"Peak of {key} (limit {station.limit_kw:g} kW)", *peaks)
    for key, node in summary.nodes.items():
        shares = (f"{each.nodes[key].overload_share:.1%}" for each in (summary, greedy))
        table.add_row(f"Overload of {key} (ε {node.epsilon:.0%})", *shares)
    Console(highlight=False).print(table)


def _frame(demo: RunningDemo) -> Group:
    scenario = demo.scenario
    now_s = next(iter(demo.stations.values())).clock.now()
    time = f"{datetime.fromtimestamp(round(now_s), scenario.zone):%a %d %b %H:%M}"
    heading = Table.grid(padding=(0, 2))
    done = (now_s - scenario.start_s) / scenario.slot_s
    bar = ProgressBar(demo.slots, done, width=50) if demo.slots else "Ctrl-C ends it"
    heading.add_row(Text(time, "bold"), bar)

    stations = _table("kW", "price", "cars", *_POWER_COLUMNS, "full", "grid", "grant")
    reasons = []
    for key, station in list(demo.stations.items())[:_MOST_ROWS]:
        site, status = demo.sites[key], station.status()
        generators = site.generators.get("wind"), site.generators.get("solar")
        stations.add_row(
            key,
            _number(status.price_per_mwh),
            f"{sum(outlet.session is not None for outlet in site.outlets)}/{len(site.outlets)}",
            _number(sum(outlet.point.kw for outlet in site.outlets)),
            _number(site.load.kw or None),
            *(_number(each.kw if each else None) for each in generators),
            _number(site.battery.kw if site.battery else None),
            f"{site.battery.soc_percent:.0f}%" if site.battery else "",
            _number(site.grid.kw),
            _number(status.grant_kw),
        )
        reasons += [f"{key}: {alert.source}: {alert.message}" for alert in station.alerts.active()]
        reasons += [f"{key} battery: {status.battery.why}"] if status.battery else []
        reasons += [f"{key} {each.charger}: {each.why}" for each in status.outlets if each.why][:2]

    nodes = _table("kW", "capacity", "other load", "stations", "headroom", "multiplier")
    for node in demo.coordinator.view().nodes[:_MOST_ROWS]:
        values = node.capacity_kw, node.load_kw, node.stations_kw, node.allowed_kw, node.multiplier
        nodes.add_row(node.id, *map(_number, values))
    lines = (Text(line, "dim", no_wrap=True) for line in reasons[:_MOST_REASONS])
    tables = [Padding(table, (1, 0, 0, 0)) for table in (heading, stations, nodes) if table.rows]
    return Group(*tables, "", *lines)


def _table(first: str, *others: str) -> Table:
    table = Table(
        first, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True
    )
    for name in others:
        table.add_column(name, justify="right")
    return table


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:z,.0f}"
