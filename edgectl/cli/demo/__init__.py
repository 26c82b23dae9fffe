"""`edgectl demo`: the real stations and services, against emulated hardware on a fast clock."""

import logging
import math
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from edgectl.cli.demo.run import Demo
from edgectl.cli.demo.view import live_view, print_summary
from edgectl.cli.scenario_options import hours_option
from edgectl.control.policies import POLICY_NAMES, PolicyName
from edgectl.replay.loading import DEMO_SCENARIO, load_scenario
from edgectl.replay.output import prepare_folder, write_run
from edgectl.replay.run import replay
from edgectl.replay.summary import summarise
from simulators.fast_clock import run_fast

DEFAULT_SPEED = 1500.0
KEEP_SPEED = 30.0
DEFAULT_RUN_S = 100.0
"""On a slow machine, the demo with no arguments plays less of its day rather than take longer."""

_POSITIVE = click.FloatRange(0, 1e9, min_open=True)


@click.command()
@click.option(
    "--scenario",
    "file",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="What to play. The default is a day of a small feeder, on synthetic data.",
)
@click.option("--policy", type=click.Choice(POLICY_NAMES, case_sensitive=False))
@click.option("--speed", type=_POSITIVE, metavar="N", help="At most N times real time.")
@hours_option
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Write a trace from the simulators' own meters.",
)
@click.option("--keep", is_flag=True, help="Repeat the scenario, slowly, until Ctrl-C.")
def command(
    file: Path | None,
    policy: PolicyName | None,
    speed: float | None,
    hours: float | None,
    out: Path | None,
    keep: bool,
) -> None:
    """Run stations, coordinator and director against emulated hardware, over loopback sockets."""
    scenario = load_scenario(file or DEMO_SCENARIO)
    demo = Demo(scenario, policy or scenario.settings.policy.name, scenario.slots_in(hours), keep)
    if out:
        prepare_folder(out, scenario)
    within_s = math.inf if file or speed or hours or out or keep else DEFAULT_RUN_S
    speed = speed or (KEEP_SPEED if keep else None if file else DEFAULT_SPEED)
    # Alerts show in the view.
    logging.getLogger().setLevel(logging.ERROR)
    with TemporaryDirectory(prefix="edgectl-demo-") as folder, suppress(KeyboardInterrupt):
        run_fast(demo.play(Path(folder), live_view, within_s), speed)
    if trace := demo.trace_so_far():
        summary = summarise(trace)
        greedy = summarise(replay(scenario, "greedy", summary.hours))
        print_summary(summary, greedy)
        if out:
            write_run(trace, summary, out)
