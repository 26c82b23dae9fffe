"""Replays of real data, audited and scored by ../shared/tools/score."""

import hashlib
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from runpy import run_path
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from typing import Any

import numpy as np
from msgspec import Struct, json

from benchmarks.cuts import HELD_OUT, SHARED, TUNING, write_scenario
from benchmarks.stated_cuts import STATED_HELD_OUT, STATED_TUNING, write_stated_scenario
from edgectl.control.policies import Policy, PolicyName
from edgectl.replay.loading import load_scenario
from edgectl.replay.run import replay
from edgectl.replay.scenario import Scenario
from edgectl.settings.changes import Changes

ONE_STATION = ("workplace-2023", "workplace-2022", "campus-texas", "forecourt")
STATED = ("flats", "flats-ready-by", "flats-mixed", "campus-wind", "office-solar")
SETS = {
    "shared": (*ONE_STATION, "feeder", "headroom"),
    "tuning": tuple(TUNING),
    "held-out": tuple(HELD_OUT),
    "stated": STATED,
    "stated-tuning": tuple(STATED_TUNING),
    "stated-held-out": tuple(STATED_HELD_OUT),
}
SCORER = SHARED / "tools" / "score"
YARDSTICKS = Path.home() / ".cache" / "edgectl" / "yardsticks"
CHANGEABLE = ("vehicles.", "policy.")
"""The scorer reads the scenario's file, so only what it ignores may be changed."""


class Score(Struct, frozen=True):
    """A scenario without vehicles has only its nodes scored."""

    nodes: dict[str, dict[str, float]]
    replay_cpu_s: float
    cost: float | None = None
    saving_share: float | None = None
    delivered_share: float | None = None
    short_share: float | None = None


class Yardsticks(Struct, frozen=True):
    greedy_cost: float
    optimal_cost: float
    deliverable_kwh: float


def shared_scenario(name: str) -> Path:
    if not SHARED.is_dir():
        sys.exit("This benchmark needs the real data in ../shared, beside the checkout.")
    return SHARED / "scenarios" / name / "scenario.toml"


@contextmanager
def scenario_named(name: str, changes: Changes | None = None) -> Iterator[Scenario]:
    """One of the shared scenarios, or a cut, whose files last as long as the context."""
    path = shared_scenario(name)
    for key in changes or {}:
        if not key.startswith(CHANGEABLE):
            sys.exit(f"The scorer would not see a change of {key}. Change a copy of the file.")
    with TemporaryDirectory() as folder:
        if cut := (TUNING | HELD_OUT).get(name):
            path = write_scenario(cut, Path(folder))
        elif stated := (STATED_TUNING | STATED_HELD_OUT).get(name):
            path = write_stated_scenario(stated, Path(folder))
        elif not path.is_file():
            known = ", ".join(each for names in SETS.values() for each in names)
            sys.exit(f"There is no scenario {name}. Choose from {known}.")
        yield load_scenario(path, changes)


def score(scenario: Scenario, policy: PolicyName | Callable[[str], Policy]) -> Score:
    started_s = time.process_time()
    trace = replay(scenario, policy)
    cpu_s = time.process_time() - started_s
    with TemporaryDirectory() as folder:
        trace.write_tables(Path(folder))
        return score_tables(scenario.path, Path(folder), cpu_s)


def score_tables(path: Path, folder: Path, cpu_s: float) -> Score:
    """Ends the program if the audit finds a fault in the trace in `folder`."""
    audited = scorer().Scenario(path)
    cost, got_kwh, nodes, faults = scorer().audit(audited, folder)
    if faults:
        sys.exit(f"{path}: {faults[:20]}")
    if not audited.sessions:
        return Score(nodes, cpu_s)
    marks = _yardsticks(path, audited)
    asked_kwh = np.array([session[3] for session in audited.sessions.values()])
    return Score(
        nodes,
        cpu_s,
        cost,
        saving_share=(marks.greedy_cost - cost) / (marks.greedy_cost - marks.optimal_cost),
        delivered_share=float(got_kwh.sum() / marks.deliverable_kwh),
        short_share=scorer().short_share(asked_kwh, asked_kwh - got_kwh),
    )


@cache
def scorer() -> SimpleNamespace:
    """The scorer's functions and classes."""
    return SimpleNamespace(**run_path(str(SCORER)))


def _yardsticks(path: Path, audited: Any) -> Yardsticks:
    """Kept on disk under a digest of the scorer and the scenario's files, as they take long."""
    files = SCORER, path, *sorted(path.parent.glob("*.csv"))
    kept = YARDSTICKS / hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()
    if kept.is_file():
        return json.decode(kept.read_bytes(), type=Yardsticks)
    marks = Yardsticks(scorer().greedy(audited)[0], *map(float, scorer().optimum(audited)))
    YARDSTICKS.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=YARDSTICKS) as folder:
        (whole := Path(folder, "new")).write_bytes(json.encode(marks))
        whole.replace(kept)
    return marks
