import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edgectl.control.drivers.belief import UpdatedBeliefs
from edgectl.control.drivers.records import Driver
from tests.control.drivers.stays import EVENING_S, model_of, nightly, stay
from tests.control.snapshots import HOUR_S


def updated(stays, after_h=0.0, **driver):
    known, now_s = Driver(**driver), EVENING_S + after_h * HOUR_S
    belief = model_of(stays).expect("car", known, EVENING_S, 7.0, now_s).belief
    return UpdatedBeliefs([belief], np.array([known.taken_kwh]), now_s)


def stays_for(beliefs, hours):
    return beliefs.stays_until(np.array([[EVENING_S + hours * HOUR_S]])).item()


def takes_kwh(beliefs, offered_kwh=1000.0):
    return beliefs.takes_kwh(np.array([[offered_kwh]])).item()


def test_a_tag_is_known_by_its_own_past_and_a_stranger_by_the_sites():
    stays = nightly(tag="night", kwh=8) + nightly(tag="brief", hours=3, kwh=20)
    night, brief, stranger = (updated(stays, tag=tag) for tag in ("NIGHT", "brief", "new"))
    assert [stays_for(each, 8) for each in (night, brief, stranger)] == pytest.approx(
        [0.95, 0.05, 0.5], abs=0.05
    )
    assert [takes_kwh(each) for each in (night, brief, stranger)] == pytest.approx(
        [8, 20, 14], abs=1
    )


def test_a_long_stay_ends_by_the_clock():
    late = [stay(day - 1 / 24, hours=12) for day in range(1, 30)]
    beliefs = updated(late, tag="A")
    assert stays_for(beliefs, 12.4) > 0.8 > 0.2 > stays_for(beliefs, 13.7)


def test_a_belief_is_updated_as_the_stay_goes_on():
    stays = nightly(tag="x", kwh=5) + nightly(tag="y", hours=2, kwh=12)
    assert stays_for(updated(stays, after_h=4), 12) > 0.9
    assert takes_kwh(updated(stays, taken_kwh=7)) == pytest.approx(5, abs=1.5)


def test_statements_are_corrected_by_how_they_turned_out():
    said = {"stated_kwh": 30.0, "stated_departure_s": EVENING_S + 10 * HOUR_S}
    trusted = updated([], **said)
    doubted = updated(nightly(tag=None, hours=4, stated_h=8, kwh=10, stated_kwh=20), **said)
    assert (stays_for(trusted, 8), takes_kwh(trusted)) == pytest.approx((0.92, 30), abs=0.08)
    assert stays_for(doubted, 4.9) > 0.9 > 0.2 > stays_for(doubted, 5.5)
    assert takes_kwh(doubted) == pytest.approx(17, abs=1.5)


def test_stays_are_forgotten_after_ninety_days():
    old = [stay(day) for day in range(92, 130)]
    assert stays_for(updated(old, tag="A"), 8) == stays_for(updated([], tag="A"), 8) < 0.3


hours = st.floats(0, 400)
energies = st.floats(0, 900)


@settings(max_examples=60)
@given(
    st.lists(
        st.builds(stay, st.floats(20, 80), hours, energies, stated_h=st.none() | hours), max_size=4
    ),
    hours,
    energies,
    st.none() | energies,
    st.none() | hours,
)
def test_any_past_gives_chances_and_energies_that_make_sense(
    stays, after_h, kwh, stated_kwh, stated_h
):
    stated_s = None if stated_h is None else EVENING_S + stated_h * HOUR_S
    beliefs = updated(
        stays, after_h, tag="A", taken_kwh=kwh, stated_kwh=stated_kwh, stated_departure_s=stated_s
    )
    ahead = np.array([[0.0, 0.3, 2, 30, 500]])
    there = beliefs.stays_until(EVENING_S + (after_h + ahead) * HOUR_S)
    taken_kwh, short = beliefs.takes_kwh(ahead), beliefs.is_short(ahead)
    assert there[0, 0] == pytest.approx(1)
    for falling in (there, short, -taken_kwh):
        assert (np.diff(falling) <= 1e-6).all()
    assert (short >= 0).all() and (short <= 1 + 1e-6).all()
    assert (taken_kwh >= -1e-6).all() and (taken_kwh <= ahead).all()
