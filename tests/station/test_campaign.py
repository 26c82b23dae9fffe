"""A few schedules of the fault campaign, and that it can fail."""

from functools import cache

import pytest

from tests.campaigns.faults import FAILURES, run_seed

first_run = cache(run_seed)


def breaches(seed, without=None, plain=True, **site):
    verdicts, _ = first_run(seed, without, plain=plain, **site)
    return [excess for excess, verdict in verdicts if verdict in FAILURES]


@pytest.mark.parametrize("seed", [2, 12, 32, 58])
def test_a_schedule_ends_without_a_breach(seed):
    assert breaches(seed) == []


@pytest.mark.parametrize("seed", [3, 4, 5])
def test_a_schedule_with_quirks_ends_without_a_breach(seed):
    assert breaches(seed, plain=False) == []


@pytest.mark.parametrize("seed", [1, 2])
def test_a_schedule_on_a_site_tree_ends_without_a_breach(seed):
    assert breaches(seed, plain=False, tree=True) == []


def test_a_limit_on_feed_in_goes_by_the_grid_meter_while_outlets_report_late():
    assert breaches(52007, plain=False, contacts=True) == []


def test_a_reserved_fallback_yields_to_a_charger_that_ignores_its_limit():
    assert breaches(10270, plain=False) == []


@pytest.mark.parametrize("seed", [577, 894, 920])
def test_base_load_cannot_hide_behind_outlets_that_report_nothing(seed):
    assert breaches(seed) == []


def test_a_battery_does_not_fully_relieve_a_fuse_of_a_load_between_two_lines():
    assert breaches(10045, plain=False) == []


def test_an_excess_that_shows_only_in_the_register_counts_at_its_worst():
    assert breaches(10000, plain=False) == []


def test_a_hung_meter_cannot_pass_off_three_phases_as_one():
    assert breaches(649) == []


def test_a_defiant_outlet_whose_meter_hangs_counts_at_its_rating():
    assert breaches(55, plain=False) == []


def test_a_grid_meter_that_hangs_early_is_belied_by_the_stations_own_power():
    assert breaches(1619) == []


def test_a_discharge_leaves_room_in_the_fuses_for_wind_that_is_unknown():
    assert breaches(1242) == []


@pytest.mark.parametrize(("seed", "without"), [(12, "leases"), (2, "lower-before-raise")])
def test_without_a_safeguard_the_same_schedule_ends_in_one(seed, without):
    assert breaches(seed, without)


def test_a_seed_replays_exactly():
    assert run_seed(3) == first_run(3, None, plain=False)
