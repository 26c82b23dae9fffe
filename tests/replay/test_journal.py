import json
import random
import shutil
import sqlite3
from contextlib import closing
from itertools import accumulate

import pytest

from edgectl.errors import InputError
from edgectl.replay import loading
from edgectl.replay.loading import load_scenario
from edgectl.replay.study import Study, Sweep
from edgectl.store.schema import APPLICATION_ID, MIGRATIONS
from tests.cli.test_replay import replay
from tests.release import journal as release
from tests.replay.sites import START, run

START_S = START.timestamp()
STATION = """\
id = "depot"
slot_seconds = 3600
grid = { limit_kw = 30 }
prices = { feed = "entsoe", area = "NL", token = { file = "absent" } }
tariff = { fee_per_mwh = 20, tax_percent = 25, periods = [{ fee_per_mwh = 30, end = "06:00" }] }
policy = { name = "greedy" }
chargers = [{ id = "CP1", max_kw = 11, outlets = 2, password = { file = "absent" } }]
"""
ROOF = (
    'generators = [{ id = "roof", kind = "solar", rated_kw = 10, modbus = "tcp://127.0.0.1:1" }]\n'
)
BATTERY = """\
[battery]
modbus = "tcp://127.0.0.1:2"
capacity_kwh = 100
max_kw = 20
min_soc_percent = 20
"""


def at(hour):
    return START_S + 3600 * hour


def slot(hour, **values):
    usual = {"price_per_mwh": 200, "wind_offered_kw": 0, "grid_kw": 2, "charging_kw": 0}
    return "slots", {"time_s": at(hour), **usual, **values}


def session(number, arrival, departure, kwh, **values):
    usual = {"id": number, "charger": "CP1", "outlet": 1, "reference": "", "notes": "{}"}
    times = {"start_s": at(arrival), "end_s": departure and at(departure)}
    return "sessions", {**usual, **times, "energy_kwh": kwh, **values}


def stay(number, arrival, departure, kwh, **values):
    usual = {"id": str(number), "max_kw": 7, "short": 0, "lacking_kwh": 0, "energy_kwh": kwh}
    return "stays", {**usual, "arrival_s": at(arrival), "departure_s": at(departure), **values}


def write_station(folder, rows, text=STATION, version=None):
    (folder / "state").mkdir()
    scripts = MIGRATIONS[:version]
    with closing(sqlite3.connect(folder / "state" / "journal.sqlite")) as journal, journal:
        marks = f"PRAGMA user_version = {len(scripts)}; PRAGMA application_id = {APPLICATION_ID}"
        journal.executescript(";".join(["PRAGMA synchronous = OFF", *scripts, marks]))
        for table, row in rows:
            names, holes = ",".join(row), ",".join("?" * len(row))
            journal.execute(f"REPLACE INTO {table} ({names}) VALUES ({holes})", [*row.values()])
    (folder / "station.toml").write_text(text)
    return folder / "station.toml"


def day(**values):
    return [slot(hour, **values) for hour in range(24)]


@pytest.mark.parametrize("version", range(1, len(MIGRATIONS) + 1))
def test_a_journal_of_any_format_gives_its_own_energy_and_bill_and_stays_as_it_is(
    tmp_path, version
):
    rows = [*day(), slot(3, grid_kw=12, charging_kw=10), session(1, 3, 8, 10)]
    path = write_station(tmp_path, rows, version=version)
    before = {file: file.read_bytes() for file in (tmp_path / "state").iterdir()}
    _, summary = run(path, None)
    assert (summary.policy, summary.hours, summary.delivered_kwh) == ("greedy", 24, 10)
    assert (summary.import_kwh, summary.bill.total) == pytest.approx((58, 58 * 0.2))
    assert {file: file.read_bytes() for file in (tmp_path / "state").iterdir()} == before


def test_the_journal_of_the_release_replays(tmp_path):
    release.restored(tmp_path)
    result = replay(tmp_path / "upgraded.toml", "--out", tmp_path / "out")
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["delivered_kwh"] == 4
    assert "2 sessions have not ended" in result.stdout


def test_what_a_running_station_has_only_in_its_log_is_read(tmp_path):
    path = write_station(tmp_path, day())
    with closing(sqlite3.connect(tmp_path / "state" / "journal.sqlite")) as writer:
        writer.executescript(
            f"PRAGMA journal_mode = WAL; INSERT INTO slots (time_s) VALUES ({at(24)});"
            f"BEGIN IMMEDIATE; INSERT INTO slots (time_s) VALUES ({at(25)})"
        )
        assert load_scenario(path).slots == 25


