"""Where `lookahead` loses to hindsight: its saving_share when told each true future in turn.

    python -m benchmarks.foresight [--told TRUTH,…]… [SET or SCENARIO…]

Each `--told` is one replay with those truths. The default is none, each alone, and all together.
A truth that a scenario has no use for, such as the sun where there are no panels, is left out.
"""

import argparse
import sys
from collections.abc import Collection, Sequence

import numpy as np
from msgspec.structs import astuple, replace

from benchmarks.scoring import ONE_STATION, SETS, Score, scenario_named, score
from edgectl.control.drivers.belief import STEP_S, Belief
from edgectl.control.floats import Floats
from edgectl.control.outlook import Outlook
from edgectl.control.policies.lookahead import Lookahead
from edgectl.control.policies.lookahead.demand import Stays
from edgectl.control.policies.lookahead.horizon import step_means
from edgectl.control.policies.lookahead.scenarios import Scenarios, learn_scenarios
from edgectl.control.records import PluggedVehicle, Snapshot, Values
from edgectl.replay.scenario import Scenario, ScenarioSession

TRUTHS = ("prices", "wind", "sun", "load", "arrivals", "departures", "energies")
"""The last two are those of the vehicles that are plugged in."""


class Oracle(Lookahead):
    """`lookahead` at one station, with parts of what it has learned swapped for the truth."""

    def __init__(self, scenario: Scenario, key: str, truths: Collection[str]) -> None:
        super().__init__(self._scenarios)
        self._scenario, self._station, self._truths = scenario, scenario.stations[key], truths
        self._sessions = {each.id: each for each in scenario.sessions}
        own = [session for session in scenario.sessions if session.station == key]
        self._stays = Stays.of([astuple(self._station.arrival_of(session)) for session in own])
        self._beliefs: dict[str, tuple[Belief, Belief]] = {}

    def value(self, snapshot: Snapshot, outlook: Outlook) -> Values:
        vehicles = tuple(map(self._told, snapshot.vehicles))
        return super().value(replace(snapshot, vehicles=vehicles), outlook)

    def _told(self, vehicle: PluggedVehicle) -> PluggedVehicle:
        """A belief stays the same object while it holds, as a new one calls for a new plan."""
        if (expected := vehicle.expectation) is None:
            return vehicle
        learned, told = self._beliefs.get(vehicle.id, (None, expected.belief))
        if learned is not expected.belief:
            told = self._true_belief(expected.belief, self._sessions[vehicle.id])
            self._beliefs[vehicle.id] = expected.belief, told
        return replace(vehicle, expectation=replace(expected, belief=told))

    def _true_belief(self, belief: Belief, session: ScenarioSession) -> Belief:
        if "departures" in self._truths:
            times_s = belief.arrival_s + STEP_S * np.arange(len(belief.staying))
            belief = replace(belief, staying=1.0 * (times_s < session.departure_s))
        if "energies" in self._truths and session.energy_kwh:
            wanting = np.r_[np.ones(len(belief.wanting) - 1), 0.0]
            step_kwh = session.energy_kwh / (len(wanting) - 2)
            belief = replace(belief, step_kwh=step_kwh, wanting=wanting)
        return belief

    def _scenarios(self, snapshot: Snapshot, outlook: Outlook) -> Scenarios:
        scenarios, station = learn_scenarios(snapshot, outlook), self._station

        def told(truth: str, series: Floats, learned: Floats) -> Floats:
            if truth not in self._truths:
                return learned
            start_s, slot_s = self._scenario.start_s, self._scenario.slot_s
            means = step_means(series, start_s, slot_s, scenarios.edges_s)
            return np.tile(means, (len(learned), 1))

        wind_kw = told("wind", station.wind_kw.run, scenarios.generation_kw - scenarios.solar_kw)
        solar_kw = told("sun", station.solar_kw.run, scenarios.solar_kw)
        scenarios = replace(
            scenarios,
            price_per_mwh=told("prices", station.price_per_mwh.run, scenarios.price_per_mwh),
            export_per_mwh=told("prices", station.export_per_mwh, scenarios.export_per_mwh),
            generation_kw=wind_kw + solar_kw,
            solar_kw=solar_kw,
            base_load_kw=told("load", station.load_kw.run, scenarios.base_load_kw),
        )
        if "arrivals" in self._truths:
            times_s = self._stays.arrival_s
            coming = self._stays.pick(
                (snapshot.time_s < times_s) & (times_s < scenarios.edges_s[-1])
            )
            row, which = np.indices((len(wind_kw), len(coming.scenario))).reshape(2, -1)
            scenarios = replace(scenarios, arrivals=replace(coming.pick(which), scenario=row))
        return scenarios


def useful_truths(scenario: Scenario) -> list[str]:
    stations = scenario.stations.values()
    is_useful = {
        "wind": any(each.wind_kw.run.any() for each in stations),
        "sun": any(each.solar_kw.run.any() for each in stations),
        "load": any(each.load_kw.run.any() for each in stations),
        "departures": not scenario.are_needs_known,
        "energies": not scenario.are_needs_known,
    }
    return [truth for truth in TRUTHS if is_useful.get(truth, True)]


def score_told(scenario: Scenario, truths: Collection[str]) -> Score:
    return score(scenario, lambda key: Oracle(scenario, key, truths))


def main(arguments: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--told", action="append", default=[], help=", ".join(TRUTHS))
    parser.add_argument("names", nargs="*", default=ONE_STATION)
    options = parser.parse_args(arguments)
    asked = [text.split(",") for text in options.told]
    if unknown := {truth for truths in asked for truth in truths} - set(TRUTHS):
        parser.error(f"no such truth: {', '.join(unknown)}")
    print(f"{'scenario':25}{'saving':>7}{'short':>8}  told")
    for name in (each for given in options.names for each in SETS.get(given, [given])):
        with scenario_named(name) as scenario:
            useful = useful_truths(scenario)
            for truths in asked or [[], *([each] for each in useful), useful]:
                result, told = score_told(scenario, truths), ", ".join(truths) or "nothing"
                shares = f"{result.saving_share:7.3f}{result.short_share:8.4f}"
                print(f"{name:25}{shares}  {told}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
