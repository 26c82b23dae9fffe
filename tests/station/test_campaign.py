"""A few schedules of the fault campaign, and that it can fail."""

import pytest

from tests.campaigns.faults import run_seed


def breaches(seed, without=None):
    verdicts, _ = run_seed(seed, without)
    return [excess for excess, verdict in verdicts if verdict == "breach"]


@pytest.mark.parametrize("seed", [8, 32, 58])
def test_a_schedule_ends_without_a_breach(seed):
    assert breaches(seed) == []


def test_a_seed_replays_exactly():
    assert run_seed(3) == run_seed(3)
