import csv
import json
from datetime import datetime
from itertools import pairwise

import pytest
from click.testing import CliRunner

from edgectl.cli import main
from tests.support import SHARED, needs_shared

DOWNLOADS = SHARED / "field" / "price-files"


def prices(*arguments):
    return CliRunner().invoke(main, ["prices", *map(str, arguments)])


@needs_shared
def test_real_downloads_give_their_known_values():
    for name, expected in json.loads((DOWNLOADS / "expected.json").read_text()).items():
        area = ["--area", "DK2"] if "DK2" in expected["series"] else []
        rows = csv.DictReader(prices(DOWNLOADS / name, *area).stdout.splitlines())
        read = {datetime.fromisoformat(row["time"]): float(row["price_per_mwh"]) for row in rows}
        steps = {(b - a).total_seconds() / 60 for a, b in pairwise(read)}
        assert steps == {expected["step_minutes"]}, name
        for value in expected["values"]:
            assert read[datetime.fromisoformat(value["time"])] == value["price_per_mwh"], name


def test_it_prints_oldest_first_in_the_zone_asked_for(tmp_path):
    (tmp_path / "p.csv").write_text("time;price\n01.03.2024 01:00;-0,0\n01.03.2024 00:00;8,82")
    result = prices(tmp_path / "p.csv", "--timezone", "europe/oslo", "--unit", "ct/kWh")
    assert result.stdout.splitlines() == [
        "time,price_per_mwh",
        "2024-03-01T00:00:00+01:00,88.2",
        "2024-03-01T01:00:00+01:00,0.0",
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [([], "p.csv, line 2, column 'time'"), (["--timezone", "Oslo"], '"Europe/Oslo"')],
)
def test_bad_input_exits_2_with_one_line(tmp_path, options, message):
    (tmp_path / "p.csv").write_text("time,price_per_mwh\n2024-03-01 00:00,1")
    result = prices(tmp_path / "p.csv", *options)
    assert (result.exit_code, result.stdout) == (2, "")
    (line,) = result.stderr.splitlines()
    assert message in line
