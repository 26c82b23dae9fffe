import csv
import json
import math
from contextlib import nullcontext

import pytest
from click.testing import CliRunner

from edgectl.cli import main
from edgectl.cli.demo.run import Demo
from edgectl.replay.loading import load_scenario
from simulators.fast_clock import run_fast

SCENARIO = """
start = 2025-03-11T06:00:00+01:00
days = 1
seed = 3
prices.published_at = "13:00"
synthetic_prices = { mean_per_mwh = 100, daily_swing_per_mwh = 60, deviation_per_mwh = 12 }

[[stations]]
id = "office"
outlets = 6
outlet_kw = 7
grid_kw = 15
synthetic_wind = { rated_kw = 12 }
battery = { capacity_kwh = 20, max_kw = 10, initial_kwh = 5, charge_from_grid = true }

[[synthetic_sessions]]
station = "office"
probability = 0.5
start = "06:00"
end = "08:00"
energy_kwh = [8, 16]
stay_hours = [3, 4.5]
"""


def run(folder, command, *options, scenario=SCENARIO):
    (folder / "scenario.toml").write_text(scenario)
    file, out = str(folder / "scenario.toml"), folder / command
    arguments = ["--scenario", file] if command == "demo" else [file]
    result = CliRunner().invoke(main, [command, *arguments, "--out", str(out), *options])
    assert result.exit_code == 0, result.output
    with (out / "stations.csv").open() as table:
        return json.loads((out / "summary.json").read_text()), list(csv.DictReader(table))


def test_the_hardwares_meters_agree_with_a_replay_and_keep_the_limit(tmp_path):
    live, slots = run(tmp_path, "demo", "--hours", "7")
    replayed, _ = run(tmp_path, "replay", "--hours", "7")
    assert replayed["delivered_kwh"] > 50
    assert live["delivered_kwh"] == pytest.approx(replayed["delivered_kwh"], rel=0.03)
    assert live["bill"]["total"] == pytest.approx(replayed["bill"]["total"], rel=0.1)
    assert 14 < max(float(slot["grid_kw"]) for slot in slots) <= 15


def test_sun_and_a_building_reach_the_hardware_and_the_trace(tmp_path):
    site = """synthetic_solar = { rated_kw = 30, latitude_deg = 52 }
synthetic_load = { mean_kw = 6, daily_swing_kw = 0, deviation_kw = 0 }
"""
    scenario = SCENARIO.replace("T06:00", "T11:00").replace("battery = ", f"{site}# ")
    options = "--hours", "1", "--policy", "greedy"
    _, live = run(tmp_path, "demo", *options, scenario=scenario)
    _, replayed = run(tmp_path, "replay", *options, scenario=scenario)

    def supplied_kw(slot):
        return sum(float(slot[column]) for column in ("wind_kw", "solar_kw", "grid_kw"))

    def mean_solar_kw(slots):
        return sum(float(slot["solar_kw"]) for slot in slots) / len(slots)

    assert [supplied_kw(slot) for slot in live] == pytest.approx([6] * 6, abs=0.01)
    assert mean_solar_kw(replayed) > 2
    assert mean_solar_kw(live) == pytest.approx(mean_solar_kw(replayed), rel=0.15)


def test_the_speed_does_not_change_the_outcome(tmp_path):
    fast = run(tmp_path, "demo", "--hours", "0.7")
    assert fast[0]["delivered_kwh"] > 0
    assert run(tmp_path, "demo", "--hours", "0.7", "--speed", "1500") == fast


def test_a_scenarios_faults_reach_the_hardware(tmp_path):
    fault = '[[faults]]\nkind = "drop"\ntarget = "battery"\n'
    _, sound = run(tmp_path, "demo", "--hours", "1", "--policy", "greedy")
    _, faulty = run(
        tmp_path, "demo", "--hours", "1", "--policy", "greedy", scenario=SCENARIO + fault
    )
    assert any(float(slot["battery_kw"]) for slot in sound)
    assert not any(float(slot["battery_kw"]) for slot in faulty)


def test_with_no_scenario_it_plays_its_own_feeder_and_sums_it_up():
    result = CliRunner().invoke(main, ["demo", "--hours", "0.5"])
    assert result.exit_code == 0, result.output
    for words in (
        "synthetic",
        "http://127.0.0.1:",
        "Wind used",
        "Sun used",
        "greedy",
        "Peak of office",
    ):
        assert words in result.output


STATED = """
start = 2025-03-11T06:00:00Z
days = 1
slot_seconds = 900
sessions = "sessions.csv"
prices.fixed_per_mwh = 100
vehicles = { known = "stated", risk = 0.05 }

[[stations]]
id = "flats"
outlets = 2
outlet_kw = 11
grid_kw = 30
synthetic_wind = { rated_kw = 5 }
wind_forecast = "forecast.csv"
"""
STATED_SESSIONS = """\
arrival,departure,energy_kwh,max_kw,tag,stated_energy_kwh,stated_departure
2025-03-10T06:00Z,2025-03-10T09:00Z,5,3.7,a card with a very long name,,
2025-03-11T06:00Z,2025-03-11T09:00Z,7,3.7,A card with a very long name,,2025-03-11T08:00Z
2025-03-11T06:00Z,2025-03-11T09:00Z,9,7.4,,12,
"""


def test_a_stated_scenario_reaches_the_station_as_it_would_live(tmp_path):
    (tmp_path / "scenario.toml").write_text(STATED)
    (tmp_path / "sessions.csv").write_text(STATED_SESSIONS)
    (tmp_path / "forecast.csv").write_text(
        "issued,time,power_kw\n2025-03-11T05:00Z,2025-03-11T07:00Z,2\n"
        "2025-03-11T06:30Z,2025-03-11T07:00Z,3\n"
    )
    scenario, seen = load_scenario(tmp_path / "scenario.toml"), []

    def view(demo):
        station, site = demo.stations["flats"], demo.sites["flats"]
        return nullcontext(lambda: seen.append((station, station.planner.plan, site.sessions)))

    run_fast(Demo(scenario, "greedy", 1, keep=False).play(tmp_path, view, math.inf))
    ((station, plan, simulated),) = seen
    regular, visitor = (each.driver for each in plan.snapshot.vehicles)
    assert (regular.stated_kwh, regular.stated_departure_s) == (None, scenario.start_s + 7200)
    assert (visitor.stated_kwh, visitor.stated_departure_s) == (12, None)
    assert [(stay.tag, stay.energy_kwh) for stay in station.journal.stays] == [(regular.tag, 5)]
    assert station.settings.vehicles.risk == 0.05
    assert [each.value[0] for each in plan.outlook.forecasts] == [2]
    assert 3 not in plan.outlook.forecasts[0].value
    assert [(each.phases, each.vehicle.min_a) for each in simulated] == [(1, 6), (2, 6)]
