import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgectl.errors import InputError
from edgectl.series.steps import Series


def series(edges_s, values):
    return Series("f", np.array(edges_s, float), np.array(values, float))


HOLED = series([0, 900, 1800, 2700, 3600], [10, 40, np.nan, 7])


def test_a_slot_has_the_mean_of_the_steps_in_it():
    assert HOLED.per_slot(0, 600, 3).tolist() == [10, 25, 40]


@pytest.mark.parametrize(
    ("start_s", "count", "cause"),
    [
        (-600, 1, "begins at 1970-01-01T00:00"),
        (0, 4, "gap from 1970-01-01T00:30:00.* to 1970-01-01T00:45"),
        (3000, 2, "ends at 1970-01-01T01:00"),
    ],
)
def test_an_unknown_slot_is_an_error_that_says_why(start_s, count, cause):
    with pytest.raises(InputError, match=cause):
        HOLED.per_slot(start_s, 600, count)


def test_runs_stop_at_the_first_unknown_slot():
    assert HOLED.run_from(900, 900, 9).tolist() == [40]
    assert HOLED.run_before(1800, 900, 9).tolist() == [10, 40]
    assert Series.empty("f").run_from(0, 600, 9).size == 0


def test_a_newer_series_wins_where_it_knows():
    merged = HOLED.over(series([-900, 2700], [1]))
    assert merged.per_slot(-900, 900, 5).tolist() == [1, 10, 40, 1, 7]


@given(
    st.lists(st.tuples(st.integers(1, 5000), st.integers(-500, 500)), min_size=1, max_size=20),
    st.integers(1, 30),
)
def test_slots_keep_the_total(steps, count):
    lengths_s, values = np.array(steps).T
    slot_s = lengths_s.sum() // count or 1
    whole = series([0, *np.cumsum(lengths_s), np.inf], [*values, 0])
    slots = int(lengths_s.sum() // slot_s) + 1
    assert whole.per_slot(0, slot_s, slots).sum() * slot_s == pytest.approx(
        lengths_s @ values, abs=1e-3
    )
