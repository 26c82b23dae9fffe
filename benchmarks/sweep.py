"""A sweep on two cores beside the same on one.

    python -m benchmarks.sweep [--days N] [--rounds N]

Each time is the wall time of a whole command, start-up included, that is confined to one core or
to two. They take turns, and the best of each counts. It needs a machine that is otherwise idle.
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path

SCENARIO = Path(__file__).parent.parent / "config" / "scenario.toml"
SWEEP = "stations.battery.capacity_kwh=50,100,200,400"
LEAST_RATIO = 1.7


def timed(cores: list[int], days: int) -> tuple[float, bytes]:
    command = [sys.executable, "-m", "edgectl", "replay", str(SCENARIO)]
    command += ["--set", f"days={days}", "--sweep", SWEEP]
    os.sched_setaffinity(0, cores)
    start_s = time.monotonic()
    table = subprocess.run(command, capture_output=True, check=True).stdout
    return time.monotonic() - start_s, table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=28)
    parser.add_argument("--rounds", type=int, default=2)
    options, cores = parser.parse_args(), sorted(os.sched_getaffinity(0))
    if len(cores) < 2:
        sys.exit("This needs two cores.")
    runs = [timed(cores[:n], options.days) for _ in range(options.rounds) for n in (1, 2)]
    if len({table for _, table in runs}) > 1:
        sys.exit("The tables differ.")
    one_s, two_s = (min(wall_s for wall_s, _ in runs[at::2]) for at in (0, 1))
    print(f"Four sizes of battery, {options.days} synthetic days each, with equal tables")
    print(f"  one core {one_s:.1f} s, two cores {two_s:.1f} s: {one_s / two_s:.2f} times as fast")
    if one_s / two_s < LEAST_RATIO:
        sys.exit(f"That is less than {LEAST_RATIO}.")


if __name__ == "__main__":
    main()
