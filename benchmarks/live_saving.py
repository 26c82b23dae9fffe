"""How much of a replay's saving a station keeps over sockets, with minimum currents and phases.

    python -m benchmarks.live_saving [--days N] [--from-day N] [--out DIR] [SCENARIO…]

Both savings are against a replay of `greedy`. As in the shared scenarios, only sessions that end
within the days are played, so the cost is the scorer's: the bill, plus undelivered energy at the
highest price, less the battery's gain at the median.
"""

import argparse
import logging
import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from datetime import timedelta
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory

from msgspec.structs import replace

from benchmarks.scoring import scenario_named
from edgectl.cli.demo.run import Demo, RunningDemo
from edgectl.replay.loading import load_scenario
from edgectl.replay.output import write_run
from edgectl.replay.run import replay
from edgectl.replay.scenario import Scenario
from edgectl.replay.summary import summarise
from edgectl.replay.trace import Trace
from simulators.fast_clock import run_fast

SCENARIOS = ("flats-ready-by", "office-solar")
LEAST_KEPT_SHARE = 0.9


def some_days(whole: Scenario, first: int, days: int) -> Scenario:
    start = whole.settings.start + timedelta(first)
    part = load_scenario(whole.path, {"start": start, "days": days})
    end_s = part.time_s(part.slots)
    return replace(part, sessions=tuple(s for s in part.sessions if s.departure_s <= end_s))


def over_sockets(scenario: Scenario) -> Trace:
    demo = Demo(scenario, scenario.settings.policy.name, scenario.slots, keep=False)
    with TemporaryDirectory() as folder:
        run_fast(demo.play(Path(folder), _no_view, inf))
    trace = demo.trace_so_far()
    assert trace
    return trace


def _no_view(_: RunningDemo) -> AbstractContextManager[Callable[[], None]]:
    return nullcontext(lambda: None)


def kept_share(name: str, scenario: Scenario, out: Path | None) -> float:
    traces = {
        "greedy": replay(scenario, "greedy"),
        "replay": replay(scenario),
        "sockets": over_sockets(scenario),
    }
    runs = {key: summarise(trace) for key, trace in traces.items()}
    savings = {key: runs["greedy"].cost - run.cost for key, run in runs.items()}
    for key, run in runs.items():
        money = f"{run.cost:10.2f}{run.bill.peak:10.2f}{savings[key]:9.2f}"
        print(f"{name:25}{key:8}{money}{run.unmet_kwh:11.1f}{run.short_share or 0:8.3f}")
        if out:
            write_run(traces[key], run, out / name / key)
    return savings["sockets"] / savings["replay"] if savings["replay"] > 0 else float("nan")


def main(arguments: Sequence[str] = ()) -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=2)
    parser.add_argument("--from-day", type=int, default=0, help="0 is the scenario's first")
    parser.add_argument("--out", type=Path, help="write the three traces of each scenario here")
    parser.add_argument("names", nargs="*", default=SCENARIOS)
    options = parser.parse_args(arguments)
    logging.getLogger().setLevel(logging.ERROR)
    print(f"{'scenario':33}{'cost':>10}{'of peak':>10}{'saving':>9}{'unmet kWh':>11}{'short':>8}")
    shares = []
    for name in options.names:
        with scenario_named(name) as whole:
            scenario = some_days(whole, options.from_day, options.days)
            shares.append(kept_share(name, scenario, options.out))
        print(f"{name:25}keeps {shares[-1]:.3f} of its replay's saving", flush=True)
    return all(share >= LEAST_KEPT_SHARE for share in shares)


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1:]))
