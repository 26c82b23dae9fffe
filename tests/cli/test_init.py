import pytest
from click.testing import CliRunner

from edgectl.cli import main


def edgectl(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


@pytest.mark.parametrize(("options", "name"), [([], "station"), (["--feeder"], "feeder")])
def test_the_file_is_valid_as_it_is_written(tmp_path, monkeypatch, options, name):
    monkeypatch.chdir(tmp_path)
    assert edgectl("init", *options).exit_code == 0
    assert f"a valid {name} file" in edgectl("check", f"{name}.toml").stdout


def test_folders_are_made_and_nothing_is_overwritten(tmp_path):
    path = tmp_path / "etc" / "depot.toml"
    assert edgectl("init", path).exit_code == 0
    path.write_text("mine")
    for target in (path, path / "below.toml"):
        assert edgectl("init", target).exit_code == 2
    assert path.read_text() == "mine"
