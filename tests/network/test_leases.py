"""Whatever happens to messages and processes, the toys never pass a node's room."""

import asyncio
import random
from contextlib import AsyncExitStack

import msgspec
import pytest
from msgspec.structs import replace

from edgectl.control.clearing import clear
from edgectl.control.records import Bid, BidStep
from edgectl.network import budget
from edgectl.network.messages import LEASE, REPORT, BidReport, MessageId
from edgectl.settings.journal import JournalSettings
from edgectl.store.journal import Journal
from tests.network.rig import LEASE_S, WIND_DOWN_S, FaultyBus, feeder, node, rigged
from tests.support import until

PAIR = feeder([node("T", 100)], {"a": "T", "b": "T"})
TREE = feeder(
    [node("T", 200), node("L", 90, "T"), node("M", 120, "T"), node("S", 50, "L")],
    {"a": "T", "b": "L", "c": "S", "d": "S", "e": "M", "f": "M"},
)
SPLITS = [[()], [("T",), ("L", "M", "S")], [("T", "S"), ("L",), ("M",)]]


@pytest.fixture
async def pair():
    """Station a holds all but b's fallback."""
    async with rigged(PAIR) as rig:
        rig.coordinator = rig.coordinate()
        rig["a"].bid((100, 50))
        await asyncio.sleep(10)
        assert rig.grants_kw() == {"a": 90, "b": 10}
        yield rig
        assert not rig.overloaded()


async def test_a_raise_waits_until_the_lowering_is_confirmed(pair):
    pair["b"].bid((100, 80))
    await asyncio.sleep(1)
    assert pair.grants_kw() == {"a": 10, "b": 10}
    await asyncio.sleep(1.5)
    assert pair.grants_kw() == {"a": 10, "b": 90}
    assert (pair["b"].grant.multiplier, pair["b"].grant.held_by) == (80, "T")


async def test_a_bid_is_answered_within_the_exchange(pair):
    grant = await pair["a"].uplink.exchange(Bid((BidStep(30, 50),), 30))
    assert (grant.kw, grant.multiplier) == (30, 0)


async def test_an_exchange_without_an_answer_keeps_the_grant_that_stands(pair):
    pair.bus.cut = {"lease"}
    before_s = pair.clock.monotonic()
    grant = await pair["a"].uplink.exchange(Bid((BidStep(30, 50),), 30))
    assert grant.kw == 90
    assert pair.clock.monotonic() - before_s < 1


async def test_renewals_keep_a_grant_up_without_a_break(pair):
    for _ in range(100):
        await asyncio.sleep(3.7)
        assert pair.grants_kw() == {"a": 90, "b": 10}


async def test_a_grant_ends_in_the_fallback_and_says_so(pair):
    await pair.kill(pair.coordinator)
    await asyncio.sleep(LEASE_S)
    assert pair.grants_kw() == {"a": 10, "b": 10}
    assert [alert.kind for alert in pair["a"].alerts.active()] == ["no grant"]
    pair.coordinate()
    await asyncio.sleep(3)
    assert pair.grants_kw() == {"a": 90, "b": 10}
    assert not pair["a"].alerts.active()


async def test_a_dead_station_keeps_its_room_until_its_devices_have_wound_down(pair):
    pair["a"].kill()
    pair["b"].bid((100, 80))
    await asyncio.sleep(WIND_DOWN_S + 10)
    assert pair["b"].grant.kw == 10
    assert ("a", "silent") in pair.alerted()
    await asyncio.sleep(LEASE_S)
    assert pair["b"].grant.kw == 90


@pytest.mark.parametrize("lost", ["to.a.", "from.a."])
async def test_a_station_cut_off_one_way_falls_back_and_returns(pair, lost):
    pair.bus.cut = {lost}
    pair["b"].bid((100, 20))
    await asyncio.sleep(3 * LEASE_S + WIND_DOWN_S)
    assert pair.grants_kw() == {"a": 10, "b": 90}
    pair.bus.cut = set()
    await asyncio.sleep(15)
    assert pair.grants_kw() == {"a": 90, "b": 10}


async def test_a_restart_leaves_grants_as_they_were(pair):
    await pair.kill(pair.coordinator)
    pair.coordinate()
    for _ in range(200):
        await asyncio.sleep(0.25)
        assert pair.grants_kw() == {"a": 90, "b": 10}


