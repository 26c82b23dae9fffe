"""Reading a column in bulk gives what reading each of its cells does."""

from datetime import UTC, datetime, timedelta
from random import Random
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from edgectl.dates import digit_places, parse_time
from edgectl.series.tables.cells import Cells
from edgectl.series.tables.clock_times import ClockTimes, in_row_order, instants_s, parse_times
from edgectl.series.tables.numbers import read_numbers
from edgectl.series.tables.sheet import Sheet, SheetColumn
from edgectl.series.tables.spellings import cut
from edgectl.settings.files import Description

TIMES = [
    *("2024-03-01T12:00Z", "2024-03-01 12:10:10.250+01:00", "2024/03/01 12:00:00+00", "45352"),
    *("01.03.2024 23:00", "1/3/24 11:15 PM", "Fri, 01 Mar 2024 12:00:00 GMT", "1. März 2024"),
    *("20240301:1010", "20240301", "20240301T120000-0330", "1709294400", "1709294400000"),
    *("45352,53125", "01/03/2024 12:00:00 (CEST)", "2024-03-01 12.30", "Mar 1, 2024 1:00 AM"),
]


@pytest.mark.parametrize("day_first", [True, False])
def test_times_with_any_digits_read_in_bulk_as_they_do_alone(day_first):
    random = Random(1)
    assert all(digit_places(text, day_first) for text in TIMES)
    cells = [
        "".join(
            random.choice("0123456789") if c.isdigit() and random.random() < 0.2 else c
            for c in text
        )
        for text in TIMES * 100
    ]
    expected = np.full((len(cells), 2), np.nan)
    for row, cell in enumerate(cells):
        try:
            moment = parse_time(cell, day_first)
        except ValueError:
            continue
        offset_s = moment.utcoffset().total_seconds() if moment.tzinfo else np.nan
        expected[row] = moment.replace(tzinfo=UTC).timestamp(), offset_s
    times = parse_times(cells, day_first)
    np.testing.assert_allclose(np.c_[times.clock_s, times.offset_s], expected, rtol=0, atol=1e-5)
    assert 0.2 < np.isnan(times.clock_s).mean() < 0.8


@pytest.mark.parametrize("name", ["Europe/Berlin", "America/Santiago", "Australia/Lord_Howe"])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_year_of_clock_times_gives_back_its_instants(name, direction):
    zone, start = ZoneInfo(name), datetime(2024, 1, 1, tzinfo=UTC)
    true_s = (start.timestamp() + 1800.0 * np.arange(48 * 366))[::direction]
    offsets_s = [
        datetime.fromtimestamp(at, zone).utcoffset() / timedelta(seconds=1) for at in true_s
    ]
    times = ClockTimes(true_s + offsets_s, np.full(len(true_s), np.nan))
    assert (in_row_order(*instants_s(times, zone)) == true_s).all()


@pytest.mark.parametrize("marks", [",.", ".,", " ,", "'."])
def test_numbers_of_every_size_read_back_exactly(marks):
    random = Random(2)
    values = [
        round(random.uniform(-1, 1) * 10 ** random.randrange(8), random.randrange(5))
        for _ in range(500)
    ]
    cells = [f"{value:,}".translate(str.maketrans(",.", marks)) for value in values]
    column = SheetColumn("power", cells)
    sheet = Sheet(source="", columns=[column], numbers=range(len(cells)), delimiter=";")
    assert read_numbers(sheet, column, Description()).tolist() == values


def test_packed_cells_act_as_the_list_that_they_hold():
    texts = [f"{'é€' * (n % 40)}{n}" * (n % 3) for n in range(25_000)]
    cells = Cells.of(texts)
    assert len(list(cells.pieces())) > 1
    assert (list(cells), cells[0], cells[-2], cells[7]) == (texts, texts[0], texts[-2], texts[7])
    assert list(cells[::-2]) == texts[::-2]
    assert list(cut(cells, lambda text: (1, 4))) == [text[1:4] for text in texts]
