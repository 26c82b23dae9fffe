"""A synthetic site that is mostly windy, replayed on a calm day with forecasts of it."""

import numpy as np
import pytest
from msgspec.structs import replace

from edgectl.errors import InputError
from edgectl.replay.loading import load_scenario
from edgectl.replay.run import replay
from edgectl.replay.summary import summarise
from tests.replay.futures import flows
from tests.replay.sites import BATTERY, DEPOT, hour, write_site

SITE = f'{DEPOT}wind_forecast = "forecast.csv"\nload = "load.csv"\n{BATTERY}'
HOURS = np.arange(-24 * 10, 72)
CHANCE = np.random.default_rng(1)
WIND_KW = np.repeat(CHANCE.choice([0.0, 25.0, 25.0], len(HOURS) // 6), 6)
WIND_KW[-72:-48] = 0


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    prices = np.where(HOURS % 24 < 6, 100, 200)
    series = {"prices": prices, "wind": WIND_KW, "load": np.full(len(HOURS), 5)}
    path = write_site(folder, SITE, [(20, 23, 5, "depot")], int(HOURS[0]), **series)
    issues = [(at, at + ahead) for at in range(HOURS[0], 25, 12) for ahead in range(36)]
    rows = [f"{hour(at)},{hour(time)},{WIND_KW[time - HOURS[0]]}\n" for at, time in issues]
    (folder / "forecast.csv").write_text("issued,time,power_kw\n" + "".join(rows))
    return path


def traced(site, change, hours=None):
    scenario = load_scenario(site)
    depot = scenario.stations["depot"]
    depot = replace(depot, forecasts=tuple(filter(None, map(change, depot.forecasts))))
    return replay(replace(scenario, stations={"depot": depot}), "lookahead", hours)


@pytest.fixture(scope="module")
def costs(site):
    """Of greedy charging, and of the plan without the forecast and with it."""
    traces = replay(load_scenario(site), "greedy"), traced(site, lambda _: None)
    return [summarise(each).cost for each in (*traces, traced(site, lambda same: same))]


def test_a_good_forecast_saves_money(costs):
    greedy, without, told = costs
    assert told < 0.95 * min(greedy, without)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda f: replace(f, value=np.random.default_rng(0).permutation(f.value)),
        lambda f: replace(f, value=f.value * 1000),
        lambda f: replace(f, time_s=f.time_s + 6 * 3600),
        lambda f: replace(f, value=np.full_like(f.value, 25)),
        lambda f: f.known_at(f.issued_s[-1] - 54 * 3600),
    ],
    ids=["noise", "in watts", "late", "constant", "stopped"],
)
def test_a_bad_forecast_costs_next_to_nothing_compared_with_none(site, costs, spoil):
    greedy, without, told = costs
    assert summarise(traced(site, spoil)).cost <= without + 0.05 * (greedy - told)


def test_a_later_issue_changes_nothing_before_it_comes(site):
    def reversed_from_noon(forecast):
        is_later = forecast.issued_s >= forecast.issued_s[-1] - 12 * 3600
        return replace(forecast, value=np.where(is_later, 25 - forecast.value, forecast.value))

    one, other = traced(site, lambda same: same, 18), traced(site, reversed_from_noon, 18)
    assert flows(one.first(12)) == flows(other.first(12))
    assert flows(one) != flows(other)


def test_a_forecast_of_power_is_scaled_with_its_generator(site):
    (forecast,) = load_scenario(site, {"stations.wind_scale": 2}).stations["depot"].forecasts
    assert forecast.value.max() == 50


def test_a_forecast_needs_the_power_that_it_foretells(tmp_path):
    with pytest.raises(InputError, match=r"solar_forecast.*has no solar power"):
        load_scenario(write_site(tmp_path, f'{DEPOT}solar_forecast = "wind.csv"\n'))
