"""Many more of the random storms that tests/network/test_leases.py samples."""

import pytest

from tests.network.test_leases import storm


@pytest.mark.parametrize("seed", range(100, 400))
async def test_no_storm_of_faults_overloads_a_node_and_all_recovers(seed, tmp_path):
    assert await storm(seed, events=100, folder=tmp_path if seed % 2 else None) == ([], True)
