"""Plots that show how policies differ on one scenario. Powers are sums over its stations."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime

import numpy as np

from edgectl.control.bill import cost_per_hour
from edgectl.control.floats import Floats
from edgectl.replay.study import Result
from edgectl.replay.trace import Trace
from edgectl.reports.measures import COST, DELIVERED, PEAK, SHORT, SUN_USED, WIND_USED, applicable
from edgectl.reports.plots import Panel, Plot, Points

CLOSE_UP_S = 3 * 86_400
MOST_POINTS = 1000
MOST_NODES = 4

_Shape = Callable[[Floats], Points]


def policy_plots(results: Sequence[Result]) -> Iterator[Plot]:
    traces = [result.trace for result in results if result.trace]
    if len(results) > 1:
        yield _totals(results)
    yield _running_cost(traces)
    if traces[0].slots * traces[0].scenario.slot_s >= 2 * 86_400:
        yield _mean_day(traces)
    yield _close_up(traces)
    if traces[0].nodes:
        yield _nodes(traces)


def _totals(results: Sequence[Result]) -> Plot:
    panels = [
        Panel(each.label, {r.summary.policy: ([""], [each.of(r.summary) or 0.0]) for r in results})
        for each in applicable([COST, SHORT, DELIVERED, WIND_USED, SUN_USED, PEAK], results)
    ]
    caption = "A low cost counts only if the energy was delivered."
    return Plot(title="Totals", caption=caption, panels=panels, kind="bars")


def _running_cost(traces: Sequence[Trace]) -> Plot:
    scenario, slots = traces[0].scenario, traces[0].slots
    picked = np.unique(np.linspace(0, slots, MOST_POINTS).astype(int))
    times_s, hours = scenario.start_s + scenario.slot_s * picked, scenario.slot_s / 3600

    def running(per_hour: Floats) -> Points:
        return times_s, np.append(0.0, np.cumsum(per_hour * hours))[picked]

    panels = [
        Panel("Paid for grid energy", {t.policy: running(_paid_per_hour(t)) for t in traces}),
        Panel("Delivered (kWh)", {t.policy: running(_charging_kw(t)) for t in traces}),
    ]
    caption = "With fees and tax, less income from export. Peak charges and wear are left out."
    return Plot(title="As time goes on", caption=caption, panels=panels, zone=scenario.zone)


def _mean_day(traces: Sequence[Trace]) -> Plot:
    scenario = traces[0].scenario
    times_s = (scenario.time_s(slot) for slot in range(traces[0].slots))
    clocks = (datetime.fromtimestamp(time_s, scenario.zone) for time_s in times_s)
    hours, of_slot = np.unique([at.hour + at.minute / 60 for at in clocks], return_inverse=True)

    def mean(values: Floats) -> Points:
        means = np.bincount(of_slot, values) / np.bincount(of_slot)
        return np.append(hours, 24.0), np.append(means, means[-1])

    caption = "The mean over all days: when each policy buys, charges and stores."
    return Plot(title="The mean day", caption=caption, x_label="Hour", panels=_flows(traces, mean))


def _close_up(traces: Sequence[Trace]) -> Plot:
    scenario = traces[0].scenario
    count = max(1, min(traces[0].slots, int(CLOSE_UP_S // scenario.slot_s)))
    charged = np.append(0.0, np.cumsum(sum(map(_charging_kw, traces))))
    first = int(np.argmax(charged[count:] - charged[:-count]))
    times_s = scenario.start_s + scenario.slot_s * np.arange(first, first + count + 1)

    def cut(values: Floats) -> Points:
        return times_s, np.append(values[first : first + count], values[first + count - 1])

    caption = f"The {count * scenario.slot_s / 3600:g} hours with the most charging."
    panels = _flows(traces, cut)
    return Plot(title="Slot by slot", caption=caption, panels=panels, zone=scenario.zone)


def _nodes(traces: Sequence[Trace]) -> Plot:
    nodes, slots = traces[0].scenario.nodes, traces[0].slots
    picked = np.unique(np.linspace(0, slots - 1, MOST_POINTS).astype(int))

    def through_kw(trace: Trace, key: str) -> Floats:
        return trace.nodes[key].load_kw + trace.nodes[key].stations_kw

    def fullness(key: str) -> float:
        return (
            max(float(through_kw(t, key).max()) for t in traces) / nodes[key].settings.capacity_kw
        )

    def ranked(kw: Floats) -> Points:
        return 100 * picked / max(1, slots - 1), np.sort(kw)[::-1][picked]

    panels = [
        Panel(
            f"{key} (kW)",
            {trace.policy: ranked(through_kw(trace, key)) for trace in traces},
            {
                "capacity": ([0.0, 100.0], [nodes[key].settings.capacity_kw] * 2),
                "other load alone": ranked(traces[0].nodes[key].load_kw),
            },
        )
        for key in sorted(nodes, key=fullness, reverse=True)[:MOST_NODES]
    ]
    caption = "Power through the fullest nodes, with the slots sorted from highest to lowest."
    return Plot(title="The feeder", caption=caption, x_label="Share of slots (%)", panels=panels)


def _flows(traces: Sequence[Trace], shape: _Shape) -> list[Panel]:
    slots, stations = traces[0].slots, traces[0].scenario.stations.values()
    price = np.mean([each.price_per_mwh.run[:slots] for each in stations], axis=0)
    panels = [Panel("Price (per MWh)", reference={"price": shape(price)})]
    for title, label, series in (
        ("Wind on offer (kW)", "wind", [each.wind_kw for each in stations]),
        ("Sun on offer (kW)", "sun", [each.solar_kw for each in stations]),
        ("Building (kW)", "building", [each.load_kw for each in stations]),
    ):
        if (total_kw := np.sum([each.run[:slots] for each in series], axis=0)).any():
            panels.append(Panel(title, reference={label: shape(total_kw)}))
    panels.append(Panel("Grid (kW)", {t.policy: shape(_total(t, "grid_kw")) for t in traces}))
    panels.append(Panel("Charging (kW)", {t.policy: shape(_charging_kw(t)) for t in traces}))
    if any(each.battery_at_start() for each in stations):
        stored = {t.policy: shape(_total(t, "battery_kwh")) for t in traces}
        panels.append(Panel("Stored (kWh)", stored))
    return panels


def _total(trace: Trace, column: str) -> Floats:
    return sum((getattr(each, column) for each in trace.stations.values()), np.zeros(trace.slots))


def _charging_kw(trace: Trace) -> Floats:
    total_kw = np.zeros(trace.slots)
    for flows in trace.sessions.values():
        total_kw[flows.first_slot : flows.first_slot + len(flows.power_kw)] += flows.power_kw
    return total_kw


def _paid_per_hour(trace: Trace) -> Floats:
    paid = np.zeros(trace.slots)
    for key, station in trace.scenario.stations.items():
        slots, limit_kw = trace.metered(key), station.tariff.export_limit_kw
        paid += cost_per_hour(slots.grid_kw, slots.import_per_mwh, slots.export_per_mwh, limit_kw)
    return paid
