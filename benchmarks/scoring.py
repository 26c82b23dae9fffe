"""Replays of real data, audited and scored by ../shared/tools/score."""

import json
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from msgspec import Struct, convert

from benchmarks.cuts import HELD_OUT, SHARED, TUNING, write_scenario
from edgectl.control.policies import Policy, PolicyName
from edgectl.replay.loading import load_scenario
from edgectl.replay.run import replay
from edgectl.replay.scenario import Scenario

ONE_STATION = ("workplace-2023", "workplace-2022", "campus-texas", "forecourt")
SETS = {
    "shared": (*ONE_STATION, "feeder", "headroom"),
    "tuning": tuple(TUNING),
    "held-out": tuple(HELD_OUT),
}
SCORER = (sys.executable, SHARED / "tools" / "score")


class Score(Struct, frozen=True):
    """A scenario without vehicles has only its nodes scored."""

    nodes: dict[str, dict[str, float]]
    replay_cpu_s: float
    cost: float | None = None
    saving_share: float | None = None
    delivered_share: float | None = None


def shared_scenario(name: str) -> Path:
    if not SHARED.is_dir():
        sys.exit("This benchmark needs the real data in ../shared, beside the checkout.")
    return SHARED / "scenarios" / name / "scenario.toml"


@contextmanager
def scenario_named(name: str) -> Iterator[Scenario]:
    """One of the shared scenarios, or a cut, whose files last as long as the context."""
    path = shared_scenario(name)
    with TemporaryDirectory() as folder:
        if cut := (TUNING | HELD_OUT).get(name):
            path = write_scenario(cut, Path(folder))
        elif not path.is_file():
            known = ", ".join(each for names in SETS.values() for each in names)
            sys.exit(f"There is no scenario {name}. Choose from {known}.")
        yield load_scenario(path)


def score(scenario: Scenario, policy: PolicyName | Callable[[str], Policy]) -> Score:
    """Ends the program if the audit finds a fault in the trace."""
    started_s = time.process_time()
    trace = replay(scenario, policy)
    cpu_s = time.process_time() - started_s
    with TemporaryDirectory() as folder:
        trace.write_tables(Path(folder))
        command = [*SCORER, scenario.path, folder]
        audit = subprocess.run(command, capture_output=True, text=True, check=False)
    if audit.returncode:
        sys.exit(f"{scenario.path}: {audit.stdout}{audit.stderr}")
    return convert(json.loads(audit.stdout) | {"replay_cpu_s": cpu_s}, Score)
