"""A replay's CPU time and saving with the default policy, beside those of the last release.

    python -m benchmarks.release [SCENARIO…]

The release is taken from the project's history, and runs on the same Python and libraries. Each
time is that of the whole command, with its bytecode compiled. A shared machine's speed drifts, so
the release runs once while this code runs twice beside it.
"""

import subprocess
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

from benchmarks.replay import REPLAY, cpu_s_and_mb
from benchmarks.scoring import SETS, Score, score_tables, shared_scenario

RELEASE = "7b42c4d"
PROJECT = Path(__file__).parent.parent


def unpack_release(folder: Path) -> None:
    archive = subprocess.run(["git", "-C", PROJECT, "archive", RELEASE], stdout=subprocess.PIPE)
    if archive.returncode:
        sys.exit(f"This benchmark needs commit {RELEASE}. Run it in a full clone of the project.")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)


def replay_cpu_s(code: Path, scenario: Path, out: Path, *options: str) -> float:
    """`python -m` takes the package from the present folder, before any that is installed."""
    return cpu_s_and_mb(*REPLAY, scenario, "--out", out, *options, runs=1, cwd=code)[0]


def side_by_side(release: Path, scenario: Path) -> tuple[Score, Score]:
    with TemporaryDirectory() as folder, ThreadPoolExecutor() as pool:
        old, new = Path(folder, "old"), Path(folder, "new")
        running = pool.submit(replay_cpu_s, release, scenario, old)
        new_s = fmean(replay_cpu_s(PROJECT, scenario, new) for _ in range(2))
        return score_tables(scenario, old, running.result()), score_tables(scenario, new, new_s)


def main(names: Sequence[str] = ()) -> None:
    paths = [shared_scenario(name).resolve() for name in names or SETS["shared"]]
    if not all(path.parent.name in SETS["shared"] for path in paths):
        sys.exit(f"The release can replay only {', '.join(SETS['shared'])}.")
    print(f"{'scenario':16}{'CPU s':>7}{'release':>9}{'ratio':>7}{'saving':>8}{'release':>9}")
    with TemporaryDirectory() as folder:
        unpack_release(release := Path(folder))
        for code in (release, PROJECT):
            replay_cpu_s(code, paths[0], release / "warm-up", "--hours=1")
        for path in paths:
            old, new = side_by_side(release, path)
            row = f"{path.parent.name:16}{new.replay_cpu_s:7.1f}{old.replay_cpu_s:9.1f}"
            row += f"{new.replay_cpu_s / old.replay_cpu_s:7.2f}"
            if new.saving_share is not None:
                row += f"{new.saving_share:8.3f}{old.saving_share:9.3f}"
            print(row, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