async def test_a_restarted_coordinator_respects_a_grant_it_cannot_ask_about(pair):
    await pair.kill(pair.coordinator)
    pair["a"].kill()
    pair["b"].bid((100, 80))
    pair.coordinate()
    await asyncio.sleep(WIND_DOWN_S + LEASE_S - 1)
    assert pair["b"].grant.kw == 10
    await asyncio.sleep(LEASE_S / 2)
    assert pair["b"].grant.kw == 90


async def test_a_restarted_station_counts_at_what_its_devices_still_hold(pair):
    pair["a"].kill()
    pair["a"].reaction_s = 8
    pair["b"].bid((100, 80))
    await asyncio.sleep(1)
    pair["a"].start()
    await asyncio.sleep(7)
    assert pair["b"].grant.kw == 10
    await asyncio.sleep(2)
    assert pair["b"].grant.kw == 90


async def test_others_make_room_for_a_station_that_does_not_come_down():
    async with rigged(PAIR) as rig:
        rig.coordinate()
        rig["a"].bid((100, 50))
        await asyncio.sleep(10)
        rig["b"].stuck_kw = 40
        rig["b"].obey()
        await asyncio.sleep(budget.RAMP_DOWN_TIMEOUT_S + 3)
        assert rig.grants_kw() == {"a": 60, "b": 10}


async def test_old_messages_played_again_change_nothing(pair):
    pair["b"].bid((100, 80))
    await asyncio.sleep(5)
    for subject, data in reversed(pair.bus.sent[:]):
        pair.bus.inject(subject, data)
        assert pair.grants_kw() == {"a": 10, "b": 90}
    await asyncio.sleep(5)
    assert pair.grants_kw() == {"a": 10, "b": 90}


async def test_an_exaggerated_bid_gets_neither_more_than_its_connection_nor_a_fallback():
    settings = feeder([node("T", 115)], {"a": "T", "b": "T", "c": "T"}, limit_kw=60, fallback_kw=20)
    async with rigged(settings) as rig:
        rig.coordinate()
        rig["a"].uplink.bid(Bid((BidStep(1e9, 1e9),), 1e9))
        rig["b"].uplink.bid(Bid((BidStep(1e9, 1e8),), 1e9))
        rig["c"].bid((15, 40))
        await asyncio.sleep(10)
        assert rig.grants_kw() == {"a": 60, "b": 35, "c": 20}
        assert rig["c"].grant.multiplier <= 40, "its fallback must stay worth using"


@pytest.mark.parametrize(
    "spoil",
    [
        lambda good: b"",
        lambda good: b"\xff\xfe",
        lambda good: b"[" * 100_000,
        lambda good: good.replace(b"[5.0,7.0]", b"[-500.0,7.0]"),
        lambda good: good.replace(b"[5.0,7.0]", b"[5.0,1e999]"),
        lambda good: good.replace(b"[5.0,7.0]", b",".join([b"[5.0,7.0]"] * 5000)),
        lambda good: good + b" " * (1 << 20),
    ],
)
async def test_a_message_that_cannot_be_read_is_an_alert_and_no_more(pair, spoil):
    bid = Bid((BidStep(5.0, 7.0),), 100)
    report = BidReport(
        message_id=MessageId("x", 1), bid=bid, fallback_kw=10, wind_down_s=1, grant_kw=10
    )
    pair.bus.inject(REPORT.subject("b"), spoil(msgspec.json.encode(report)))
    assert ("b", "unreadable message") in pair.alerted()
    await asyncio.sleep(LEASE_S)
    assert pair.grants_kw() == {"a": 90, "b": 10}


def random_steps(chance):
    prices = sorted(chance.choices([0, 20, 50, 80, 1e6], k=chance.randrange(4)), reverse=True)
    return [(chance.uniform(1, 60), price) for price in prices]


def cleared_at_once(settings, steps):
    bids = {name: Bid(tuple(BidStep(*step) for step in each), 100) for name, each in steps.items()}
    room_kw = {each.id: each.firm_kw for each in settings.nodes}
    grants = clear(settings.tree(), room_kw, bids, dict.fromkeys(bids, 10.0)).grants
    return pytest.approx({name: grant.kw for name, grant in grants.items()}, abs=1e-4)


