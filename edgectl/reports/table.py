"""The tables that compare replays, for a terminal, a page or a spreadsheet."""

from collections.abc import Sequence

from msgspec import Struct
from rich import box
from rich.table import Table
from rich.text import Text

from edgectl.replay.study import Result
from edgectl.replay.year import years_in
from edgectl.reports import measures
from edgectl.reports.measures import Measure, applicable
from edgectl.store.export import csv_text, safe_cell

BASELINE_POLICY = "greedy"

BRIEF = (
    *(measures.COST, measures.SHORT, measures.DELIVERED, measures.SERVED),
    *(measures.WIND_USED, measures.SUN_USED, measures.PEAK, measures.OVERLOAD),
)
_CSV_NUMBERS = {
    "cost": measures.COST,
    "bill": measures.BILL,
    "delivered_kwh": measures.DELIVERED,
    "import_kwh": measures.IMPORTED,
    "export_kwh": measures.EXPORTED,
    "yearly_cost": measures.YEARLY_COST,
    "peak_kw": measures.PEAK,
    "own_use_percent": measures.OWN_USE,
    "short_percent": measures.SHORT,
    "investment": measures.INVESTMENT,
    "yearly_saving": measures.YEARLY_SAVING,
    "payback_years": measures.PAYBACK,
}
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
    columns = _choice_columns(results)
    for each in applicable(shown, results):
        cells = [_number(each.of(result.summary), each.decimals) for result in results]
        columns.append(ComparisonColumn(each.name, each.unit, cells, meaning=each.meaning))
        if each is measures.COST and (savings := _savings(results)):
            columns.append(ComparisonColumn("Saving", "", savings, meaning=_SAVING))
    return columns


def yearly_columns(results: Sequence[Result]) -> list[ComparisonColumn]:
    """The table by which a site is sized."""
    columns = columns_for(results, measures.OF_A_YEAR)
    if results[0].swept and len({result.summary.policy for result in results}) == 1:
        columns = [column for column in columns if column.name != "Policy"]
    if any(result.summary.payback for result in results):
        cells, years = list(map(_payback_text, results)), measures.PAYBACK
        columns.append(ComparisonColumn(years.name, years.unit, cells, meaning=years.meaning))
    return columns


def year_caption(results: Sequence[Result]) -> str:
    """Says how the yearly figures came about."""
    spans = sorted({result.summary.hours for result in results})
    lengths = " to ".join(dict.fromkeys(map(length_text, (spans[0], spans[-1]))))
    if years_in(spans[0]) < 1:
        return (
            f"A year, scaled up from only {lengths}. Other seasons have other sun, load and prices,"
            " so the money is a rough guide. The rest is as replayed."
        )
    return "A year, as replayed." if years_in(spans[-1]) == 1 else f"The mean year of {lengths}."


def length_text(hours: float) -> str:
    number, unit = (hours, "hour") if hours % 24 and hours < 72 else (hours / 24, "day")
    return f"{round(number, 2):,g} {unit}{'' if number == 1 else 's'}"


def as_csv(results: Sequence[Result]) -> str:
    """A row for each replay. Its columns are the same whatever the site has."""
    keys = [safe_cell(key) for key, _ in results[0].swept]
    rows = [(*keys, "policy", "hours", "unchanged", *_CSV_NUMBERS, "verdict")]
    for result in results:
        run = result.summary
        values = (
            v if type(v) in (int, float) else safe_cell(measures.setting_text(v))
            for _, v in result.swept
        )
        numbers = (each.of(run) for each in _CSV_NUMBERS.values())
        rows.append(
            (
                *map(str, values),
                *(run.policy, f"{run.hours:g}", str(result.is_unchanged).lower()),
                *("" if number is None else f"{number:z.3f}" for number in numbers),
                run.payback.verdict if run.payback else "",
            )
        )
    return csv_text(rows)


def terminal_table(columns: Sequence[ComparisonColumn]) -> Table:
    """In a narrow terminal it is the words that wrap: a number is never cut short."""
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


def _choice_columns(results: Sequence[Result]) -> list[ComparisonColumn]:
    texts = {
        name: [measures.setting_text(result.swept[at][1]) for result in results]
        for at, name in enumerate(measures.key_names(results))
    }
    if not texts and any(result.is_unchanged for result in results):
        texts["Site"] = ["as is" if result.is_unchanged else "changed" for result in results]
    texts["Policy"] = [result.summary.policy for result in results]
    return [ComparisonColumn(name, "", cells, is_numeric=False) for name, cells in texts.items()]


def _payback_text(result: Result) -> str:
    if (payback := result.summary.payback) is None:
        return "as is" if result.is_unchanged else "–"
    return payback.verdict if payback.years is None else _number(payback.years, 1)


def _savings(results: Sequence[Result]) -> list[str]:
    """Each replay's saving in money, as a share of a cost near zero would mean nothing."""
    costs = {r.choice: r.summary.cost for r in results if r.summary.policy == BASELINE_POLICY}
    if len(costs) == len(results) or any(r.choice not in costs for r in results):
        return []
    return [_number(costs[r.choice] - r.summary.cost, 2) for r in results]


def _number(value: float | None, decimals: int) -> str:
    return "–" if value is None else f"{value:z,.{decimals}f}"
