"""The cases of real exports in ../shared/field/user-files, run in place as a user would."""

import csv
import json
import re
import shlex
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from edgectl.cli import main
from edgectl.replay.loading import load_scenario
from tests.support import SHARED, needs_shared

FOLDER = SHARED / "field" / "user-files"
pytestmark = needs_shared

LOAD = "nodes.csv", "load_kw", [10, 12, 8, 16]
TRACES = {
    "unit-column-kwh-refused": LOAD,
    "green-button-csv": LOAD,
    "end-named-load": LOAD,
    "preamble-table-load": LOAD,
    "renewables-ninja": ("stations.csv", "wind_kw", [50.5] * 4),
    "open-meteo-csv": ("stations.csv", "wind_kw", [50] * 4),
    "open-meteo-json": ("stations.csv", "wind_kw", [50] * 4),
    "knmi-hourly": ("stations.csv", "wind_kw", [50] * 4),
    "pvgis-csv": ("stations.csv", "wind_kw", [6, 6, 6, 6 + 1 / 3]),
    "units-row-dash": ("stations.csv", "wind_kw", [52] * 4),
}
BOTH = [(8, 12, 10.5), (9, 17, 20)]
SESSIONS = {
    "connector-column": (BOTH, "^$"),
    "station-means-charger": (BOTH, "all sessions are at 'site'"),
    "one-unfinished-session": (BOTH, "line 4.*outside the replayed days: 1 of 3"),
    "elaad": (BOTH, "^$"),
    "steve": (BOTH, "^$"),
    "evcc-german-false-warning": (BOTH[:1], "^$"),
}
PRICES = {
    "aemo": ["2026-05-13T00:00:00+10:00,80.25", "2026-05-13T00:05:00+10:00,90.25"],
    "caiso-oasis": ["2026-05-13T07:00:00+00:00,30.5", "2026-05-13T08:00:00+00:00,31.5"],
    "octopus-two-payment-rows": ["2026-09-30T23:00:00+00:00,252.0"],
}
ADVISED = {
    "unit-column-kwh-as-kw": ("the file says 'kWh'.*Remove unit", ', unit = "kW"', ""),
    "end-stamped-load": ('Set stamps = "end"', '.csv",', '.csv", stamps = "end",'),
}
# These need a server, or a file of 60 MB. test_price_book.py and test_tables.py have their like.
ELSEWHERE = {"octopus-retired-product", "cell-limit-checked-late"}


def cases():
    return {each["id"]: each for each in json.loads((FOLDER / "cases.json").read_text())}


@pytest.fixture
def run(tmp_path):
    def run_case(name, folder=FOLDER):
        _, command, file, *options = shlex.split(cases()[name]["how_to_run"])
        if command == "replay":
            options = ["--policy", "greedy", "--out", str(tmp_path / "trace")]
        return CliRunner().invoke(main, [command, str(folder / file), *options])

    return run_case


def rows_of(file: Path):
    return list(csv.DictReader(file.read_text().splitlines()))


def traced(tmp_path, file, column):
    return [float(row[column]) for row in rows_of(tmp_path / "trace" / file)]


def test_no_case_is_left_out():
    known = {*TRACES, *SESSIONS, *PRICES, *ADVISED, *ELSEWHERE, "entsoe-sequence-2-only"}
    assert set(cases()) == known


@pytest.mark.parametrize("name", TRACES)
def test_a_series_is_replayed_as_its_source_means_it(run, tmp_path, caplog, name):
    assert run(name).exit_code == 0
    file, column, right = TRACES[name]
    assert traced(tmp_path, file, column) == pytest.approx(right, abs=0.001)
    assert not caplog.text


@pytest.mark.parametrize("name", SESSIONS)
def test_sessions_are_replayed_with_no_false_warning(run, tmp_path, caplog, name):
    assert run(name).exit_code == 0
    right, warning = SESSIONS[name]
    assert re.search(warning, caplog.text)
    delivered_kwh = sum(traced(tmp_path, "charging.csv", "power_kw")) / 4
    assert delivered_kwh == pytest.approx(sum(kwh for *_, kwh in right))
    day = load_scenario(FOLDER / cases()[name]["how_to_run"].split()[2])
    stays = [(each.arrival_s, each.departure_s, each.energy_kwh) for each in day.sessions]
    assert stays == [(day.start_s + 3600 * a, day.start_s + 3600 * b, kwh) for a, b, kwh in right]


@pytest.mark.parametrize("name", PRICES)
def test_prices_are_printed_from_the_start_of_their_periods(run, name):
    assert run(name).stdout.splitlines()[1:3] == PRICES[name]


def test_a_day_with_only_a_second_sequence_says_so(run, caplog):
    assert "sequence 2" in (run("entsoe-sequence-2-only").output + caplog.text).lower()


@pytest.mark.parametrize("name", ADVISED)
def test_the_advice_of_a_refusal_leads_to_the_right_result(run, tmp_path, name):
    advice, old, new = ADVISED[name]
    refused = run(name)
    assert refused.exit_code == 2
    assert re.search(advice, refused.stderr)
    scenario = cases()[name]["how_to_run"].split()[2]
    for data in (cases()[name]["file"], "no-sessions.csv"):
        shutil.copyfile(FOLDER / data, tmp_path / data)
    (tmp_path / scenario).write_text((FOLDER / scenario).read_text().replace(old, new))
    assert run(name, tmp_path).exit_code == 0
    assert traced(tmp_path, *LOAD[:2]) == LOAD[2]
