import csv
import json
import subprocess
import sys

import pytest
from click.testing import CliRunner

from edgectl.cli import main
from tests.replay.sites import BATTERY, DEPOT, FEEDER, random_data, write_site
from tests.support import SHARED, needs_shared


def replay(*arguments):
    return CliRunner().invoke(main, ["replay", *map(str, arguments)])


def rows(path):
    return list(csv.reader(path.read_text().splitlines()))


@pytest.fixture
def depot(tmp_path):
    return write_site(tmp_path, DEPOT + BATTERY, [(1, 5, 15, "depot")])


def test_out_gets_the_trace_and_its_summary(depot, tmp_path):
    out = tmp_path / "new" / "out"
    result = replay(depot, "--policy", "greedy", "--out", out, "--hours", 3)
    assert result.exit_code == 0
    assert rows(out / "charging.csv") == [
        ["time", "session", "station", "power_kw"],
        ["2024-05-06T01:00:00+00:00", "s0", "depot", "10.000"],
        ["2024-05-06T02:00:00+00:00", "s0", "depot", "5.000"],
    ]
    header, _, second, _ = rows(out / "stations.csv")
    assert header[1:] == [
        "station",
        "wind_kw",
        "grid_kw",
        "battery_kw",
        "battery_kwh",
        "multiplier",
        "solar_kw",
    ]
    assert second[1:] == ["depot", "0.000", "1.000", "9.000", "0.000", "0.000", "0.000"]
    assert json.loads((out / "summary.json").read_text())["delivered_kwh"] == 15
    assert len(list(out.iterdir())) == 4


def test_policies_and_a_sweep_give_one_table_one_page_and_a_folder_each(depot, tmp_path):
    out, page = tmp_path / "out", tmp_path / "sizes.html"
    sweep = ["--sweep", "stations.battery.capacity_kwh=0,80"]
    result = replay(depot, "--policy", "greedy,Lyapunov", *sweep, "--out", out, "--report", page)
    assert (result.stdout.count("greedy"), result.stdout.count("lyapunov")) == (4, 4)
    imports = {
        folder.name: json.loads((folder / "summary.json").read_text())["import_kwh"]
        for folder in out.iterdir()
    }
    assert imports == {"greedy-0": 15, "greedy-80": 0, "lyapunov-0": 15, "lyapunov-80": 0}
    assert "<svg" in page.read_text()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--policy", "lyapunow"], "Did you mean 'lyapunov'"),
        (["--hours", "nan"], "above 0"),
        (["--set", "grid_kw"], "KEY=VALUE"),
        (["--sweep", "stations.grid_kw=5,many"], "'many' is not a number"),
        (["--sweep", "days=1", "--sweep", "Days=2"], "swept twice"),
        (["--table", "{folder}/prices.csv"], "would replace"),
        (["--report", "{folder}/prices.csv"], ".html"),
        (["--out", "{folder}/prices.csv"], "this is a file"),
    ],
)
def test_a_wrong_option_exits_2_with_one_message(depot, tmp_path, options, words):
    result = replay(depot, *(option.format(folder=tmp_path) for option in options))
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert words in result.stderr


def test_a_trace_never_replaces_the_scenarios_own_data(depot, tmp_path):
    data = (tmp_path / "sessions.csv").rename(tmp_path / "charging.csv")
    before = data.read_text()
    result = replay(depot, "--set", "sessions=charging.csv", "--out", tmp_path)
    assert (result.exit_code, data.read_text()) == (2, before)


def test_a_long_run_shows_its_progress(depot, monkeypatch):
    monkeypatch.setattr("edgectl.cli.progress.LINE_EVERY_S", 0)
    assert "Replaying: 50%" in replay(depot, "--policy", "greedy").stderr


@needs_shared
def test_the_independent_audit_finds_no_fault_and_the_same_numbers(tmp_path):
    data = random_data(3)
    data["sessions"] = [
        (at, at + 3, 25, station) for at in range(0, 44, 4) for station in ("depot", "yard")
    ]
    path = write_site(tmp_path, FEEDER + "epsilon = 0.05\n", **data)
    replay(path, "--policy", "lyapunov", "--out", tmp_path / "out")
    command = [sys.executable, SHARED / "tools" / "score", path, tmp_path / "out"]
    audit = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["cost"] == pytest.approx(audit["cost"], abs=0.01)
    assert summary["nodes"]["line"] == pytest.approx(audit["nodes"]["line"], abs=2e-4)
