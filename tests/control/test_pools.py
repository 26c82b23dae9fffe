import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgectl.control.limits import GRID, LimitKey, LimitKind, Room
from edgectl.control.pools import PoolMember, pooled, split, with_sources
from edgectl.control.records import Battery
from edgectl.control.wiring import BaseLoad, Circuit, Wiring

THREE = (0, 1, 2)
WIRING = Wiring(fuse_a=100, circuits={"annex": Circuit(20), "shed": Circuit(16, "annex")})
EMPTY = WIRING.sizes(50, {})


def battery(stored_kwh, *, circuit=None, lines=THREE, max_kw=30, firm_kw=0):
    placement = WIRING.placement(circuit, lines)
    return PoolMember(placement, max_kw, stored_kwh, firm_kw, max_kw, 100 - stored_kwh)


def loaded(circuit, kw):
    return with_sources(EMPTY, [WIRING.placement(circuit, THREE)], [-kw])


def test_batteries_become_empty_or_full_together():
    members = [battery(75), battery(25)]
    assert split(members, 20, EMPTY, EMPTY) == pytest.approx([15, 5])
    assert split(members, -20, EMPTY, EMPTY) == pytest.approx([-5, -15])


def test_what_a_rating_or_fuse_keeps_from_one_member_goes_to_the_others():
    members = [battery(50, max_kw=2), battery(50, circuit="annex"), battery(10)]
    assert split(members, 40, EMPTY, EMPTY) == pytest.approx([2, 13.8, 24.2])


def test_a_full_fuse_is_relieved_from_below_and_nothing_is_stored_in_exchange():
    members = [battery(90), battery(10, circuit="shed")]
    assert split(members, 0, loaded("annex", 18.8), EMPTY) == pytest.approx([0, 5])


def test_a_shortfall_is_made_up_first_by_what_limits_may_rest_on():
    members = [battery(90), battery(10, firm_kw=6)]
    assert split(members, 0, loaded(None, 55), EMPTY) == pytest.approx([0, 5])


def test_a_one_phase_battery_relieves_only_its_own_line():
    short = EMPTY | {LimitKey(LimitKind.FUSE, None, 1): -10}
    members = [battery(50, lines=(0,)), battery(50, lines=(1,))]
    assert split(members, 0, short, EMPTY) == pytest.approx([0, 2.3])


def test_a_pool_has_the_sum_of_sizes_and_the_mean_of_losses():
    pool = pooled([Battery(30, 10, 5, 0.9), Battery(10, 10, 7, 0.5)])
    assert (pool.capacity_kwh, pool.stored_kwh, pool.max_kw) == (40, 20, 12)
    assert pool.charge_efficiency == pytest.approx(0.8)


def test_base_load_counts_up_to_the_next_meter():
    loads = WIRING.base_loads({"shed": BaseLoad(3, (13, 0, 0))})
    assert [loads[node].kw for node in ("shed", "annex", None)] == [3, 3, 3]
    loads = WIRING.base_loads({"shed": BaseLoad(3), "annex": BaseLoad(5)})
    assert [loads[node].kw for node in ("shed", "annex", None)] == [3, 5, 5]


circuits = st.sampled_from([None, "annex", "shed"])
batteries = st.builds(
    battery,
    st.sampled_from([0, 1, 40, 100]),
    circuit=circuits,
    lines=st.sampled_from([THREE, (0,), (2,)]),
    max_kw=st.floats(1, 40),
)


@given(st.lists(batteries, min_size=1, max_size=4), st.floats(-80, 80), circuits, st.floats(0, 60))
def test_no_split_adds_to_an_excess_either_way(members, total_kw, circuit, load_kw):
    inwards = loaded(circuit, load_kw)
    powers_kw = split(members, total_kw, inwards, EMPTY)

    after = with_sources(inwards, [each.placement for each in members], powers_kw)
    assert all(after[key] >= min(0, inwards[key]) - 1e-4 for key in inwards)
    outwards = Room(EMPTY)
    for each, kw in zip(members, powers_kw, strict=True):
        assert -each.most_in_kw - 1e-6 <= kw <= each.most_out_kw + 1e-6
        outwards.take(each.placement.feeds, max(0, kw))
    assert all(left >= -1e-4 for key, left in outwards.left.items() if key != GRID)
