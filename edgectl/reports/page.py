"""The report on a set of replays: one page with their tables and plots."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from edgectl.replay.scenario import Scenario
from edgectl.replay.study import Result
from edgectl.reports import html, measures
from edgectl.reports.drawing import svg
from edgectl.reports.plots import Plot
from edgectl.reports.table import columns_for, length_text, year_caption, yearly_columns
from edgectl.reports.views import policy_plots


def comparison_page(scenario: Scenario, results: Sequence[Result]) -> str:
    """The HTML report on one scenario: several policies, a sweep, or both."""
    cheapest, path = set(_cheapest_rows(results)), scenario.path
    parts = [
        html.table_section(
            "By the year", year_caption(results), yearly_columns(results), _quickest_rows(results)
        ),
        html.table_section("As replayed", "", columns_for(results, measures.ALL), cheapest),
    ]
    if scenario.notes:
        parts.append(html.notes_section("The journal", scenario.notes))
    if results[0].swept:
        plots = [_sweep(results)]
    else:
        plots = list(
            policy_plots([result for result in results if not result.is_unchanged] or results)
        )
    parts += [html.plot_section(plot, svg(plot)) for plot in plots]
    name = path.resolve().parent.name if path.stem == "scenario" else path.stem
    return html.document(f"Replay of {name}", _intro(scenario, results[0]), parts)


def _sweep(results: Sequence[Result]) -> Plot:
    shown = (
        *(measures.YEARLY_COST, measures.PAYBACK, measures.PEAK, measures.OWN_USE),
        *(measures.SHORT, measures.DELIVERED, measures.WAIT),
        *(measures.WIND_USED, measures.SUN_USED, measures.OVERLOAD),
    )
    return Plot(
        title=f"By {results[0].swept[0][0]}",
        caption="Each point is one replay. A low cost counts only if the energy was delivered.",
        x_label=measures.key_names(results)[0],
        panels=measures.sweep_panels(results, shown),
        kind="points",
    )


def _quickest_rows(results: Sequence[Result]) -> list[int]:
    paybacks = enumerate(measures.PAYBACK.of(result.summary) for result in results)
    return [row for _, row in sorted((y, row) for row, y in paybacks if y is not None)[:1]]


def _cheapest_rows(results: Sequence[Result]) -> Iterator[int]:
    """The cheapest policy's row at each value of the setting, or one policy's cheapest row."""
    is_one_policy = len({result.summary.policy for result in results}) == 1
    rivals: dict[str, list[int]] = {}
    for row, result in enumerate(results):
        rivals.setdefault("" if is_one_policy else result.choice, []).append(row)
    for rows in rivals.values():
        if len(rows) > 1:
            yield min(rows, key=lambda row: results[row].summary.cost)


def _intro(scenario: Scenario, result: Result) -> str:
    summary = result.summary
    start = datetime.fromtimestamp(scenario.start_s, scenario.zone)
    intro = f"{length_text(summary.hours)} from {start.day} {start:%B %Y} ({scenario.zone})."
    if not result.swept:
        outlets = sum(each.settings.outlets for each in scenario.stations.values())
        intro += (
            f" {_count(len(scenario.stations), 'station')} with {_count(outlets, 'outlet')},"
            f" and {_count(summary.sessions, 'session')} asking for {summary.asked_kwh:,.0f} kWh."
            f" {scenario.what_is_told}"
        )
    return intro + (" Data is synthetic, in whole or in part." if summary.synthetic else "")


def _count(number: float, noun: str) -> str:
    return f"{number:,g} {noun}{'' if number == 1 else 's'}"