def test_the_log_of_a_station_that_crashed_is_read_and_not_written_into_its_journal(tmp_path):
    (live := tmp_path / "live").mkdir()
    write_station(live, day(), version=1)
    with closing(sqlite3.connect(live / "state" / "journal.sqlite")) as writer:
        writer.executescript(
            f"PRAGMA journal_mode = WAL; INSERT INTO slots (time_s) VALUES ({at(24)})"
        )
        copy = shutil.copytree(live, tmp_path / "copy")
    files = [copy / "state" / name for name in ("journal.sqlite", "journal.sqlite-wal")]
    before = [file.read_bytes() for file in files]
    assert load_scenario(copy / "station.toml").slots == 25
    assert [file.read_bytes() for file in files] == before


def test_another_tariff_applies_to_the_spot_price_under_the_recorded_one(tmp_path):
    path = write_station(tmp_path, day())
    prices = load_scenario(path, {"tariff.tax_percent": 0, "tariff.fee_per_mwh": 0})
    assert prices.spot_per_mwh.run[[0, 6]] == pytest.approx([110, 140])
    assert prices.stations["depot"].price_per_mwh.run == pytest.approx([140] * 24)


def test_sun_is_what_was_on_offer_and_is_priced_by_the_stations_rating(tmp_path, monkeypatch):
    rows = day(solar_offered_kw=1.5, solar_kw=1, base_load_kw=3, solar_curtailed_share=0.5)
    reads, read_site = [], loading.read_site
    monkeypatch.setattr(loading, "read_site", lambda file: reads.append(file) or read_site(file))
    path, sweep = write_station(tmp_path, rows, STATION + ROOF), Sweep("stations.solar_scale", [2])
    study = Study(path, changes={"investment.solar_per_kw": 900}, sweeps=[sweep])
    unchanged, doubled = (each.summary for each in study.results(jobs=1))
    assert (unchanged.import_kwh, doubled.import_kwh, doubled.payback.investment) == (36, 0, 9000)
    assert "For 12.0 hours solar was curtailed" in " ".join(study.scenario.notes)
    assert len(reads) == 1


def test_a_battery_is_its_usable_part_and_a_larger_one_starts_equally_full(tmp_path):
    path = write_station(tmp_path, day(stored_kwh=40), STATION + BATTERY)
    own, larger = (
        load_scenario(path, changes).stations["depot"].battery_at_start()
        for changes in ({}, {"stations.depot.battery.capacity_kwh": 160})
    )
    assert (own.capacity_kwh, own.stored_kwh, larger.stored_kwh, larger.max_kw) == (80, 20, 40, 20)


@pytest.mark.parametrize("period", [{"days": 0.5}, {"start": "2024-05-06T12:00Z"}])
def test_a_battery_starts_as_full_as_it_was_when_the_replayed_days_began(tmp_path, period):
    rows = [slot(hour, stored_kwh=30 + hour) for hour in range(24)]
    scenario = load_scenario(write_station(tmp_path, rows, STATION + BATTERY), period)
    assert scenario.stations["depot"].battery_at_start().stored_kwh == pytest.approx(41 - 20)


def test_the_stations_own_peak_and_the_limits_that_are_left_out_are_told(tmp_path):
    text = STATION + 'circuits = [{ id = "yard", fuse_a = 16 }]'
    notes = load_scenario(write_station(tmp_path, [*day(), slot(3, grid_kw=12.5)], text)).notes
    assert "with a peak of 12.5 kW" in notes[0]
    assert "station's circuits. The real site is held back more" in notes[-1]


def test_a_scenario_overrules_the_journal_and_a_first_battery_has_losses(tmp_path):
    write_station(tmp_path, day())
    (path := tmp_path / "plan.toml").write_text(
        'days = 0.5\ntariff.peak_per_kw = 3\n[[stations]]\njournal = "station.toml"\nGrid_kW = 9\n'
    )
    scenario = load_scenario(path, {"stations.battery": {"capacity_kwh": 10, "max_kw": 5}})
    station = scenario.stations["depot"]
    assert (scenario.start_s, scenario.slots, station.grid_limit_kw) == (at(12), 12, 9)
    assert (station.tariff.peak_per_kw, station.tariff.fee_per_mwh) == (3, 20)
    assert station.battery_at_start().charge_efficiency == 0.95


def test_a_gap_repeats_the_day_before_and_is_told(tmp_path):
    rows = [slot(hour, grid_kw=hour) for hour in range(48) if not 30 <= hour < 34]
    scenario = load_scenario(write_station(tmp_path, [*rows, slot(40, price_per_mwh=None)]))
    assert list(scenario.stations["depot"].load_kw.run[29:35]) == [29, 6, 7, 8, 9, 34]
    told = "4.0 hours are missing from the journal, and 1.0 hours have no price"
    assert told in " ".join(scenario.notes)


