"""Loads here are synthetic, except where a test reads the shared data."""

import numpy as np
import pytest

from edgectl.control.headroom import make_headroom
from tests.support import SHARED, needs_shared

DAY_S = 86_400


def shares(loads_kw, capacity_kw, epsilon, slot_s, history=0):
    """Of the slots after the history, those exposed; and of their free room, what was offered."""
    headroom, offers_kw = make_headroom("adaptive", capacity_kw, epsilon, slot_s), []
    for index, load_kw in enumerate(loads_kw.tolist()):
        offers_kw.append(headroom.allowed_kw(index * slot_s))
        headroom.observe(index * slot_s, load_kw)
    offer_kw, room_kw = np.array(offers_kw)[history:], (capacity_kw - loads_kw).clip(0)[history:]
    return np.mean(offer_kw > room_kw + 1e-6), np.minimum(offer_kw, room_kw).sum() / room_kw.sum()


def synthetic(kind, slot_s, count=2000):
    chance, index = np.random.default_rng(7), np.arange(count)
    noise = chance.normal(size=count)
    return {
        "gaussian": lambda: 200 + 100 * noise,
        "heavy tail": lambda: 100 + 20 * chance.pareto(2, count),
        "daily": lambda: 300 + 150 * np.sin(2 * np.pi * index * slot_s / DAY_S) + 10 * noise,
        "switched": lambda: 100 + 300.0 * (np.cumsum(chance.random(count) < 0.1) % 2),
        "ever wilder": lambda: 200 + noise * 0.01 * 1.0045**index,
        "solar export": lambda: 50 - 300 * np.sin(index / 20).clip(0) * chance.random(count),
    }[kind]()


@pytest.mark.parametrize(("epsilon", "slot_s"), [(0.2, 60), (0.05, 700), (0.01, 3600)])
@pytest.mark.parametrize(
    "kind", ["gaussian", "heavy tail", "daily", "switched", "ever wilder", "solar export"]
)
def test_epsilon_holds_from_a_cold_start_whatever_the_load(kind, epsilon, slot_s):
    exposed, usable = shares(synthetic(kind, slot_s), 700, epsilon, slot_s)
    assert exposed <= epsilon
    assert usable > 0.25


def test_epsilon_holds_against_a_load_that_exposes_every_offer_it_can():
    headroom, exposed = make_headroom("adaptive", 100, 0.05, 600, firm_kw=10), 0
    for slot in range(2000):
        offer_kw = headroom.allowed_kw(slot * 600)
        assert offer_kw >= 10
        exposed += offer_kw > 10
        headroom.observe(slot * 600, 100 - (offer_kw + 10) / 2 if offer_kw > 10 else 0)
    assert 0 < exposed <= 0.05 * 2000


def test_only_the_firm_room_is_offered_unless_the_slot_before_is_known():
    headroom = make_headroom("adaptive", 100, 0.05, 600, firm_kw=10)
    assert headroom.allowed_kw(0) == 10
    for slot in range(50):
        headroom.observe(slot * 600, 40)
    assert headroom.allowed_kw(50 * 600) == pytest.approx(60)
    assert headroom.allowed_kw(51 * 600) == 10


def test_equation_9_takes_mean_and_deviation_off_the_capacity():
    headroom = make_headroom("chebyshev", 1000, 0.02, 600)
    for slot, load_kw in enumerate([100, 200, 300]):
        headroom.observe(slot * 600, load_kw)
    assert headroom.allowed_kw(1800) == pytest.approx(1000 - 200 - 100 / 0.2)


def test_a_fixed_limit_stays_whatever_the_load():
    headroom = make_headroom("fixed", 100, 0.05, 600, firm_kw=30)
    headroom.observe(0, 99)
    assert headroom.allowed_kw(600) == 30


def real(name):
    return np.loadtxt(SHARED / "data" / name, delimiter=",", skiprows=1, usecols=1)


@needs_shared
@pytest.mark.parametrize(("epsilon", "least_usable"), [(0.05, 0.93), (0.01, 0.89)])
def test_most_of_a_real_substations_free_room_is_offered(epsilon, least_usable):
    exposed, usable = shares(real("load-wpd-substation-2019.csv"), 5875, epsilon, 3600, 28 * 24)
    assert exposed <= epsilon
    assert usable >= least_usable


@needs_shared
@pytest.mark.parametrize("epsilon", [0.05, 0.01])
@pytest.mark.parametrize("slot_s", [300, 900, 7200])
@pytest.mark.parametrize(
    "name", ["load-wpd-substation-2019.csv", "wind-dekooy-2023.csv", "prices-nl-2022.csv"]
)
def test_epsilon_holds_on_other_real_series_and_slot_lengths(name, slot_s, epsilon):
    """Wind speeds and prices stand in for loads of quite another character."""
    hourly = real(name)
    loads = np.interp(np.arange(2000) * slot_s / 3600, np.arange(len(hourly)), hourly)
    exposed, usable = shares(loads, 1.05 * loads.max(), epsilon, slot_s)
    assert exposed <= epsilon
    assert usable > 0.6
