from random import Random

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from edgectl.plant.plausibility import (
    EnergyCounter,
    FrozenValueDetector,
    line_amps,
    range_violation,
)


def first_frozen_s(values_at, for_s):
    watch = FrozenValueDetector()
    return next((s for s in range(for_s) if watch.is_frozen(values_at(s), s)), None)


def counting(kw, step_kwh):
    return lambda s: {
        "power_kw": kw,
        "import_kwh": 1000 + step_kwh * (abs(kw) * s / 3600 // step_kwh),
        "export_kwh": 5.0,
    }


@pytest.mark.parametrize("kw", [0, 0.05, 7, 150])
@pytest.mark.parametrize("step_kwh", [0.001, 0.1, 1])
def test_a_steady_load_is_not_frozen_however_coarse_the_counter(kw, step_kwh):
    assert first_frozen_s(counting(kw, step_kwh), 5000) is None


def test_power_that_moves_no_counter_is_frozen():
    live = counting(36, 0.001)
    assert first_frozen_s(lambda s: live(min(s, 100)), 200) == 105
    assert first_frozen_s(lambda s: live(0), 400) == 301


def test_a_draw_that_a_generator_does_not_count_is_not_frozen():
    def values_at(s):
        return {"power_kw": 20 if s < 50 else -20, "export_kwh": 1 + min(s, 50) / 180}

    assert first_frozen_s(values_at, 2000) is None


def test_an_idle_meter_is_frozen_only_once_its_mains_stop_flickering():
    rng = Random(1)
    mains = [{"power_kw": 0.0, "hz": rng.choice(range(4995, 5005)) / 100} for _ in range(3000)]
    assert first_frozen_s(lambda s: mains[min(s, 2999)], 3100) == pytest.approx(3007, abs=4)


def test_an_inverter_that_falls_asleep_is_not_frozen():
    assert (
        first_frozen_s(lambda s: {"power_kw": 0.0, "hz": 50 + s / 1e3 if s < 99 else 0}, 500)
        is None
    )


@given(st.lists(st.none() | st.floats(0, 1e7) | st.floats(1000, 1020), max_size=60))
@example([1014.0272410739789, 1020.0, 1020.0])
def test_a_total_never_falls_nor_outruns_the_rating(readings):
    counter, totals = EnergyCounter(), [0.0]
    for index, kwh in enumerate(readings):
        counter.observe(kwh, 200.0 * index, max_kw=36)
        totals.append(counter.total_kwh or 0.0)
    assert totals == sorted(totals)
    assert totals[-1] <= len(readings) * (1 + 36 * 500 / 3600)


@pytest.mark.parametrize(
    "values", [{"power_kw": -101}, {"l2_kw": 101}, {"l1_amps": 1001}, {"soc_percent": 655}]
)
def test_what_a_device_of_its_size_cannot_measure_is_absurd(values):
    assert range_violation({"power_kw": 100, "import_kwh": 1e9, "hz": None}, max_kw=100) is None
    assert next(iter(values)) in range_violation(values, max_kw=100)


def test_a_missing_current_is_unknown_but_a_missing_phase_is_zero():
    assert line_amps({"l1_amps": -3.0}) == (3, 0, 0)
    assert line_amps({"l1_amps": 3.0, "l2_amps": None, "l3_amps": 1.0}) is None
    assert line_amps({"power_kw": 1.0}) is None
