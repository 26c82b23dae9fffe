"""The report on a set of replays: one page with their table and plots."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from edgectl.replay.study import Result
from edgectl.reports import html, measures
from edgectl.reports.drawing import svg
from edgectl.reports.plots import Plot
from edgectl.reports.table import columns_for
from edgectl.reports.views import policy_plots


def comparison_page(results: Sequence[Result]) -> str:
    """The HTML report on one scenario: several policies, a sweep of one setting, or both."""
    setting, path = results[0].setting, results[0].trace.scenario.path
    plots = [_sweep(results, setting[0])] if setting else policy_plots(results)
    parts = [html.table_section(columns_for(results, measures.ALL), set(_cheapest_rows(results)))]
    parts += [html.plot_section(plot, svg(plot)) for plot in plots]
    name = path.resolve().parent.name if path.stem == "scenario" else path.stem
    return html.document(f"Replay of {name}", _intro(results[0]), parts)


def _sweep(results: Sequence[Result], key: str) -> Plot:
    shown = (
        *(measures.COST, measures.SHORT, measures.DELIVERED, measures.WAIT),
        *(measures.WIND_USED, measures.SUN_USED, measures.PEAK, measures.OVERLOAD),
    )
    return Plot(
        title=f"By {key}",
        caption="Each point is one replay. A low cost counts only if the energy was delivered.",
        x_label=key.rpartition(".")[2],
        panels=measures.sweep_panels(results, shown),
        kind="points",
    )


def _cheapest_rows(results: Sequence[Result]) -> Iterator[int]:
    """The cheapest policy's row at each value of the setting, or one policy's cheapest row."""
    is_one_policy = len({result.summary.policy for result in results}) == 1
    rivals: dict[str, list[int]] = {}
    for row, result in enumerate(results):
        rivals.setdefault("" if is_one_policy else repr(result.setting), []).append(row)
    for rows in rivals.values():
        if len(rows) > 1:
            yield min(rows, key=lambda row: results[row].summary.cost)


def _intro(result: Result) -> str:
    scenario, summary = result.trace.scenario, result.summary
    start = datetime.fromtimestamp(scenario.start_s, scenario.zone)
    hours = summary.hours
    length = _count(hours, "hour") if hours % 24 else _count(hours / 24, "day")
    intro = f"{length} from {start.day} {start:%B %Y} ({scenario.zone})."
    if not result.setting:
        outlets = sum(each.settings.outlets for each in scenario.stations.values())
        intro += (
            f" {_count(len(scenario.stations), 'station')} with {_count(outlets, 'outlet')},"
            f" and {_count(summary.sessions, 'session')} asking for {summary.asked_kwh:,.0f} kWh."
            f" {scenario.what_is_told}"
        )
    return intro + (" Data is synthetic, in whole or in part." if summary.synthetic else "")


def _count(number: float, noun: str) -> str:
    return f"{number:,g} {noun}{'' if number == 1 else 's'}"
