import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from edgectl.control.guard import Budget, OutletDemand, allocate
from edgectl.control.limits import GRID, LimitKey, LimitKind, Room
from edgectl.control.pools import with_sources
from edgectl.control.sharing import Consumer
from edgectl.control.wiring import Circuit, Wiring

THREE = (0, 1, 2)
PLAIN = Wiring()


def claim(max_kw=11.04, *, lines=THREE, wiring=PLAIN, circuit=None, worst_case_kw=0.0, **changes):
    consumer = Consumer(
        wiring.loads(circuit, lines, 1000 / 230 / len(lines), True), lines, 1.38 * len(lines)
    )
    prompt = OutletDemand(
        consumer=consumer,
        max_kw=max_kw,
        must_kw=max_kw,
        useful_kw=max_kw,
        wanted_kw=max_kw,
        ordered_kw=worst_case_kw,
        ordered_for_s=3600,
        worst_case_kw=worst_case_kw,
    )
    return replace(prompt, **changes)


def budget(wiring, sizes, backing_kw=0.0, assured_kw=0.0, planned_kw=0.0):
    battery = [wiring.placement(None, THREE)]
    return Budget(
        backed=with_sources(sizes, battery, [backing_kw]),
        assured=with_sources(sizes, battery, [assured_kw]),
        planned=with_sources(sizes, battery, [planned_kw]),
    )


def orders(claims, grid_kw, wiring=PLAIN, **battery):
    return allocate(claims, budget(wiring, wiring.sizes(grid_kw, {}), **battery))


def test_equals_share_evenly():
    assert orders([claim(), claim()], 12).limits_kw == pytest.approx([6, 6])


def test_the_most_urgent_get_their_minimum_and_the_rest_nothing():
    result = orders([claim(), claim(), claim()], 9)
    assert result.limits_kw == pytest.approx([4.5, 4.5, 0])
    assert result.held_by == [GRID] * 3


def test_what_cannot_wait_comes_first():
    assert orders([claim(must_kw=0), claim()], 16).limits_kw == pytest.approx([4.96, 11.04])


def test_a_raise_waits_until_the_lowering_is_confirmed():
    running, arrived = claim(worst_case_kw=11.04), claim()
    assert orders([running, arrived], 12).limits_kw == pytest.approx([6, 0])
    lowered = replace(running, worst_case_kw=6, ordered_kw=6)
    assert orders([lowered, arrived], 12).limits_kw == pytest.approx([6, 6])


def test_the_battery_is_raised_before_the_limit_that_it_backs():
    first = orders([claim()], 5, backing_kw=50)
    assert first.limits_kw == pytest.approx([5])
    assert first.worst_case_kw == pytest.approx([11.04])
    backed = orders([claim(worst_case_kw=5)], 5, backing_kw=50, assured_kw=6.04)
    assert backed.limits_kw == pytest.approx([11.04])


def test_a_charging_battery_gives_way_before_a_limit_rises():
    result = orders([claim()], 12, assured_kw=-12, planned_kw=-12)
    assert result.limits_kw == [0]
    assert result.worst_case_kw == pytest.approx([11.04])


def test_a_small_gain_is_not_worth_a_write_at_once():
    fresh = claim(worst_case_kw=10, ordered_for_s=5)
    assert orders([fresh], 10.5).limits_kw == [10]
    assert orders([replace(fresh, ordered_for_s=120)], 10.5).limits_kw == pytest.approx([10.5])


def test_power_that_a_vehicle_leaves_goes_to_another_only_when_it_is_short():
    sated = claim(useful_kw=5)
    assert orders([sated, claim()], 15).limits_kw == pytest.approx([5, 10])
    assert orders([sated, claim()], 50).limits_kw == pytest.approx([11.04, 11.04])


def test_one_phase_vehicles_do_not_strand_the_other_phases():
    wiring = Wiring(fuse_a=22)
    result = orders([claim(7.36, lines=(0,), wiring=wiring), claim(wiring=wiring)], 100, wiring)
    assert result.limits_kw == pytest.approx([1.38, 11.04])
    assert result.held_by == [LimitKey(LimitKind.FUSE, None, 0), None]


def test_imbalance_is_counted_from_the_lightest_phase():
    wiring = Wiring(imbalance_a=20)
    lone = [claim(7.36, lines=(1,), wiring=wiring)]
    assert orders(lone, 100, wiring).limits_kw == pytest.approx([4.6])
    balanced = allocate(lone, budget(wiring, wiring.sizes(100, {}, (10, 10, 10))))
    assert balanced.limits_kw == pytest.approx([6.9])


@st.composite
def sites(draw):
    amps = st.floats(6, 80)
    circuits = {"garage": Circuit(draw(amps)), "row": Circuit(draw(amps), "garage")}
    wiring = Wiring(fuse_a=draw(amps), imbalance_a=draw(st.none() | amps), circuits=circuits)
    claims = []
    for lines in draw(st.lists(st.sampled_from([(0,), (1,), (2,), (2, 0), THREE]), max_size=12)):
        max_kw = 7.36 * len(lines)
        must_kw, useful_kw = (draw(st.sampled_from([0, max_kw / 2, max_kw])) for _ in range(2))
        worst_case_kw = draw(st.sampled_from([0, 0, 0, max_kw / 4]))
        circuit = draw(st.sampled_from([None, *circuits]))
        base = claim(
            max_kw, lines=lines, wiring=wiring, circuit=circuit, worst_case_kw=worst_case_kw
        )
        claims.append(replace(base, must_kw=must_kw, useful_kw=useful_kw))
    kw = st.floats(0, 60)
    return claims, budget(wiring, wiring.sizes(draw(kw), {}), draw(kw), draw(st.floats(-20, 20)))


@given(sites())
def test_no_order_adds_to_an_excess_or_falls_between_zero_and_the_minimum(site):
    claims, rooms = site
    before, after = Room(rooms.assured), Room(rooms.assured)
    for each, kw in zip(claims, allocate(claims, rooms).limits_kw, strict=True):
        assert kw == 0 or each.consumer.min_kw - 1e-6 <= kw <= each.max_kw + 1e-6
        before.take(each.consumer.loads, each.worst_case_kw)
        after.take(each.consumer.loads, max(kw, each.worst_case_kw))
    for name in rooms.assured:
        assert after.left[name] >= min(0, before.left[name]) - 1e-4


def test_what_an_outlet_may_hold_in_doubt_is_no_room_for_raising_it():
    in_doubt = claim(worst_case_kw=11.04, ordered_kw=5)
    assert orders([in_doubt, claim(worst_case_kw=7, wanted_kw=0)], 12).limits_kw == [5, 0]


def test_a_vehicle_stops_when_even_its_reserved_fallback_does_not_fit():
    reserved = claim(worst_case_kw=4.14, floor_kw=4.14)
    assert orders([reserved, reserved], 8.28).limits_kw == pytest.approx([4.14, 4.14])
    assert orders([reserved, reserved], 6).limits_kw == pytest.approx([4.14, 0])


def test_a_slow_charger_gets_its_start_current_only_where_nobody_must_stop():
    slow, other = claim(worst_case_kw=4.55, start_kw=5.52), claim(worst_case_kw=4.14)
    assert orders([slow, other], 9.1).limits_kw == pytest.approx([4.96, 4.14])


def test_a_raised_minimum_keeps_the_old_limit_until_the_others_are_down():
    fussy = claim(worst_case_kw=5)
    fussy = replace(fussy, consumer=replace(fussy.consumer, min_kw=5.52))
    assert orders([fussy, claim(worst_case_kw=5)], 10).limits_kw == pytest.approx([5, 4.31])
