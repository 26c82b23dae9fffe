"""The first seeds of `make bills`."""

from collections import Counter

import pytest

from tests.campaigns.bills import MOST_FLAGGED_SHARE, flagged_share, run_seed


def test_energy_is_right_or_flagged_and_the_back_end_has_each_transaction_once():
    outcomes = [run_seed(seed) for seed in range(8)]
    counts = sum((each.counts for each in outcomes), Counter())

    assert [finding for each in outcomes for finding in each.findings] == []
    assert counts["sound"] > 40
    # Among so few, each flag is two per cent.
    assert flagged_share(counts) <= 2 * MOST_FLAGGED_SHARE


@pytest.mark.parametrize(
    ("without", "seed", "finding"),
    [("flags", 6, "kWh, not"), ("translation", 184, "not whole")],
)
def test_the_judge_notices_a_missing_safeguard(without, seed, finding):
    assert any(finding in each for each in run_seed(seed, without).findings)
