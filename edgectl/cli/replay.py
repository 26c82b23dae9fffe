"""`edgectl replay`: run a scenario without sockets, compare policies, sweep settings."""

import logging
import math
import re
from collections.abc import Sequence
from pathlib import Path

import click
from rich.console import Console

from edgectl.cli.progress import progress
from edgectl.cli.scenario_options import hours_option, jobs_option, policies_option
from edgectl.control.policies import PolicyName
from edgectl.errors import InputError
from edgectl.replay.output import prepare_folder, write_file, write_run
from edgectl.replay.study import PlannedRun, Result, Study, Sweep
from edgectl.replay.summary import Summary
from edgectl.replay.trace import Trace
from edgectl.reports import require_plots, table
from edgectl.reports.measures import setting_text
from edgectl.settings.changes import Changes, parse_value
from edgectl.settings.document import fold
from edgectl.text import quoted

MAX_KEY_LENGTH = 200
MAX_SWEPT_VALUES = 100
MAX_CHOICES = 400


def _split_setting(option: str, text: str) -> tuple[str, str]:
    key, _, value = (part.strip() for part in text.partition("="))
    if not value or not all(key.split(".")) or len(key) > MAX_KEY_LENGTH:
        remedy = "Write KEY=VALUE, such as stations.battery.capacity_kwh=200"
        raise InputError(option, "", f"{quoted(text)} is not a setting", remedy)
    return key, value


def _changes(_: click.Context, __: click.Parameter, given: Sequence[str]) -> Changes:
    pairs = [_split_setting("--set", text) for text in given]
    return {key: parse_value(value) for key, value in pairs}


def _sweep(given: str) -> Sweep:
    key, text = _split_setting("--sweep", given)
    values = [parse_value(value) for value in dict.fromkeys(map(str.strip, text.split(",")))]
    if len(values) > MAX_SWEPT_VALUES:
        raise InputError(
            "--sweep", "", "it has too many values", f"Give at most {MAX_SWEPT_VALUES}"
        )
    return Sweep(key, values)


def _sweeps(_: click.Context, __: click.Parameter, given: Sequence[str]) -> list[Sweep]:
    sweeps = list(map(_sweep, given))
    if len({fold(each.key) for each in sweeps}) < len(sweeps):
        raise InputError("--sweep", "", "a key is swept twice", "Give all its values in one list")
    if (count := math.prod(len(each.values) for each in sweeps)) > MAX_CHOICES:
        remedy = f"Give fewer values, for at most {MAX_CHOICES}"
        raise InputError("--sweep", "", f"the values make {count:,} combinations", remedy)
    return sweeps


@click.command()
@click.argument("scenario", type=click.Path(path_type=Path, readable=False))
@policies_option
@click.option("--out", metavar="DIR", type=Path, help="Write the trace and summary.json here.")
@hours_option
@click.option(
    "--set",
    "changes",
    metavar="KEY=VALUE",
    multiple=True,
    callback=_changes,
    help="Change a setting of the scenario, such as stations.grid_kw=80. May be repeated.",
)
@click.option(
    "--sweep",
    "sweeps",
    metavar="KEY=A,B,…",
    multiple=True,
    callback=_sweeps,
    help="Replay at each of these values, such as stations.battery.capacity_kwh=0,100,200."
    " Repeat it for every combination of several keys.",
)
@click.option("--report", metavar="FILE.html", type=Path, help="Write one page with plots.")
@click.option(
    "--table", "sheet", metavar="FILE.csv", type=Path, help="Write a row for each replay."
)
@jobs_option
@click.option("--algorithm-2", is_flag=True, help="Share the feeder by the paper's Algorithm 2.")
def command(
    scenario: Path,
    policies: Sequence[PolicyName],
    out: Path | None,
    hours: float | None,
    changes: Changes,
    sweeps: Sequence[Sweep],
    report: Path | None,
    sheet: Path | None,
    jobs: int | None,
    algorithm_2: bool,
) -> None:
    """Run a scenario through the control code, without sockets, as fast as it goes.

    SCENARIO may also be a station file, whose journal is then replayed. For paybacks, give prices
    of equipment, such as --set investment.battery_per_kwh=400.

    With several policies or a sweep, each replay gets a folder of its own under --out.
    """
    logging.basicConfig(format="edgectl: %(message)s")
    if algorithm_2:
        changes = {"algorithm_2": {}, **changes}
    study = Study(scenario, policies, changes, sweeps, hours)
    if report:
        require_plots()
        _prepare_file(report, "the report is a web page", (".html", ".htm"), study)
    if sheet:
        _prepare_file(sheet, "the table is written as CSV", (".csv",), study)
    if out:
        prepare_folder(out, study.scenario)
    folders = _folders(out, study.runs) if out else {}

    def write(run: PlannedRun, trace: Trace, summary: Summary) -> None:
        if folders:
            write_run(trace, summary, folders[run.number])

    with progress("Replaying", study.slots) as advance:
        results = study.results(jobs, advance, write, with_traces=bool(report) and not sweeps)
    for number, folder in folders.items():
        if (summary := results[number].summary).payback:
            write_file(folder / "summary.json", summary.to_json())
    _show(study, results)
    if sheet:
        write_file(sheet, table.as_csv(results).encode())
        click.echo(f"Table: {sheet}")
    if report:
        from edgectl.reports.page import comparison_page

        write_file(report, comparison_page(study.scenario, results).encode())
        click.echo(f"Report: {report}")


def _prepare_file(file: Path, kind: str, suffixes: Sequence[str], study: Study) -> None:
    if file.suffix.lower() not in suffixes or file.is_dir():
        raise InputError(file, "", kind, f"Name a file that ends in {suffixes[0]}")
    prepare_folder(file.parent, study.scenario, [file.name])


def _folders(out: Path, runs: Sequence[PlannedRun]) -> dict[int, Path]:
    if len(runs) == 1:
        return {0: out}
    folders: dict[int, Path] = {}
    for run in runs:
        labels = ["unchanged" if v is None else setting_text(v) for _, v in run.choice.swept]
        name = "-".join([run.policy, *(labels or ["unchanged"] * run.is_unchanged)])
        is_plain = all(re.fullmatch(r"[\w.-]{1,40}", each, re.ASCII) for each in labels)
        is_fit = is_plain and out / name not in folders.values()
        folders[run.number] = out / (name if is_fit else f"{run.policy}-run{run.number + 1}")
    return folders


def _show(study: Study, results: Sequence[Result]) -> None:
    first, scenario, console = results[0].summary, study.scenario, Console()
    data = ", on synthetic data" if first.synthetic else ""
    click.echo(f"{first.sessions:,} sessions in {first.hours:,g} hours{data}")
    is_varied = len({run.choice.what_is_told for run in study.runs}) > 1
    varied = "What a policy is told, or may risk, differs from row to row."
    for text in (varied if is_varied else scenario.what_is_told, *scenario.notes):
        click.echo(click.wrap_text(text))
    click.echo()
    console.print(table.terminal_table(table.columns_for(results, table.BRIEF)))
    click.echo(f"\n{click.wrap_text(table.year_caption(results))}\n")
    console.print(table.terminal_table(table.yearly_columns(results)))
    if scenario.settings.faults:
        click.echo("\nFaults are left out of a replay; edgectl demo --scenario plays them.")
