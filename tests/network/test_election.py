"""Two coordinators for one node never both grant."""

import asyncio
import random

import pytest

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.network.bus import Bus
from edgectl.network.election import LEADER_LEASE_S, LeaderElection
from tests.network.rig import FaultyBus, feeder, node, rigged
from tests.support import until


class Link(Bus):
    """One process's connection to one server of a cluster that has split into single servers.
    Like TCP it keeps the order, and what is under way when it breaks is lost."""

    def __init__(self, server, chance):
        super().__init__()
        self._server, self._chance, self.up, self._due_s, self._era = server, chance, True, 0.0, 0
        server.append(self)

    def toggle(self):
        self.up, self._era = not self.up, self._era + 1
        if self.up:
            self._connected()

    def _publish(self, subject, data):
        for link in self._server if self.up else ():
            link.carry(subject, data)

    def carry(self, subject, data):
        def arrive(era):
            if self.up and era == self._era:
                self._deliver(subject, data)

        loop = asyncio.get_running_loop()
        self._due_s = max(self._due_s + 1e-4, loop.time() + self._chance.random() ** 8)
        loop.call_at(self._due_s, arrive, self._era)


@pytest.fixture
async def run_election():
    clock, tasks = Clock.starting_at(0), []

    def start(server_buses, serves=("T",), on_begin=lambda: None):
        election = LeaderElection(
            server_buses, "coordinator", serves, clock, Alerts(clock), on_begin
        )
        tasks.append(asyncio.create_task(election.run()))
        return election

    yield start
    for task in tasks:
        task.cancel()


@pytest.mark.parametrize("seed", range(4))
async def test_however_links_break_at_most_one_leads(run_election, seed):
    chance, servers, holders = random.Random(seed), [[], [], []], []
    links = [[Link(server, chance) for server in servers] for _ in range(3)]

    def count():
        holders.append(sum(election.is_leader for election in elections))

    elections = [run_election(own, on_begin=count) for own in links]
    for _ in range(60):
        chance.choice(chance.choice(links)).toggle()
        await asyncio.sleep(chance.choice([0.1, 4 * LEADER_LEASE_S]) * chance.random())
    assert set(holders) == {1}
    for link in (link for own in links for link in own if not link.up):
        link.toggle()
    await until(lambda: any(election.is_leader for election in elections))


async def test_the_loss_of_one_server_in_three_is_borne_but_not_of_two(run_election):
    links = [Link([], random.Random(0)) for _ in range(3)]
    election = run_election(links)
    await until(lambda: election.is_leader)
    links[0].toggle()
    for _ in range(100):
        await asyncio.sleep(0.3)
        assert election.is_leader
    links[1].toggle()
    await asyncio.sleep(LEADER_LEASE_S)
    assert not election.is_leader


async def test_only_overlapping_duties_are_rivals(run_election):
    bus = Bus()
    first = run_election([bus], ["T", "L"])
    await until(lambda: first.is_leader)
    rival, neighbour = run_election([bus], ["L", "S"]), run_election([bus], ["M"])
    await asyncio.sleep(5 * LEADER_LEASE_S)
    assert (first.is_leader, rival.is_leader, neighbour.is_leader) == (True, False, True)
    assert rival.has_rival


async def test_a_second_coordinator_stands_by_and_takes_over_without_a_dip():
    bus = FaultyBus()
    async with rigged(feeder([node("T", 100)], {"a": "T", "b": "T"}), bus) as rig:
        both = [rig.coordinate(server_buses=[bus]) for _ in range(2)]
        rig["a"].bid((100, 50))
        await asyncio.sleep(60)
        standby, acting = sorted(both, key=lambda each: each.view().acting)
        assert (standby.view().acting, acting.view().acting) == (False, True)
        terms = {data[:28] for subject, data in bus.sent if subject.endswith("lease")}
        assert len(terms) == 1
        await rig.kill(acting)
        for _ in range(120):
            await asyncio.sleep(0.5)
            assert rig.grants_kw() == {"a": 90, "b": 10}
        assert standby.view().acting


async def test_a_coordinator_that_stops_leading_drops_the_alerts_of_its_term():
    settings = feeder([node("T", 150), node("L", 120, "T")], {"a": "L"})
    async with rigged(settings, absent=["a"]) as rig:
        rig.coordinate(nodes=["L"], server_buses=[rig.bus])
        await until(lambda: rig.alerted() == {("a", "silent"), ("coordinator", "no grant")})
        rig.bus.cut = {"claim"}
        await until(lambda: rig.alerted() == {("coordinator", "standby")})
