"""What forecasts of wind and sun save, and what bad ones cost. Drivers' true needs are known.

usage: python -m benchmarks.forecast_saving [SCENARIO[:CASE,…]…]
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from msgspec.structs import replace

from benchmarks.scoring import scenario_named, score
from benchmarks.stated_cuts import AUSTRALIA, STATED_TUNING, Source, write_stated_scenario
from edgectl.control.floats import Floats
from edgectl.control.forecasts.records import Forecast
from edgectl.replay.loading import load_scenario
from edgectl.replay.scenario import Scenario

WEEK_S = 7 * 86_400
KNOWN = {"vehicles.known": "true"}

_CAMPUS = replace(STATED_TUNING["caltech-wind-dk"], prices="nl-2023", wind=None)
CUTS = {
    "gefcom-wind": replace(
        _CAMPUS,
        day="2023-10-02",
        battery_kwh=300,
        wind=Source("forecast-wind-gefcom-1", 120, "2010-10-04", "UTC"),
    ),
    "gefcom-sun": replace(
        _CAMPUS,
        day="2023-05-01",
        battery_kwh=200,
        solar=Source("forecast-solar-gefcom-1", 100, "2013-02-04", AUSTRALIA),
    ),
}
NAMES = ("campus-wind", "flats-mixed", "office-solar", *CUTS)


def _noise(forecast: Forecast) -> Floats:
    return np.random.default_rng(0).uniform(0, forecast.value.max(), len(forecast.value))


def _changed(forecast: Forecast, value: Floats, from_s: float) -> Forecast:
    return replace(forecast, value=np.where(forecast.issued_s > from_s, value, forecast.value))


CASES: dict[str, Callable[[Forecast, float], Forecast | None]] = {
    "none": lambda *_: None,
    "as-issued": lambda each, _: each,
    "noise": lambda each, _: replace(each, value=_noise(each)),
    "late": lambda each, _: replace(each, time_s=each.time_s + 6 * 3600),
    "constant": lambda each, _: replace(each, value=np.full_like(each.value, each.value.mean())),
    "tenfold": lambda each, _: replace(each, value=10 * each.value),
    "turns-to-noise": lambda each, fault_s: _changed(each, _noise(each), fault_s),
    "triples": lambda each, fault_s: _changed(each, 3 * each.value, fault_s),
    "stops": lambda each, fault_s: each.known_at(fault_s),
}
"""The last three faults begin a week into the replay."""


@contextmanager
def _scenario(name: str) -> Iterator[Scenario]:
    if name in CUTS:
        with TemporaryDirectory() as folder:
            yield load_scenario(write_stated_scenario(CUTS[name], Path(folder)), KNOWN)
    else:
        with scenario_named(name, KNOWN) as scenario:
            yield scenario


def _in_case(scenario: Scenario, case: str) -> Scenario:
    stations = {}
    for key, station in scenario.stations.items():
        changed = (CASES[case](each, scenario.start_s + WEEK_S) for each in station.forecasts)
        stations[key] = replace(station, forecasts=tuple(filter(None, changed)))
    return replace(scenario, stations=stations)


def main(arguments: list[str]) -> None:
    print(f"{'scenario':16}{'forecast':16}{'saving':>8}{'CPU s':>8}")
    for name, _, chosen in (each.partition(":") for each in arguments or NAMES):
        cases = chosen.split(",") if chosen else list(CASES)
        if unknown := set(cases) - set(CASES):
            sys.exit(f"There is no case {min(unknown)}. Choose from {', '.join(CASES)}.")
        with _scenario(name) as scenario:
            for case in cases:
                result = score(_in_case(scenario, case), "lookahead")
                figures = f"{result.saving_share:8.3f}{result.replay_cpu_s:8.1f}"
                print(f"{name:16}{case:16}{figures}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
