"""`edgectl figures`: replay the paper's experiment, and redraw its Figures 6 to 12."""

import signal
from collections.abc import Sequence
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import click

from edgectl.cli.progress import progress
from edgectl.cli.scenario_options import hours_option, policies_option
from edgectl.control.policies import POLICY_NAMES, PolicyName
from edgectl.replay.experiment import Case, CaseResult, cases_for, figures_of, run_case
from edgectl.replay.loading import PAPER_SCENARIO
from edgectl.replay.output import prepare_folder, writing_to
from edgectl.reports import require_plots


@click.command()
@click.option("--out", metavar="DIR", type=Path, default="figures", show_default=True)
@policies_option
@hours_option
@click.option("--seed", type=click.IntRange(0, 10**9), default=1, help="Of the synthetic data.")
@click.option(
    "--jobs", type=click.IntRange(1, 256), help="Replays at a time.  [default: one for each core]"
)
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
    outcomes = {}
    # Workers leave Ctrl-C to this process, which then ends them.
    pool = get_context("spawn").Pool(jobs, signal.signal, (signal.SIGINT, signal.SIG_IGN))
    with pool, progress(f"Replaying {len(cases)} cases", len(cases)) as advance:
        results = pool.imap(partial(run_case, seed=seed, hours=hours), cases)
        for case, outcome in zip(cases, results, strict=True):
            outcomes[case] = outcome
            advance()
    return outcomes
