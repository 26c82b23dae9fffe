"""Replay's speed beside the scorer, and how it grows.

    python -m benchmarks.replay

Each time is the CPU time of a whole process, start-up, reading and writing included: the best of
three runs. Growth is measured on synthetic sites, less the cost of a replay of one slot.
"""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.scoring import ONE_STATION, SCORER, shared_scenario

REPLAY = (sys.executable, "-m", "edgectl", "replay")
USUAL = {"outlets": 20, "stations": 2, "days": 7}


def cpu_s_and_mb(*command: object, runs: int = 3, cwd: Path | None = None) -> tuple[float, float]:
    costs = []
    for _ in range(runs):
        quiet = subprocess.DEVNULL
        with subprocess.Popen(
            list(map(str, command)), stdout=quiet, stderr=quiet, cwd=cwd
        ) as process:
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"This failed: {' '.join(map(str, command))}")
        costs.append((usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024))
    return min(costs)


def beside_the_scorer(folder: Path) -> None:
    print("28 days of one station, in seconds: lyapunov, lookahead, the scorer")
    for name in ONE_STATION:
        path = shared_scenario(name)
        lookahead_s, _ = cpu_s_and_mb(*REPLAY, path, "--policy=lookahead", "--out", folder, runs=1)
        lyapunov_s, _ = cpu_s_and_mb(*REPLAY, path, "--policy=lyapunov", "--out", folder)
        scorer_s, _ = cpu_s_and_mb(sys.executable, SCORER, path, folder)
        print(f"  {name:16}{lyapunov_s:6.1f}{lookahead_s:6.1f}{scorer_s:6.1f}")


def synthetic_site(outlets: int, stations: int, days: float) -> str:
    """Car parks behind one node that is too small for them. All powers grow with the outlets."""
    head = f"""
        start = 2025-03-03T00:00:00Z
        days = {days}
        prices.published_at = "13:00"
        synthetic_prices = {{}}
        [[nodes]]
        id = "root"
        capacity_kw = {4 * outlets * stations}
        synthetic_load = {{ mean_kw = {outlets * stations}, deviation_kw = {outlets / 10} }}
    """
    return head + "".join(
        f"""
        [[stations]]
        id = "s{number}"
        node = "root"
        outlets = {outlets}
        outlet_kw = 11
        grid_kw = {4 * outlets}
        synthetic_wind.rated_kw = {2 * outlets}
        battery = {{ capacity_kwh = {5 * outlets}, max_kw = {2 * outlets} }}
        [[synthetic_sessions]]
        station = "s{number}"
        entry_points = {outlets}
        probability = 0.04
        start = "07:00"
        end = "10:00"
        energy_kwh = [10, 35]
        stay_hours = [6, 9]
        """
        for number in range(stations)
    )


def growth(folder: Path) -> None:
    def cost(**sizes: float) -> tuple[float, float]:
        path = folder / "scenario.toml"
        path.write_text(synthetic_site(**{**USUAL, **sizes}))
        return cpu_s_and_mb(*REPLAY, path, "--policy=lyapunov", "--out", folder)

    (start_s, _), (usual_s, usual_mb) = cost(outlets=1, stations=1, days=0.007), cost()
    print(f"Growth with lyapunov from {USUAL}: {usual_s:.1f} s, {usual_mb:.0f} MB")
    for size, usual in USUAL.items():
        cpu_s, mb = cost(**{size: 10 * usual})
        times = (cpu_s - start_s) / (usual_s - start_s)
        print(f"  10 times the {size}: {times:.1f} times the time, {mb / usual_mb:.1f} the memory")


def main() -> None:
    with TemporaryDirectory() as name:
        growth(Path(name))
        beside_the_scorer(Path(name))


if __name__ == "__main__":
    main()
