"""A transaction's energy from its readings alone."""

import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from edgectl.chargers.sessions.energy import (
    MAX_RUNS,
    EnergyFlag,
    RegisterReading,
    TransactionEnergy,
)

MAX_KW, EVERY_S, LIFETIME_KWH = 11.0, 600.0, 4000.0

steps_kwh = st.lists(st.integers(50, 1800).map(lambda wh: wh / 1000), min_size=4, max_size=9)


def timed(samples_kwh):
    return [RegisterReading(kwh, EVERY_S * n) for n, kwh in enumerate(samples_kwh, 1)]


def counted(start_kwh, readings):
    energy = TransactionEnergy() if start_kwh is None else TransactionEnergy().with_start(start_kwh)
    for reading in readings:
        energy = energy.with_sample(reading, MAX_KW)
    return energy


def total(start_kwh, readings, stop_kwh, **more):
    stop_s = EVERY_S + max((each.at_s for each in readings), default=0.0)
    energy = replace(counted(start_kwh, readings), stop_s=stop_s, stop_kwh=stop_kwh, **more)
    return energy.total(MAX_KW)


def registers(steps, origin_kwh=LIFETIME_KWH):
    """The samples, and last the stop."""
    return [origin_kwh + each for each in itertools.accumulate(steps)]


@pytest.mark.parametrize("origins", list(itertools.product((LIFETIME_KWH, 0.0), repeat=3)))
@given(steps=steps_kwh, data=st.data())
def test_any_origins_and_any_order_give_the_meters_energy_or_a_flag(origins, steps, data):
    start, sampled, stopped = origins
    readings = data.draw(st.permutations(timed(registers(steps, sampled)[:-1])))
    kwh, flag = total(start, readings, stopped + sum(steps))

    if (start, sampled, stopped) == (0.0, LIFETIME_KWH, LIFETIME_KWH):
        assert (kwh, flag) == (pytest.approx(sum(steps[1:])), EnergyFlag.NO_START_READING)
    elif (start, sampled, stopped) == (0.0, 0.0, LIFETIME_KWH):
        assert (kwh, flag) == (pytest.approx(sum(steps[:-1])), EnergyFlag.CONTRADICTED)
    else:
        assert (kwh, flag) == (pytest.approx(sum(steps)), None)


@given(steps=steps_kwh, wild_kwh=st.sampled_from([0.0, 7.0, 9e3, 4e6]), data=st.data())
def test_one_wild_reading_changes_nothing(steps, wild_kwh, data):
    *samples, stop_kwh = registers(steps)
    samples[data.draw(st.integers(0, len(samples) - 1))] = wild_kwh
    readings = data.draw(st.permutations(timed(samples)))

    assert total(LIFETIME_KWH, readings, stop_kwh) == (pytest.approx(sum(steps)), None)


@given(steps=steps_kwh, off_kwh=st.floats(-250, 250), data=st.data())
def test_a_reading_that_is_off_by_any_amount_is_never_booked_silently(steps, off_kwh, data):
    *samples, stop_kwh = registers(steps)
    samples[data.draw(st.integers(0, len(samples) - 1))] += off_kwh
    readings = data.draw(st.permutations(timed(samples)))
    kwh, flag = total(LIFETIME_KWH, readings, stop_kwh)

    assert flag or kwh == pytest.approx(sum(steps))


@given(steps=steps_kwh, data=st.data())
def test_a_reset_between_two_samples_is_flagged_and_followed(steps, data):
    before = data.draw(st.integers(1, len(steps) - 2))
    *samples, stop_kwh = registers(steps[:before]) + registers(steps[before:], 0.0)
    expected = (pytest.approx(sum(steps)), EnergyFlag.REGISTER_JUMPED)

    assert total(LIFETIME_KWH, timed(samples), stop_kwh) == expected
    assert total(LIFETIME_KWH, data.draw(st.permutations(timed(samples))), stop_kwh).flag


@given(st.lists(st.tuples(st.floats(0, 1e6), st.floats(0, 1e5)), max_size=60))
def test_any_readings_take_bounded_room_and_give_no_negative_energy(pairs):
    readings = [RegisterReading(*each) for each in pairs]

    assert len(counted(LIFETIME_KWH, readings).runs) <= MAX_RUNS
    assert (total(LIFETIME_KWH, readings, LIFETIME_KWH + 1).kwh or 0.0) >= 0


@pytest.mark.parametrize(
    ("start_kwh", "samples_kwh", "stop_kwh", "expected"),
    [
        (10.0, [], 11.0, (1.0, None)),
        (10.0, [], 9.999, (0.0, None)),
        (10.0, [], 60.0, (50.0, EnergyFlag.IMPOSSIBLE)),
        (10.0, [], 900.0, (None, EnergyFlag.IMPOSSIBLE)),
        (50.0, [51.0, 52.0], 40.0, (2.0, EnergyFlag.CONTRADICTED)),
        (0.0, [], 0.0, (0.0, EnergyFlag.UNMETERED)),
        (None, [51.0, 52.0], 53.0, (2.0, EnergyFlag.NO_START_READING)),
        (None, [], 53.0, (None, EnergyFlag.NO_START_READING)),
        (0.0, [910.0, 911.0], 912.0, (2.0, EnergyFlag.NO_START_READING)),
        (50.0, [51.0, 52.0], None, (2.0, EnergyFlag.NO_STOP_READING)),
        (50.0, [51.0, 52.0], 0.0, (2.0, EnergyFlag.NO_STOP_READING)),
        (0.5, [0.0, 1.5], 2.0, (1.5, None)),
        (500.0, [501.0, 0.5], 1.5, (2.5, EnergyFlag.REGISTER_JUMPED)),
    ],
)
def test_each_flag_comes_with_the_best_figure(start_kwh, samples_kwh, stop_kwh, expected):
    assert total(start_kwh, timed(samples_kwh), stop_kwh) == expected


def test_a_count_far_below_the_power_readings_is_flagged():
    assert total(10.0, [], 10.001, by_power_kwh=1.0) == (0.001, EnergyFlag.BELOW_POWER)


def test_a_sample_from_after_the_stop_changes_nothing():
    energy = TransactionEnergy(start_kwh=10.0, stop_s=60.0, stop_kwh=10.1)

    assert energy.with_sample(RegisterReading(10.2, 61.0), MAX_KW) == energy
