"""Metered nodes, a grid operator's limits, and what the coordinator shows."""

import asyncio
from datetime import UTC, datetime

import pytest
from msgspec.structs import replace

from edgectl.clock import CALENDAR_CHECK_S
from edgectl.network.errors import InvalidRequest
from edgectl.network.node_monitor import CUT_HOLD_S, NodeMeter
from edgectl.network.operator_limits import LEAD_S, OperatorLimit
from edgectl.settings.journal import JournalSettings
from edgectl.store.journal import Journal
from tests.failures import fail, supervised_tasks
from tests.network.rig import START_S, feeder, node, rigged
from tests.support import JumpingClock, until

METERED = feeder([node("T", 200, max_load_kw=170)], {"a": "T", "b": "T"})
PLAIN = feeder([node("T", 150), node("L", 120, "T")], {"a": "L", "b": "T"})
QUIET_DAY = [(START_S - 600 * back, 50.0) for back in range(144, 0, -1)]


class Meter:
    def __init__(self, rig):
        self._rig, self.load_kw = rig, 50.0

    def __call__(self):
        return self.load_kw and self.load_kw + self._rig.drawn_kw()["T"]


@pytest.fixture
async def metered():
    async with rigged(METERED) as rig:
        rig.meter = Meter(rig)
        rig.coordinator = rig.coordinate(node_meters={"T": NodeMeter(rig.meter, QUIET_DAY)})
        rig["a"].bid((100, 80))
        rig["b"].bid((100, 50))
        await asyncio.sleep(40)
        yield rig


async def test_a_metered_node_offers_what_its_load_leaves_free(metered):
    assert metered.grants_kw() == {"a": 100, "b": 50}
    [shown] = metered.coordinator.view().nodes
    assert (shown.load_kw, shown.stations_kw, shown.allowed_kw) == pytest.approx((50, 150, 150))
    assert shown.multiplier == 50


async def test_a_measured_overload_ends_within_seconds_and_the_room_comes_back(metered):
    metered.meter.load_kw = 120
    await asyncio.sleep(1 + metered["a"].reaction_s + 0.2)
    for _ in range(200):
        assert 190 < metered.meter() <= 200
        await asyncio.sleep(1)
    assert ("T", "overload") in metered.alerted()
    metered.meter.load_kw = 30
    await asyncio.sleep(2 * CUT_HOLD_S + 5)
    assert metered.grants_kw() == {"a": 100, "b": 50}
    assert ("T", "overload") not in metered.alerted()


async def test_a_stale_meter_leaves_only_the_firm_room(metered):
    metered.meter.load_kw = None
    await asyncio.sleep(2)
    assert metered.grants_kw() == {"a": 20, "b": 10}
    assert ("T", "stale meter") in metered.alerted()
    assert metered.coordinator.view().nodes[0].load_kw is None


async def test_a_meter_of_other_load_only_counts_a_draw_that_is_unknown_at_its_worst():
    settings = feeder([node("T", 200, max_load_kw=170, meter_sees_stations=False)], {"a": "T"})
    async with rigged(settings) as rig:
        meter, toy = Meter(rig), rig["a"]
        rig.coordinate(node_meters={"T": NodeMeter(lambda: meter.load_kw, QUIET_DAY)})
        await until(lambda: toy.kw == 100)
        toy.uplink.confirm(toy.kw, drawn_kw=None)
        meter.load_kw = 150
        await until(lambda: meter() <= 200, within_s=2 + toy.reaction_s)


async def test_a_node_sees_the_draw_of_stations_under_another_coordinator():
    settings = feeder([node("T", 200, max_load_kw=170), node("L", 100, "T")], {"a": "L"})
    async with rigged(settings) as rig:
        meter = Meter(rig)
        top = rig.coordinate(nodes=["T"], node_meters={"T": NodeMeter(meter, QUIET_DAY)})
        rig.coordinate(nodes=["L"])
        await asyncio.sleep(20)
        assert (rig["a"].kw, top.view().nodes[0].load_kw) == (100, 50)
        meter.load_kw = 150
        await asyncio.sleep(4)
        assert 190 < meter() <= 200


async def test_what_a_node_has_learned_outlives_the_process(tmp_path):
    unhurried = replace(METERED.coordinator, lease_seconds=1800, meter_seconds=200)
    async with rigged(replace(METERED, coordinator=unhurried)) as rig:
        offers_kw = []
        for span_s in (300, 5 * 3600, 300):
            async with Journal(tmp_path / "j", JournalSettings(), rig.clock, rig.alerts) as journal:
                node_meters = {"T": NodeMeter(Meter(rig))}
                coordinator = rig.coordinate(node_meters=node_meters, journal=journal)
                await asyncio.sleep(span_s)
                offers_kw.append(coordinator.view().nodes[0].allowed_kw)
                await rig.kill(coordinator)
        assert offers_kw[0] < 100
        assert offers_kw[2] == pytest.approx(150, abs=2)


def limit(target, kw, from_s, to_s):
    start, end = (datetime.fromtimestamp(START_S + each, UTC) for each in (from_s, to_s))
    return OperatorLimit(target=target, limit_kw=kw, start=start, end=end)


