import pytest
from click.testing import CliRunner

from edgectl.cli import main
from edgectl.replay.loading import DEMO_SCENARIO
from tests.support import ROOT


def check(path):
    return CliRunner().invoke(main, ["check", str(path)])


@pytest.mark.parametrize("kind", ["station", "feeder", "scenario"])
def test_each_example_is_valid_and_known_for_its_kind(kind):
    result = check(ROOT / "config" / f"{kind}.toml")
    assert result.exit_code == 0, result.output
    assert f"a valid {kind}" in result.output


@pytest.mark.parametrize(
    ("kind", "right", "wrong"),
    [
        ("station", "[grid]", "[gird]"),
        ("feeder", "[[nodes]]", "[[node]]"),
        ("scenario", "days", "dais"),
    ],
)
def test_a_misspelt_key_is_met_with_the_nearest_of_its_kind(tmp_path, kind, right, wrong):
    text = (ROOT / "config" / f"{kind}.toml").read_text().replace(f"\n{right}", f"\n{wrong}")
    (tmp_path / "file.toml").write_text(text)
    result = check(tmp_path / "file.toml")
    assert result.exit_code == 2
    assert f"Did you mean '{right.strip('[]')}'" in result.output


def test_a_stations_price_file_is_read_too(tmp_path):
    text = (ROOT / "config/station.toml").read_text()
    (tmp_path / "station.toml").write_text(text.replace("fixed_per_mwh = 120", 'file = "p.csv"'))
    (tmp_path / "p.csv").write_text("time,price_per_mwh\n2025-01-01T00:00Z,cheap\n")
    result = check(tmp_path / "station.toml")
    assert result.exit_code == 2
    assert "p.csv" in result.output


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ('kind = "drop"\ntarget = "CP1"', "names no station"),
        ('station = "flats"\nkind = "melt"\ntarget = "CP1"', "melt"),
        ('station = "flats"\nkind = "drop"\ntarget = "wind"', "has no 'wind'"),
        ('station = "flats"\nkind = "ignore"\ntarget = "meter"', "cannot happen"),
    ],
)
def test_a_scenarios_faults_must_fit_its_hardware(tmp_path, fault, words):
    (tmp_path / "s.toml").write_text(f"{DEMO_SCENARIO.read_text()}\n[[faults]]\n{fault}\n")
    result = check(tmp_path / "s.toml")
    assert result.exit_code == 2
    assert words in result.output