@pytest.mark.parametrize("seed", range(8))
def test_slots_of_changing_length_replay_up_to_the_last(tmp_path, seed):
    chance = random.Random(seed)
    hours = list(accumulate(chance.choice([1 / 12, 1 / 4, 1, 5]) for _ in range(60)))
    text = STATION.replace("3600", str(chance.choice([420, 600, 3600])))
    scenario = load_scenario(write_station(tmp_path, map(slot, hours), text), {"days": 0.5})
    assert scenario.time_s(scenario.slots - 1) == pytest.approx(at(hours[-1]), abs=1)
    assert scenario.stations["depot"].load_kw.run == pytest.approx(2)


def test_the_longest_stretch_is_replayed_and_none_across_a_long_gap(tmp_path):
    strays = [slot(-START_S / 3600), slot(-500), slot(-499), slot(90_000)]
    path = write_station(tmp_path, [*day(), *strays])
    whole, early = load_scenario(path), load_scenario(path, {"start": "2024-04-15T04:00"})
    assert (whole.start_s, whole.slots, early.slots) == (START_S, 24, 2)
    with pytest.raises(InputError, match="there is a gap from 2024-04-15T06"):
        load_scenario(path, {"start": "2024-04-15T04:00", "days": 21})


def test_a_stay_gives_what_was_stated_and_lacking_and_joins_its_sessions(tmp_path):
    stated = {"tag": "anna", "stated_kwh": 20, "stated_departure_s": at(9), "lacking_kwh": 3}
    rows = [session(1, 1, 2, 4, tag="ANNA"), session(2, 2, 5, 6), stay(1, 1, 7, 13, **stated)]
    (visit,) = load_scenario(write_station(tmp_path, [*day(), *rows])).sessions
    assert (visit.departure_s, visit.energy_kwh, visit.max_kw) == (at(7), 13, 7)
    assert (visit.tag, visit.stated_kwh, visit.stated_departure_s) == ("anna", 20, at(9))


def test_a_session_whose_stay_is_gone_follows_its_drivers_wish_from_when_that_was_set(tmp_path):
    wish = {"wish": {"ready_by": "18:00:00"}, "set_s": at(4), "used_s": 0}
    rows = [session(1, 1, 3, 4, tag="ANNA"), session(2, 5, 9, 4, tag="ANNA")]
    rows.append(("memory", {"id": "tag/anna", "value": json.dumps(wish)}))
    scenario = load_scenario(write_station(tmp_path, [*day(), *rows]))
    assert [each.stated_departure_s for each in scenario.sessions] == [None, at(18)]
    assert "2 sessions have no kept statement" in " ".join(scenario.notes)


def test_unfinished_brief_and_removed_chargers_sessions_leave_nobody_short(tmp_path):
    rows = [session(1, 1, None, 5), session(2, 4, None, 6), session(3, 6.1, 6.4, 3, outlet=2)]
    rows += [session(4, 6, 8, 9, charger="GONE"), session(5, 9, 10, None, outlet=2)]
    _, summary = run(write_station(tmp_path, [*day(), *rows]))
    assert (summary.sessions, summary.delivered_kwh, summary.short_share) == (4, 23, 0)


def test_sessions_that_the_size_limit_took_are_missed_unless_their_stays_are_left(tmp_path):
    path = write_station(
        tmp_path, [*day(grid_kw=5, charging_kw=5), stay(8, 16, 19, 15), session(9, 20, 23, 15)]
    )
    assert "sessions hold only 30 kWh" in " ".join(load_scenario(path).notes)


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        ([], [], "no slot yet"),
        (day(price_per_mwh=None), [], "prices.fixed_per_mwh"),
        (day(), ["--set", "start=soon"], "not a date"),
        (day(), ["--set", "days=many"], "not a number"),
        (day(), ["--set", "days=2"], "but is needed until"),
        (day(), ["--set", "start=2030-01-01"], "it ends at"),
        (day(), ["--set", "stations.battery.capacity_kwh=5"], "max_kw"),
        (day(), ["--set", "stations.journal=none.toml"], "none.toml"),
    ],
)
def test_what_cannot_be_replayed_gets_one_message(tmp_path, rows, options, words):
    result = replay(write_station(tmp_path, rows), *options)
    assert (result.exit_code, result.stderr.count("\n")) == (2, 1)
    assert words in result.stderr


@pytest.mark.parametrize(("content", "words"), [(None, "no journal"), (b"x" * 999, "damaged")])
def test_a_missing_or_damaged_journal_is_named(tmp_path, content, words):
    path, file = write_station(tmp_path, []), tmp_path / "state" / "journal.sqlite"
    file.write_bytes(content) if content else file.unlink()
    with pytest.raises(InputError, match=words):
        load_scenario(path)
