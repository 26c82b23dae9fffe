"""`edgectl sessions`."""

import csv
import io
from datetime import UTC

import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from edgectl.cli import main
from edgectl.control.session_cost import PricedEnergy, SessionCosting
from edgectl.store.export import csv_lines
from edgectl.store.records import SessionRecord

NOON_S = 1_782_900_000.0  # 2026-07-01 in Amsterdam.
HEADER = "id,charger,outlet,start,end,energy_kwh,tag,stop_reason,flag,cost,own_share,amount_due"


@pytest.fixture
def sessions(tmp_path):
    file = tmp_path / "station.toml"
    file.write_text(
        'id = "depot"\ntimezone = "Europe/Amsterdam"\ngrid.limit_kw = 11\n'
        'chargers = [{ id = "CP1", max_kw = 11, password = { credential = "absent" } }]'
    )
    return lambda *options: CliRunner().invoke(main, ["sessions", str(file), *options])


async def test_it_prints_ended_and_running_sessions_while_the_station_runs(opened, sessions):
    async with opened() as journal:
        first = journal.sessions.start("CP1", 1, "a", NOON_S, 'Zoë, "Z"')
        costing = SessionCosting(booked=PricedEnergy(7.25, 1.45, 0.87, 2.175))
        first = journal.sessions.update(first, costing=costing)
        journal.sessions.update(first, end_s=NOON_S + 3600, energy_kwh=7.25, stop_reason="Local")
        journal.sessions.start("CP1", 1, "b", NOON_S + 86_400)
        await journal.commit()
        assert sessions().stdout.splitlines() == [
            HEADER,
            '1,CP1,1,2026-07-01T12:00:00+02:00,2026-07-01T13:00:00+02:00,7.250,"Zoë, ""Z""",Local,'
            ",0.870,0.200,2.175",
            "2,CP1,1,2026-07-02T12:00:00+02:00,,,,,,,,",
        ]
    assert [line[0] for line in sessions("--since", "2026-07-02").stdout.split()[1:]] == ["2"]
    assert [line[0] for line in sessions("--before", "2026-07-02").stdout.splitlines()] == [
        "i",
        "1",
    ]


async def test_it_leaves_a_stopped_stations_folder_as_it_is(opened, sessions, path):
    async with opened() as journal:
        journal.sessions.start("CP1", 1, "a", 1e18)
    before = {file: file.read_bytes() for file in path.parent.iterdir()}
    assert sessions().stdout.splitlines() == [HEADER, "1,CP1,1,,,,,,,,,"]
    assert {file: file.read_bytes() for file in path.parent.iterdir()} == before


def test_with_no_journal_it_prints_the_header_and_says_where_it_looked(sessions, path):
    result = sessions()
    assert (result.exit_code, result.stdout, str(path) in result.stderr) == (0, HEADER + "\n", True)
    assert not path.parent.exists()


def test_a_damaged_journal_is_named_and_left_alone(sessions, path):
    path.parent.mkdir()
    path.write_bytes(b"nonsense" * 100)
    result = sessions()
    assert (result.exit_code, f"{path}: the journal is damaged" in result.stderr) == (2, True)
    assert path.read_bytes() == b"nonsense" * 100


@given(st.text('=+-@,;" \t\r\nA(', max_size=8), st.sampled_from(",;"))
def test_no_cell_is_a_formula_whichever_separator_the_spreadsheet_expects(text, separator):
    session = SessionRecord(
        id=1, charger=f"{text}A", outlet=1, reference="", tag=f"{text}A", start_s=0
    )
    [cells] = csv.reader(io.StringIO(csv_lines([session], UTC)), delimiter=separator)
    assert not [cell for cell in cells if cell.lstrip().startswith(("=", "+", "-", "@"))]
