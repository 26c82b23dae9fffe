"""Replays of real data, audited and scored by ../shared/tools/score."""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from msgspec import Struct, convert

from benchmarks.cuts import SHARED
from edgectl.control.policies import Policy, PolicyName
from edgectl.replay.run import replay
from edgectl.replay.scenario import Scenario

ONE_STATION = ("workplace-2023", "workplace-2022", "campus-texas", "forecourt")


class Score(Struct, frozen=True):
    cost: float
    saving_share: float
    delivered_share: float
    nodes: dict[str, dict[str, float]]
    replay_cpu_s: float


def shared_scenario(name: str) -> Path:
    if not SHARED.is_dir():
        sys.exit("This benchmark needs the real data in ../shared, beside the checkout.")
    return SHARED / "scenarios" / name / "scenario.toml"


def score(scenario: Scenario, policy: PolicyName | Callable[[str], Policy]) -> Score:
    """Ends the program if the audit finds a fault in the trace."""
    started_s = time.process_time()
    trace = replay(scenario, policy)
    cpu_s = time.process_time() - started_s
    with TemporaryDirectory() as folder:
        trace.write_tables(Path(folder))
        command = [sys.executable, SHARED / "tools" / "score", scenario.path, folder]
        audit = subprocess.run(command, capture_output=True, text=True, check=False)
    if audit.returncode:
        sys.exit(f"{scenario.path}: {audit.stdout}{audit.stderr}")
    return convert(json.loads(audit.stdout) | {"replay_cpu_s": cpu_s}, Score)
