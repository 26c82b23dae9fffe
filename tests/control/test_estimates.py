import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgectl.control.estimates import (
    BaseLoadEstimator,
    Highest,
    Overdraft,
    OverloadEscalation,
    StuckMeterDetector,
)


@given(st.lists(st.integers(-50, 50), min_size=1, max_size=40), st.integers(1, 10))
def test_highest_is_the_most_that_held_at_any_time_of_its_span(values, span_s):
    highest = Highest(span_s)
    for now_s, value in enumerate(values):
        assert highest.after(value, now_s) == max(values[max(0, now_s - span_s) : now_s + 1])


def test_a_meter_that_lags_behind_our_own_lowering_shows_no_other_load():
    other = BaseLoadEstimator(lag_s=2)
    assert other.after(25, 20, 20, now_s=0) == 5
    assert other.after(25, 0, 8, now_s=1) == 5
    assert other.after(13, 8, 8, now_s=4) == 5


def test_other_load_shows_as_soon_as_nothing_else_explains_the_meter():
    other = BaseLoadEstimator(lag_s=2)
    assert other.after(10, 0, 11, now_s=0) == 0
    assert other.after(18, 0, 11, now_s=1) == 7
    assert other.after(4, 0, 11, now_s=2) == 4


def test_doubt_grows_only_while_an_excess_lasts():
    doubt = OverloadEscalation()
    metered = {0: 11, 3: 11, 6: 11, 20: 11, 21: 10, 22: 11}
    assert [doubt.after(kw, 10, now_s) for now_s, kw in metered.items()] == [0, 0, 0.5, 1, 0, 0]


def test_one_old_reading_does_not_show_that_an_excess_has_lasted():
    doubt = OverloadEscalation()
    assert [doubt.after(11, 10, now_s, age_s=now_s) for now_s in (0, 6, 20)] == [0, 0, 0]
    assert doubt.after(11, 10, 30, age_s=0.2) == 1


@pytest.mark.parametrize(
    ("changes_s", "least_kw", "reading", "belied"),
    [(30, 15, "old", True), (30, 15, "new", False), (30, 0, "old", False), (5, 15, "old", False)],
)
def test_a_meter_stands_still_only_if_our_own_power_has_surely_changed_since(
    changes_s, least_kw, reading, belied
):
    standstill = StuckMeterDetector(settle_s=10, lag_s=4)
    for now_s in range(changes_s + 3):
        bounds_kw = (10, 10) if now_s < changes_s else (least_kw, 15)
        assert not standstill.after("old", *bounds_kw, now_s)
    assert standstill.after(reading, least_kw, 15, 60) == belied


@pytest.mark.parametrize(
    ("is_live", "step_kw", "belied"), [(True, 0, False), (True, 4, True), (False, 0, True)]
)
def test_a_meter_whose_other_values_move_is_belied_by_a_step_but_not_by_a_drift(
    is_live, step_kw, belied
):
    standstill, verdicts = StuckMeterDetector(settle_s=10, lag_s=4), []
    for now_s in range(300):
        if is_live:
            standstill.note_life(now_s)
        own_kw = 0.03 * now_s + step_kw * (now_s > 200)
        verdicts.append(standstill.after("old", own_kw, own_kw, now_s))
    assert any(verdicts) == verdicts[-1] == belied


def test_energy_drawn_above_the_limit_is_left_undrawn_afterwards():
    overdraft, drawn_kw = Overdraft(), [100.0, 160.0, 160.0]
    for now_s in range(600):
        allowed_kw = overdraft.allowed_kw(100, drawn_kw[now_s], now_s)
        if now_s >= 2:
            drawn_kw.append(allowed_kw)
    assert sum(drawn_kw) / len(drawn_kw) == pytest.approx(99.99, abs=0.01)
    assert drawn_kw[-1] == 100
