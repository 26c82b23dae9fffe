"""The release's files, commands and outputs."""

import pytest

from tests.release import commands
from tests.release.bench import Bench, edgectl
from tests.release.shapes import broken, leaves, recorded, shape_of


@pytest.mark.parametrize("name", commands.CHECKED)
def test_the_files_of_the_release_pass_check(tmp_path, name):
    """secured.toml names profile.toml, which is checked with it."""
    assert "a valid" in commands.check(tmp_path, name)


def test_bad_input_exits_with_2_and_a_failure_with_1(tmp_path):
    bench = Bench(tmp_path)
    edgectl("check", tmp_path / "missing.toml", status=2)
    edgectl("probe", f"tcp://{bench.at(502)}", "--timeout-seconds", 0.1, status=1)


def test_every_command_keeps_its_flags():
    assert broken(recorded("flags"), commands.flags()) == []


@pytest.mark.parametrize(("name", "policy"), commands.REPLAYS)
def test_a_replay_writes_the_columns_and_figures_of_the_release(tmp_path, name, policy):
    release, today = (
        recorded("replays")[f"{name} {policy}"],
        commands.replay(tmp_path, name, policy),
    )
    for file, columns in release["columns"].items():
        assert today["columns"][file][: len(columns)] == columns
    assert broken(shape_of(release["summary"]), shape_of(today["summary"])) == []
    was, now = (figures(each["summary"]) for each in (release, today))
    assert {path: now[path] for path in was} == pytest.approx(was, rel=0.005, abs=0.005)


def figures(summary):
    return {path: value for path, value in leaves(summary) if isinstance(value, int | float)}


def test_probe_prints_the_keys_of_the_release():
    assert broken(recorded("probe"), commands.probe()) == []


def test_simulate_takes_the_script_and_prints_the_keys_of_the_release(tmp_path):
    assert broken(recorded("simulate"), commands.simulate(tmp_path)) == []
