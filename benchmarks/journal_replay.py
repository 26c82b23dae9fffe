"""How closely a replay of a station's journal matches what that station recorded.

    python -m benchmarks.journal_replay [--days N] [--keep DIR] [SCENARIO…]

A real station plays the first days of a scenario against emulated hardware. Its journal is then
replayed unchanged, from a station file like the one that it ran on. A journal keeps no past
weather forecasts, so where the station had any, a second replay is given them.
"""

import argparse
import json
import logging
from collections.abc import Mapping
from contextlib import nullcontext
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from msgspec.structs import replace

from benchmarks.live_saving import SCENARIOS, some_days
from benchmarks.scoring import scenario_named
from edgectl.cli.demo.run import Demo, RunningDemo
from edgectl.replay.loading import load_scenario
from edgectl.replay.run import replay
from edgectl.replay.scenario import Scenario
from edgectl.replay.summary import summarise
from edgectl.settings.contents import plain
from edgectl.store.journal import FILE_NAME
from edgectl.store.past import stored_past
from simulators.fast_clock import run_fast

KEYS = ("id", "state_dir", "timezone", "slot_seconds", "grid", "chargers", "battery", "generators")
KEYS += ("tariff", "policy", "vehicles")


def toml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key} = {toml(each)}" for key, each in value.items()) + "}"
    return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else json.dumps(value)


def play(scenario: Scenario, folder: Path) -> Path:
    """Leaves the station's state in the folder, and returns its station file."""
    file = folder / "station.toml"

    def write_file(running: RunningDemo) -> nullcontext:
        (station,) = running.stations.values()
        values = plain(station.settings) | {"prices": plain(scenario.settings.prices)}
        lines = (f"{key} = {toml(values[key])}\n" for key in (*KEYS, "prices") if key in values)
        file.write_text("".join(lines))
        return nullcontext(lambda: None)

    demo = Demo(scenario, scenario.settings.policy.name, scenario.slots, keep=False)
    run_fast(demo.play(folder, write_file, inf))
    return file


def compare(name: str, played: Scenario, file: Path) -> None:
    scenario = load_scenario(file, {"start": played.settings.start})
    (key,) = scenario.stations
    _compare_with_journal(name, scenario, file)
    if forecasts := played.stations[key].forecasts:
        stations = {key: replace(scenario.stations[key], forecasts=forecasts)}
        _compare_with_journal("  with forecasts", replace(scenario, stations=stations), file)


def _compare_with_journal(name: str, scenario: Scenario, file: Path) -> None:
    run, (key,) = summarise(replay(scenario)), scenario.stations
    slots = stored_past(file.parent / key / FILE_NAME, "none").slots
    own = {name: each[slots["time_s"] >= scenario.start_s] for name, each in slots.items()}
    hours, bill, tax = scenario.slot_s / 3600, run.bill, scenario.stations[key].tariff.tax_share
    pairs = {
        "charged kWh": (np.nansum(own["charging_kw"]) * hours, run.delivered_kwh),
        "imported kWh": (np.nansum(own["grid_kw"].clip(0)) * hours, run.import_kwh),
        "energy bill": (np.nansum(own["cost"]), bill.total - bill.wear - bill.peak * (1 + tax)),
        "peak kW": (np.nanmax(own["grid_kw"]), run.stations[key].peak_kw),
    }
    for label, (recorded, replayed) in pairs.items():
        print(f"{name:18}{label:14}{recorded:10.1f}{replayed:10.1f}{replayed / recorded - 1:+9.1%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=2)
    parser.add_argument("--keep", type=Path, help="leave each station's file and state here")
    parser.add_argument("names", nargs="*", default=SCENARIOS)
    options = parser.parse_args()
    logging.getLogger().setLevel(logging.ERROR)
    print(f"{'scenario':32}{'recorded':>10}{'replayed':>10}")
    for name in options.names:
        with scenario_named(name) as whole, TemporaryDirectory() as scratch:
            (folder := (options.keep or Path(scratch)).absolute() / name).mkdir(parents=True)
            scenario = some_days(whole, 0, options.days)
            compare(name, scenario, play(scenario, folder))


if __name__ == "__main__":
    main()
