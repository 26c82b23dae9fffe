from datetime import UTC

import numpy as np
import pytest

from edgectl.errors import InputError
from edgectl.replay.loading import DEMO_SCENARIO, PAPER_SCENARIO, load_scenario
from tests.replay.sites import BATTERY, DEPOT, FEEDER, START, random_data, write_site
from tests.support import ROOT


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("outlets = 2", "outlet = 2", ["line 12", "unknown", "'outlets'"]),
        ("grid_kw = 30", "grid_kw = -1", ["grid_kw", "at least 0"]),
        ("grid_kw = 30", "grid_kw = 30\nmin_kw = 11", ["min_kw", "at most outlet_kw"]),
        ("grid_kw = 30", "grid_kw = 30\nfallback_kw = 31", ["fallback_kw", "at most grid_kw"]),
        ("grid_kw = 30", "grid_kw = 30\nfallback_kw = 25", ["fallbacks", "50 kW", "45 kW"]),
        ("initial_kwh = 10", "initial_kwh = 41", ["initial_kwh", "at most capacity_kwh"]),
        ('node = "line"', 'node = "lime"', ["stations[0].node", "'line'"]),
        ('id = "yard"', 'id = "depot"', ["stations[1].id", "taken"]),
        ("capacity_kw = 45", 'capacity_kw = 45\nparent = "line"', ["parent", "loop"]),
        ("capacity_kw = 45", 'capacity_kw = 45\nheadroom = "fixed"', ["max_load_kw"]),
        ("00:00:00Z", "00:00:00", ["start", "time zone"]),
        ("days = 2", "days = 0.01", ["days", "less than one slot"]),
        ("days = 2\nslot_seconds = 3600", "days = 3000\nslot_seconds = 10", ["20,000,000"]),
        ('sessions = "sessions.csv"', "", ["sessions", "missing"]),
        ('file = "prices.csv"', "", ["no prices"]),
        ('file = "prices.csv"', 'feed = "awattar"\narea = "AT"', ["feed", "Download"]),
        ("[prices]", "[synthetic_prices]\n[prices]", ["synthetic_prices", "Keep one"]),
        ("[prices]", "[tariff]\nexport_per_mwh = 5\n[prices]", ["export_limit_kw"]),
    ],
)
def test_a_wrong_setting_is_named_with_its_place_and_remedy(tmp_path, old, new, words):
    path = write_site(tmp_path, FEEDER.replace(old, new), **random_data(1))
    with pytest.raises(InputError) as raised:
        load_scenario(path)
    assert raised.value.file == path
    assert [word for word in words if word not in str(raised.value)] == []


def test_a_series_that_ends_too_soon_is_named(tmp_path):
    with pytest.raises(InputError, match=r"wind\.csv.*ends at 2024-05-06T20:00"):
        load_scenario(write_site(tmp_path, wind=[0] * 20))


def test_a_session_at_an_unknown_station_is_named_by_its_line(tmp_path):
    with pytest.raises(InputError, match=r"sessions\.csv, line 3.*'depto'.*'depot'"):
        load_scenario(write_site(tmp_path, sessions=[(0, 1, 5, "DEPOT"), (0, 1, 5, "depto")]))


def test_what_came_before_the_start_is_history(tmp_path):
    sessions = [(-3, 2, 5, ""), (0.4, 2.6, 6, "depot"), (24, 25, 7, "depot")]
    path = write_site(tmp_path, DEPOT, sessions, -5, prices=range(29), wind=[1] * 29)
    scenario = load_scenario(path)
    past = scenario.history("depot").outlook(np.ones(1), np.ones(1), UTC)
    assert past.past_price_per_mwh.tolist() == [0, 1, 2, 3, 4]
    assert [energy_kwh for _, _, energy_kwh, _ in past.arrivals] == [5]
    stays = [(each.arrival_s, each.departure_s) for each in scenario.sessions]
    assert stays == [(START.timestamp(), START.timestamp() + 3 * 3600)]


def test_a_change_reaches_all_stations_or_the_one_that_it_names(tmp_path):
    path = write_site(tmp_path, FEEDER, **random_data(1))
    changes = {"stations.grid_kw": 7, "stations.yard.outlets": 9, "stations.battery.max_kw": 3}
    depot, yard = load_scenario(path, changes).settings.stations
    assert (depot.grid_kw, depot.outlets, depot.battery.max_kw) == (7, 2, 3)
    assert (yard.grid_kw, yard.outlets, yard.battery) == (7, 9, None)


def test_a_resized_battery_starts_equally_full(tmp_path):
    scenario = load_scenario(
        write_site(tmp_path, DEPOT + BATTERY), {"stations.battery.capacity_kwh": 8}
    )
    assert scenario.stations["depot"].battery_at_start().stored_kwh == 2


@pytest.mark.parametrize(
    ("key", "words"), [("stations.grid_kv", "'grid_kw'"), ("stations.depto.grid_kw", "unknown")]
)
def test_a_wrong_change_is_blamed_rather_than_the_file(tmp_path, key, words):
    with pytest.raises(InputError, match=f"changed by '{key}=5'.*{words}"):
        load_scenario(write_site(tmp_path), {key: 5})


def test_synthetic_data_depends_on_the_seed_and_not_on_other_settings():
    def data(**changes):
        scenario = load_scenario(DEMO_SCENARIO, changes)
        wind_kw = scenario.stations["office"].wind_kw.run[:144].tolist()
        return wind_kw, [(each.arrival_s, each.energy_kwh) for each in scenario.sessions[:20]]

    usual = data()
    assert data(days=2) == usual
    assert all(one != other for one, other in zip(data(seed=99), usual, strict=True))


def test_the_papers_scenario_has_its_size_and_distributions():
    scenario = load_scenario(PAPER_SCENARIO)
    assert (len(scenario.nodes), len(scenario.stations), scenario.slots) == (19, 18, 360)
    assert len(scenario.sessions) == pytest.approx(50 * 0.9 * 360, rel=0.01)
    load_kw = scenario.nodes["bus7"].load_kw.past
    assert (load_kw.mean(), load_kw.std()) == pytest.approx((200, 100), rel=0.05)


def test_the_example_scenario_loads():
    assert load_scenario(ROOT / "config" / "scenario.toml").sessions
