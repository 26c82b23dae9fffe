"""`edgectl replay`: run a scenario without sockets, compare policies, sweep a setting."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

import click
from rich.console import Console

from edgectl.cli.progress import progress
from edgectl.cli.scenario_options import (
    hours_option,
    policies_option,
)
from edgectl.control.policies import PolicyName
from edgectl.errors import InputError
from edgectl.replay.output import prepare_folder, write_run, writing_to
from edgectl.replay.study import Result, Study, Sweep
from edgectl.reports import require_plots
from edgectl.reports.measures import setting_text
from edgectl.reports.table import comparison_table
from edgectl.settings.changes import Changes, parse_value
from edgectl.text import quoted

MAX_KEY_LENGTH = 200
MAX_SWEPT_VALUES = 100


def _split_setting(option: str, text: str) -> tuple[str, str]:
    key, _, value = (part.strip() for part in text.partition("="))
    if not value or not all(key.split(".")) or len(key) > MAX_KEY_LENGTH:
        remedy = "Write KEY=VALUE, such as stations.battery.capacity_kwh=200"
        raise InputError(option, "", f"{quoted(text)} is not a setting", remedy)
    return key, value


def _changes(_: click.Context, __: click.Parameter, given: Sequence[str]) -> Changes:
    pairs = [_split_setting("--set", text) for text in given]
    return {key: parse_value(value) for key, value in pairs}


def _sweep(_: click.Context, __: click.Parameter, given: Sequence[str]) -> Sweep | None:
    if not given:
        return None
    if len(given) > 1:
        raise InputError(
            "--sweep", "", "only one setting can be swept", "Fix the others with --set"
        )
    key, text = _split_setting("--sweep", given[0])
    values = [parse_value(value) for value in dict.fromkeys(map(str.strip, text.split(",")))]
    if len(values) > MAX_SWEPT_VALUES:
        raise InputError(
            "--sweep", "", "it has too many values", f"Give at most {MAX_SWEPT_VALUES}"
        )
    return Sweep(key, values)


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
    metavar="KEY=A,B,…",
    multiple=True,
    callback=_sweep,
    help="Replay at each of these values, such as stations.battery.capacity_kwh=0,100,200.",
)
@click.option("--report", metavar="FILE.html", type=Path, help="Write one page with plots.")
@click.option("--algorithm-2", is_flag=True, help="Share the feeder by the paper's Algorithm 2.")
def command(
    scenario: Path,
    policies: Sequence[PolicyName],
    out: Path | None,
    hours: float | None,
    changes: Changes,
    sweep: Sweep | None,
    report: Path | None,
    algorithm_2: bool,
) -> None:
    """Run a scenario through the control code, without sockets, as fast as it goes.

    With several policies or a sweep, each replay gets a folder of its own under --out.
    """
    logging.basicConfig(format="edgectl: %(message)s")
    if algorithm_2:
        changes = {"algorithm_2": {}, **changes}
    study = Study(scenario, policies, changes, sweep, hours)
    if report:
        _prepare_report(report)
    if out:
        prepare_folder(out, study.scenarios[0])
    results: list[Result] = []
    with progress("Replaying", study.slots) as advance:
        for result in study.results(advance):
            results.append(result)
            if out:
                folder = out / _folder_name(result, len(results)) if study.runs > 1 else out
                write_run(result.trace, result.summary, folder)
    _show(results)
    if report:
        _write_report(results, report)


def _prepare_report(report: Path) -> None:
    require_plots()
    if report.suffix.lower() not in (".html", ".htm") or report.is_dir():
        raise InputError(report, "", "the report is a web page", "Name a file that ends in .html")
    prepare_folder(report.parent)


def _write_report(results: Sequence[Result], report: Path) -> None:
    from edgectl.reports.page import comparison_page

    page = comparison_page(results)
    with writing_to(report.parent) as draft:
        (draft / report.name).write_text(page, encoding="utf-8")
    click.echo(f"Report: {report}")


def _folder_name(result: Result, number: int) -> str:
    if result.setting is None:
        return result.summary.policy
    value = setting_text(result.setting[1])
    label = value if re.fullmatch(r"[\w.-]{1,40}", value, re.ASCII) else f"run{number}"
    return f"{result.summary.policy}-{label}"


def _show(results: Sequence[Result]) -> None:
    first, scenario = results[0].summary, results[0].trace.scenario
    data = ", on synthetic data" if first.synthetic else ""
    click.echo(f"{first.sessions:,} sessions in {first.hours:,g} hours{data}")
    told = dict.fromkeys(result.trace.scenario.what_is_told for result in results)
    varied = "What a policy is told, or may risk, differs from row to row."
    click.echo(click.wrap_text(varied if len(told) > 1 else scenario.what_is_told) + "\n")
    Console().print(comparison_table(results))
    if scenario.settings.faults:
        click.echo("\nFaults are left out of a replay; edgectl demo --scenario plays them.")
