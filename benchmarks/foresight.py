"""Where `lookahead` loses to hindsight: its saving_share when told each true future in turn.

usage: python -m benchmarks.foresight [SCENARIO…]
"""

import sys

import numpy as np
from msgspec.structs import replace

from benchmarks.scoring import ONE_STATION, scenario_named, score
from edgectl.control.floats import Floats
from edgectl.control.outlook import Outlook
from edgectl.control.policies.lookahead import Lookahead
from edgectl.control.policies.lookahead.demand import past_arrivals
from edgectl.control.policies.lookahead.horizon import step_means
from edgectl.control.policies.lookahead.scenarios import Scenarios, learn_scenarios
from edgectl.control.records import Snapshot
from edgectl.replay.scenario import Scenario

TRUTHS = {
    "nothing": (),
    "prices": ("prices",),
    "wind": ("wind",),
    "arrivals": ("arrivals",),
    "all three": ("prices", "wind", "arrivals"),
}


class Oracle:
    """The learned scenarios of one station, with some parts swapped for what will really happen."""

    def __init__(self, scenario: Scenario, key: str, truths: tuple[str, ...]) -> None:
        self._scenario, self._station, self._truths = scenario, scenario.stations[key], truths
        own = [session for session in scenario.sessions if session.station == key]
        self._stays = past_arrivals([self._station.arrival_of(session) for session in own])

    def __call__(self, snapshot: Snapshot, outlook: Outlook) -> Scenarios:
        scenarios = learn_scenarios(snapshot, outlook)
        if "prices" in self._truths:
            prices = self._by_step(self._station.price_per_mwh.run, scenarios)
            scenarios = replace(scenarios, price_per_mwh=prices)
        if "wind" in self._truths:
            wind_kw = self._by_step(self._station.wind_kw.run, scenarios)
            scenarios = replace(scenarios, generation_kw=wind_kw + scenarios.solar_kw)
        if "arrivals" in self._truths:
            times_s = self._stays.arrival_s
            coming = self._stays.pick(
                (snapshot.time_s < times_s) & (times_s < scenarios.edges_s[-1])
            )
            row, which = np.indices((len(scenarios.generation_kw), len(coming.scenario))).reshape(
                2, -1
            )
            scenarios = replace(scenarios, arrivals=replace(coming.pick(which), scenario=row))
        return scenarios

    def _by_step(self, series: Floats, scenarios: Scenarios) -> Floats:
        means = step_means(series, self._scenario.start_s, self._scenario.slot_s, scenarios.edges_s)
        return np.tile(means, (len(scenarios.generation_kw), 1))


def saving_share(scenario: Scenario, truths: tuple[str, ...]) -> float | None:
    return score(scenario, lambda key: Lookahead(Oracle(scenario, key, truths))).saving_share


def main(names: list[str]) -> None:
    print(f"{'told':16}", *(f"{told:>10}" for told in TRUTHS))
    for name in names or ONE_STATION:
        with scenario_named(name) as scenario:
            shares = [saving_share(scenario, truths) for truths in TRUTHS.values()]
        print(f"{name:16}", *(f"{share:10.3f}" for share in shares), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
