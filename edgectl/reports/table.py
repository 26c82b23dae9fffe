"""The one table that compares replays, for a terminal or a page."""

from collections.abc import Sequence

from msgspec import Struct
from rich import box
from rich.table import Table
from rich.text import Text

from edgectl.replay.study import Result
from edgectl.reports import measures
from edgectl.reports.measures import Measure, applicable

BASELINE_POLICY = "greedy"

_BRIEF = (
    *(measures.COST, measures.SHORT, measures.DELIVERED, measures.SERVED),
    *(measures.WIND_USED, measures.SUN_USED, measures.PEAK, measures.OVERLOAD),
)
_SAVING = f"is the cost of {BASELINE_POLICY} charging, with the same settings, less this cost."


class ComparisonColumn(Struct, frozen=True):
    """One column of the table, with a cell for each replay."""

    name: str
    unit: str
    cells: Sequence[str]
    is_numeric: bool = True
    meaning: str = ""


def columns_for(results: Sequence[Result], shown: Sequence[Measure]) -> list[ComparisonColumn]:
    """The table's columns. A number that no replay has, such as export, gets none."""
    columns = []
    if swept := [result.setting for result in results if result.setting]:
        values = [measures.setting_text(value) for _, value in swept]
        columns.append(
            ComparisonColumn(swept[0][0].rpartition(".")[2], "", values, is_numeric=False)
        )
    columns.append(
        ComparisonColumn("Policy", "", [r.summary.policy for r in results], is_numeric=False)
    )
    for each in applicable(shown, results):
        cells = [_number(each.of(result.summary), each.decimals) for result in results]
        columns.append(ComparisonColumn(each.name, each.unit, cells, meaning=each.meaning))
        if each is measures.COST and (savings := _savings(results)):
            columns.append(ComparisonColumn("Saving", "", savings, meaning=_SAVING))
    return columns


def comparison_table(results: Sequence[Result]) -> Table:
    """In a narrow terminal it is the words that wrap: a number is never cut short."""
    columns = columns_for(results, _BRIEF)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=0, header_style="bold")
    for column in columns:
        table.add_column(
            Text("\n".join([*column.name.split(), column.unit]).strip()),
            justify="right" if column.is_numeric else "left",
            no_wrap=column.is_numeric or column.name == "Policy",
            overflow="fold",
        )
    for row in zip(*(column.cells for column in columns), strict=True):
        table.add_row(*map(Text, row))
    return table


def _savings(results: Sequence[Result]) -> list[str]:
    """Each replay's saving in money, as a share of a cost near zero would mean nothing."""
    costs = {
        repr(r.setting): r.summary.cost for r in results if r.summary.policy == BASELINE_POLICY
    }
    if len(costs) in (0, len(results)):
        return []
    return [_number(costs[repr(r.setting)] - r.summary.cost, 2) for r in results]


def _number(value: float | None, decimals: int) -> str:
    return "–" if value is None else f"{value:z,.{decimals}f}"
