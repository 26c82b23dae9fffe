"""`edgectl figures`: replay the paper's experiment, and redraw its Figures 6 to 12."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import click

from edgectl.cli.progress import progress
from edgectl.cli.scenario_options import hours_option, jobs_option, policies_option
from edgectl.control.policies import POLICY_NAMES, PolicyName
from edgectl.replay.experiment import Case, CaseResult, cases_for, figures_of, run_case
from edgectl.replay.loading import PAPER_SCENARIO, load_scenario
from edgectl.replay.output import prepare_folder, writing_to
from edgectl.replay.workers import run_all
from edgectl.reports import require_plots


@click.command()
@click.option("--out", metavar="DIR", type=Path, default="figures", show_default=True)
@policies_option
@hours_option
@click.option("--seed", type=click.IntRange(0, 10**9), default=1, help="Of the synthetic data.")
@jobs_option
def command(
    out: Path, policies: Sequence[PolicyName], hours: float | None, seed: int, jobs: int | None
) -> None:
    """Replay the paper's experiment, and draw its Figures 6 to 12 for every policy.

    Most of the time goes to lookahead, which plans for 18 stations in each of its replays.
    """
    require_plots()
    from edgectl.reports.figures import write_figures

    prepare_folder(out)
    policies = policies or POLICY_NAMES
    click.echo(f"Scenario: {PAPER_SCENARIO}")
    figures = figures_of(policies, _run(cases_for(policies), seed, hours, jobs))
    note = (
        f"Synthetic wind, prices, load and requests from seed {seed}, on 19 nodes and 18 stations."
        " A lower cost is a saving only where as much energy is delivered."
    )
    with writing_to(out) as draft:
        page = write_figures(figures, note, draft)
    click.echo(f"Figures: {out / page.name}")


def _run(
    cases: Sequence[Case], seed: int, hours: float | None, jobs: int | None
) -> dict[Case, CaseResult]:
    cases = sorted(cases, key=lambda case: case.policy != "lookahead")
    slots = len(cases) * load_scenario(PAPER_SCENARIO).slots_in(hours)
    with progress(f"Replaying {len(cases)} cases", slots) as advance:
        results = run_all([partial(run_case, case, seed, hours) for case in cases], jobs, advance)
    return dict(zip(cases, results, strict=True))