@pytest.mark.parametrize("split", SPLITS)
async def test_any_split_into_processes_clears_to_the_same_grants(split):
    chance = random.Random(1)
    async with rigged(TREE) as rig:
        for nodes in split:
            rig.coordinate(nodes=nodes)
        for _ in range(10):
            steps = {name: random_steps(chance) for name in rig.toys}
            for name, each in steps.items():
                rig[name].bid(*each)
            await asyncio.sleep(12)
            assert rig.grants_kw() == cleared_at_once(TREE, steps)
        assert not rig.overloaded()


async def storm(seed, events=60, folder=None):
    """Random bids, kills and cuts on a bus that loses, delays and repeats. Then calm.

    With a `folder`, the coordinators are sole, and keep their journals there.
    """
    chance, bus = random.Random(seed), FaultyBus(seed)
    split = SPLITS[seed % len(SPLITS)]
    steps = {each.id: [] for each in TREE.stations}
    settings = replace(TREE, coordinator=replace(TREE.coordinator, sole=bool(folder)))
    async with AsyncExitStack() as stack, rigged(settings, bus) as rig:
        journals = dict.fromkeys(split)
        for number, nodes in enumerate(split if folder else ()):
            journal = Journal(folder / str(number), JournalSettings(), rig.clock, rig.alerts)
            journals[nodes] = await stack.enter_async_context(journal)
        coordinators = {each: rig.coordinate(nodes=each, journal=journals[each]) for each in split}
        for _ in range(events):
            name, nodes, dice = chance.choice(list(steps)), chance.choice(split), chance.random()
            if dice < 0.6:
                steps[name] = random_steps(chance)
                rig[name].bid(*steps[name])
            elif dice < 0.7:
                rig[name].kill() if rig[name].alive else rig[name].start()
            elif dice < 0.8:
                await rig.kill(coordinators[nodes])
                await asyncio.sleep(chance.choice([0, 5, 50]))
                coordinators[nodes] = rig.coordinate(nodes=nodes, journal=journals[nodes])
            else:
                bus.chaos = chance.choice([0, 0.1, 0.4])
                party = chance.choice([*steps, "L", "M", "S"])
                bus.cut = chance.choice([set(), {f"to.{party}."}, {f"from.{party}."}])
            await asyncio.sleep(chance.choice([0.01, 1, 12]) * chance.random())
        bus.chaos, bus.cut = 0, set()
        for toy in rig.toys.values():
            if not toy.alive:
                toy.start()
        await asyncio.sleep(200)
        return rig.overloaded(), rig.grants_kw() == cleared_at_once(TREE, steps)


@pytest.mark.parametrize("seed", range(9))
async def test_no_storm_of_faults_overloads_a_node_and_all_recovers(seed, tmp_path):
    assert await storm(seed, folder=tmp_path if seed % 2 else None) == ([], True)


async def test_the_storm_finds_a_coordinator_that_does_not_wait_for_confirmation(monkeypatch):
    def trusting(self, now_s):
        return self.grant.kw if self.grant else self.floor_kw

    monkeypatch.setattr(budget.MemberBudget, "budget_kw", trusting)
    overloaded, _ = await storm(0)
    assert overloaded


async def test_a_station_back_from_silence_is_not_handed_its_old_grant(pair):
    pair.bus.cut, pair.bus.sent = {"to.a."}, []
    await until(lambda: LEASE.subject("a") in dict(pair.bus.sent))
    pair.bus.cut = {".a."}
    pair["b"].bid((100, 20))
    await until(lambda: pair["b"].grant.kw == 90, within_s=200, every_s=1)
    pair.bus.cut = set()
    await until(lambda: pair["a"].grant.kw == 90)
    assert not pair.overloaded()


async def test_a_restart_of_a_lower_nodes_coordinator_leaves_grants_as_they_were():
    async with rigged(TREE) as rig:
        rig.coordinate(nodes=["T", "M"])
        lower = rig.coordinate(nodes=["L", "S"])
        rig["c"].bid((40, 50))
        await asyncio.sleep(20)
        before = rig.grants_kw()
        await rig.kill(lower)
        rig.coordinate(nodes=["L", "S"])
        for _ in range(500):
            await asyncio.sleep(0.02)
            assert rig.grants_kw() == before


async def test_what_a_returning_station_says_it_holds_does_not_revive_its_old_grant(pair):
    pair["a"].kill()
    pair["b"].bid((100, 20))
    await until(lambda: pair["b"].grant.kw == 90, within_s=200, every_s=1)
    pair["a"].start()
    pair["a"].uplink.confirm(100)
    await asyncio.sleep(1)
    assert pair.grants_kw() == {"a": 10, "b": 10}
