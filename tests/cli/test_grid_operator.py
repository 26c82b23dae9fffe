"""What `edgectl check` says of a grid operator's limits."""

import pytest
from click.testing import CliRunner

from edgectl.cli import main
from tests.rig import battery, chargers, contact, meter, station_file, table

BOX = "tcp://127.0.0.1:5030"


def run(tmp_path, *tables, command="check"):
    return CliRunner().invoke(main, [command, str(station_file(tmp_path, *tables))])


def signal(**keys):
    return table("[grid_operator.signals]", **{"id": "dim", "remote": True} | keys)


def window(**keys):
    return table("[grid_operator.schedule]", **keys)


@pytest.mark.parametrize(("fallback_kw", "holds"), [(10, True), (11, False)])
def test_it_says_whether_the_fallbacks_are_within_the_cap(tmp_path, fallback_kw, holds):
    small = table("[chargers]", id="small", max_kw=3.7, phases=1, fallback_kw=0)
    grid = table("grid", limit_kw=30, fallback_kw=fallback_kw)
    site = grid, meter(), battery(), chargers(1, outlets=2), small
    output = run(tmp_path, *site, contact("dim", BOX, {"consumption_kw": "14a"})).output
    assert "up to 10.5 kW, by §14a for 3 devices" in output
    assert ("also holds with no controller" in output) == holds
    assert ("may reach 11.0 kW, where dim allows 10.5 kW" in output) != holds


def test_the_worst_base_load_counts_towards_an_import_limit(tmp_path):
    site = table("grid", limit_kw=20, fallback_kw=8), meter(), chargers(1)
    output = run(tmp_path, *site, window(start="16:00", end="19:00", import_kw=15)).output
    assert "import may reach 20.0 kW, where window-1 allows 15 kW" in output
    assert "adds up to 3 kW at most" in output


@pytest.mark.parametrize(
    ("keys", "warns"),
    [({}, False), ({"curtail": False}, True), ({"profile": "sungrow-sh"}, True)],
)
def test_it_warns_of_a_generator_that_cannot_keep_a_limit_on_feed_in(tmp_path, keys, warns):
    roof = table("[generators]", id="roof", kind="solar", rated_kw=9, modbus=BOX, **keys)
    site = table("grid", limit_kw=20), chargers(1), roof, signal(feed_in_percent=60)
    output = run(tmp_path, *site).output
    assert "feed-in up to 5.4 kW" in output
    assert ("roof is not curtailed" in output) == warns


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (signal(), "limits nothing"),
        (signal(remote=False, feed_in_kw=1), "no source"),
        (signal(consumption_kw=4, feed_in_kw=1), "has consumption_kw already"),
        (signal(consumption_kw="14b"), "consumption_kw"),
        (signal(feed_in_percent=60), "no generator"),
        (signal(feed_in_kw=1) + window(id="DIM", import_kw=0), "used twice"),
        (contact("a", BOX, {"feed_in_kw": 1, "remote": True}), "has a contact already"),
        (contact("a", BOX, {"feed_in_kw": 1}, bit=2), "only a register has bits"),
        (
            contact("a", BOX, {"feed_in_kw": 1}) + contact("b", f"rtu+{BOX}", {"feed_in_kw": 1}),
            "same link",
        ),
        (window(start="16:00"), "limits nothing"),
        (window(start="16:00+01:00", import_kw=0), "local time"),
    ],
)
def test_a_wrong_table_gets_one_message(tmp_path, tables, words):
    result = run(tmp_path, table("grid", limit_kw=20), chargers(1), tables)
    assert result.exit_code == 2
    assert "grid_operator." in result.output and words in result.output


def test_a_station_that_has_never_run_has_an_empty_record(tmp_path):
    result = run(tmp_path, table("grid", limit_kw=20), chargers(1), command="restrictions")
    assert result.exit_code == 0
    assert result.stdout == "start,signal,effect,cause,limit_kw,end,complete,start_kw,highest_kw\n"
