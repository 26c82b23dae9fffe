import csv

from click.testing import CliRunner
from msgspec.structs import replace

from edgectl.cli import main
from edgectl.replay import experiment


def test_it_draws_each_figure_and_gives_its_numbers(tmp_path, monkeypatch):
    arrivals = next(each for each in experiment.COMPARISONS if each.number == 8)
    two_points = replace(arrivals, axis=replace(arrivals.axis, values=(0.05, 0.9)))
    monkeypatch.setattr(experiment, "COMPARISONS", [two_points])
    options = ["--policy", "greedy", "--hours", "1", "--jobs", "1", "--out", str(tmp_path)]
    assert CliRunner().invoke(main, ["figures", *options]).exit_code == 0
    assert {path.name for path in tmp_path.glob("*.png")} == {"figure-6.png", "figure-8.png"}
    assert "Synthetic" in (tmp_path / "index.html").read_text()
    rows = csv.DictReader((tmp_path / "figure-8.csv").read_text().splitlines())
    few_mwh, many_mwh = (float(row["value"]) for row in rows if "delivered" in row["measure"])
    assert 0 < few_mwh < many_mwh