@pytest.mark.parametrize(
    ("target", "kw", "expected"),
    [("T", 60, {"a": 50, "b": 10}), ("L", 30, {"a": 30, "b": 100}), ("b", 15, {"a": 100, "b": 15})],
)
async def test_a_limit_holds_from_its_start_to_its_end_across_a_restart(
    tmp_path, target, kw, expected
):
    async with rigged(PLAIN) as rig:
        rig["a"].bid((100, 80))
        rig["b"].bid((100, 50))
        async with Journal(tmp_path / "j", JournalSettings(), rig.clock, rig.alerts) as journal:
            coordinator = rig.coordinate(journal=journal)
            await coordinator.put_limit("storm", limit(target, kw, 100, 200))
            await asyncio.sleep(10)
            await rig.kill(coordinator)
        async with Journal(tmp_path / "j", JournalSettings(), rig.clock, rig.alerts) as journal:
            coordinator = rig.coordinate(journal=journal)
            await asyncio.sleep(89 - LEAD_S)
            assert rig.grants_kw() == {"a": 100, "b": 50}
            await asyncio.sleep(LEAD_S + 1)
            for _ in range(10):
                assert {name: toy.kw for name, toy in rig.toys.items()} == pytest.approx(expected)
                await asyncio.sleep(9.9)
            await asyncio.sleep(5)
            assert rig.grants_kw() == {"a": 100, "b": 50}
            assert not coordinator.limits.all()


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        (limit("X", 50, 0, 100), "no node or station 'X'"),
        (limit("T", 19, 0, 100), "fallback of 20 kW"),
        (limit("T", 50, 100, 50), "after the start"),
        (limit("T", 50, -100, -50), "in the future"),
    ],
)
async def test_a_limit_that_cannot_be_kept_is_refused(wrong, words):
    async with rigged(PLAIN) as rig:
        with pytest.raises(InvalidRequest, match=words):
            await rig.coordinate().put_limit("x", wrong)


async def test_a_station_that_was_never_heard_shows_as_unknown():
    async with rigged(PLAIN, absent=["b"]) as rig:
        coordinator = rig.coordinate()
        await asyncio.sleep(5)
        view = coordinator.view()
        shown = {each.id: each for each in view.stations}["b"]
        assert (shown.online, shown.grant_kw, shown.budget_kw) == (False, None, 100)
        assert [each.stations_kw for each in view.nodes] == [None, 50]


async def test_a_station_whose_file_has_a_higher_fallback_is_budgeted_at_that():
    async with rigged(feeder([node("T", 100)], {"a": "T", "b": "T"}), absent=["b"]) as rig:
        rig["b"].settings = feeder([], {"b": None}, fallback_kw=35).stations[0]
        rig["b"].start()
        rig["a"].bid((100, 80))
        rig.coordinate()
        await asyncio.sleep(60)
        assert rig.grants_kw() == {"a": 65, "b": 35}
        assert ("b", "fallback") in rig.alerted()


async def test_a_limit_is_kept_as_soon_as_a_clock_that_started_in_1970_is_set():
    clock = JumpingClock(0)
    lone = feeder([], {"a": None})
    async with rigged(
        replace(lone, coordinator=replace(lone.coordinator, lease_seconds=900))
    ) as rig:
        rig.clock = clock
        rig["a"].bid((100, 80))
        await rig.coordinate().put_limit("storm", limit("a", 40, 0, 3600))
        await until(lambda: rig.grants_kw() == {"a": 100})
        clock.jump(START_S)
        await until(lambda: rig.grants_kw() == {"a": 40}, CALENDAR_CHECK_S + 1)


async def test_each_task_of_a_coordinator_fails_alone(metered):
    tasks = supervised_tasks()
    assert tasks.keys() == {"coordinator T", "coordinator T record", "coordinator watch"}
    for name, task in tasks.items():
        await fail(task)
        assert (name, "failed") in metered.alerted()
    await asyncio.sleep(40)
    assert metered.grants_kw() == {"a": 100, "b": 50}
    metered.meter.load_kw = 120
    await until(lambda: metered.drawn_kw()["T"] <= 80, 10)


async def test_a_message_that_breaks_its_handler_is_reported_once(metered, monkeypatch, caplog):
    with monkeypatch.context() as patch:
        patch.setattr("edgectl.network.budget.MemberBudget.record_report", lambda *_: 1 / 0)
        await until(lambda: ("messages of a", "failed") in metered.alerted())
        await asyncio.sleep(20)
    assert caplog.text.count("messages of a has failed") == 1


async def test_the_end_of_a_small_excess_over_a_grant_shows_at_once():
    async with rigged(PLAIN) as rig:
        coordinator, toy = rig.coordinate(), rig["a"]
        toy.bid((100, 80))
        rig["b"].bid((100, 90))
        await asyncio.sleep(40)
        for drawn_kw in (toy.kw + 3, toy.kw):
            toy.uplink.confirm(toy.kw, drawn_kw)
            await asyncio.sleep(0.5)
            assert coordinator.view().stations[0].drawn_kw == drawn_kw
