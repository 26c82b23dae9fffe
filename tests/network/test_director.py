import asyncio
import random
from collections import Counter
from contextlib import AsyncExitStack, asynccontextmanager
from datetime import UTC, datetime

import pytest

from edgectl.alerts import Alerts
from edgectl.network import requests
from edgectl.network.director import OFFER_TIMEOUT_S, Director
from edgectl.network.director_client import DirectorClient
from edgectl.network.errors import Conflict, InvalidRequest, Unavailable
from edgectl.network.requests import ChargeRequest, RequestState
from edgectl.settings.journal import JournalSettings
from edgectl.store.journal import Journal
from edgectl.tasks import running
from tests.network.rig import START_S, FaultyBus, feeder
from tests.support import JumpingClock, until

FEEDER = feeder([], {"windy": None, "calm": None})
HOLD_S = FEEDER.director.hold_seconds
ONE, TWO = ("CP", 1), ("CP", 2)


def request(tag, energy_kwh=20, stay_s=8 * 3600, **more):
    departure = datetime.fromtimestamp(START_S + stay_s, UTC)
    return ChargeRequest(tag=tag, energy_kwh=energy_kwh, departure=departure, **more)


class Town:
    def __init__(self, folder, seed=0):
        self.bus, self.clock, self._folder = FaultyBus(seed), JumpingClock(START_S), folder
        self.alerts = Alerts(self.clock)
        self.windy, self.calm = (
            DirectorClient(self.bus, name, self.clock, self.alerts, lambda: None)
            for name in ("windy", "calm")
        )
        self.windy.offer([ONE], routing_score=5)
        self.calm.offer([ONE, TWO], routing_score=-3)
        self._service = AsyncExitStack()

    async def restart(self, file="j"):
        await self._service.aclose()
        journal = Journal(self._folder / file, JournalSettings(), self.clock, self.alerts)
        await self._service.enter_async_context(journal)
        self.director = Director(FEEDER, self.bus, self.clock, self.alerts, journal=journal)
        self._service.callback(asyncio.create_task(self.director.run()).cancel)
        await asyncio.sleep(1)

    async def ask(self, key, **more):
        entry = await self.director.ask(key, request(key, **more))
        return entry.station, entry.outlet

    def state(self, key):
        return self.director.look_up(key).state

    @asynccontextmanager
    async def running(self):
        tasks = [asyncio.create_task(station.run()) for station in (self.windy, self.calm)]
        async with self._service:
            await self.restart()
            yield self
        for task in tasks:
            task.cancel()


@pytest.fixture
async def town(tmp_path):
    async with Town(tmp_path).running() as town:
        yield town


def awaited(bookings):
    return {each.request: (each.charger, each.outlet) for each in bookings.assignments()}


async def test_requests_that_come_together_are_directed_largest_first(town):
    sizes = {"small": 5, "large": 50, "tiny": 1, "middle": 20}
    placed = await asyncio.gather(*(town.ask(key, energy_kwh=kwh) for key, kwh in sizes.items()))
    assert placed == [("calm", TWO), ("windy", ONE), (None, None), ("calm", ONE)]
    await asyncio.sleep(0.1)
    [held] = town.windy.assignments()
    assert (held.tag, held.energy_kwh, held.departure_s) == ("large", 50, START_S + 8 * 3600)


async def test_the_queue_moves_up_when_a_request_is_cancelled(town):
    for key, kwh in (("first", 20), ("small", 5), ("large", 30)):
        await town.ask(key, energy_kwh=kwh, stations=("windy",))
    assert [town.director.place_in_queue(key) for key in ("first", "large", "small")] == [
        None,
        1,
        2,
    ]
    assert (await town.director.cancel("first")).state is RequestState.CANCELLED
    await asyncio.sleep(0.1)
    assert awaited(town.windy) == {"large": ONE}
    assert town.director.place_in_queue("small") == 1


async def test_asking_again_is_harmless_and_a_different_request_under_that_id_is_refused(town):
    assert await town.ask("x") == await town.ask("x") == ("windy", ONE)
    with pytest.raises(Conflict, match="different request"):
        await town.ask("x", energy_kwh=21)
    with pytest.raises(Conflict, match="open request"):
        await town.director.ask("y", request("X"))
    assert not town.calm.assignments()


@pytest.mark.parametrize(
    "wrong",
    [{"stations": ("sunny",)}, {"detour_cost": {"sunny": 1}}, {"stay_s": -1}, {"stay_s": 1e8}],
)
async def test_a_request_that_cannot_be_met_is_refused_and_not_kept(town, wrong):
    with pytest.raises(InvalidRequest):
        await town.ask("x", **wrong)
    assert town.director.look_up("x") is None


async def test_an_arrival_ends_the_request_and_its_outlet_is_not_given_away(town):
    await town.ask("x", stations=("windy",))
    await town.ask("next", stations=("windy",))
    town.windy.arrived("x")
    assert not town.windy.assignments()
    town.windy.offer([], routing_score=5)
    await asyncio.sleep(1)
    assert (town.state("x"), town.state("next")) == (RequestState.ARRIVED, RequestState.QUEUED)
    town.windy.offer([ONE], routing_score=5)
    await asyncio.sleep(1)
    assert awaited(town.windy) == {"next": ONE}


async def test_a_no_show_frees_the_outlet_and_a_queued_request_ends_at_its_departure(town):
    await town.ask("absent", stations=("windy",))
    await town.ask("next", stations=("windy",))
    await town.ask("hurried", stations=("windy",), stay_s=600)
    await asyncio.sleep(HOLD_S + 1)
    assert (town.state("absent"), town.state("hurried")) == (
        RequestState.NO_SHOW,
        RequestState.EXPIRED,
    )
    assert awaited(town.windy) == {"next": ONE}


async def test_an_arrival_that_is_reported_late_corrects_a_no_show(town):
    await town.ask("x")
    await asyncio.sleep(1)
    town.bus.cut = {"windy"}
    town.windy.arrived("x")
    await asyncio.sleep(HOLD_S + 1)
    assert town.state("x") is RequestState.NO_SHOW
    town.bus.cut = set()
    await until(lambda: town.state("x") is RequestState.ARRIVED)


async def test_a_station_cannot_report_the_arrival_of_anothers_vehicle(town):
    await town.ask("x")
    town.calm.arrived("x")
    await asyncio.sleep(1)
    assert town.state("x") is RequestState.ASSIGNED


async def test_a_promise_moves_to_another_outlet_when_a_stranger_takes_its_own(town):
    assert await town.ask("x", stations=("calm",)) == ("calm", ONE)
    town.calm.offer([TWO], routing_score=-3)
    await asyncio.sleep(1)
    assert awaited(town.calm) == {"x": TWO}


@pytest.mark.parametrize("lost", ["from.windy", "to.windy"])
async def test_nobody_is_sent_to_a_station_that_is_cut_off(town, lost):
    town.bus.cut = {lost}
    await asyncio.sleep(OFFER_TIMEOUT_S + 70)
    assert await town.ask("x") == ("calm", ONE)


async def test_requests_and_promises_survive_a_restart(town):
    await town.ask("held", stations=("windy",))
    await town.ask("waiting", stations=("windy",))
    await town.ask("gone")
    await town.director.cancel("gone")
    await town.restart()
    assert await town.ask("held", stations=("windy",)) == ("windy", ONE)
    assert await town.ask("gone") == ("calm", ONE)
    assert (town.state("waiting"), town.state("gone")) == (
        RequestState.QUEUED,
        RequestState.CANCELLED,
    )
    assert await town.ask("new") == ("calm", ONE)
    assert awaited(town.windy) == {"held": ONE}


async def test_a_director_with_another_book_honours_promises_until_they_end(town):
    await town.ask("held", stations=("windy",))
    await town.restart("spare")
    assert await town.ask("waiting", stations=("windy",)) == (None, None)
    await asyncio.sleep(HOLD_S - 10)
    assert awaited(town.windy) == {"held": ONE}
    await until(lambda: awaited(town.windy) == {"waiting": ONE}, 2 * OFFER_TIMEOUT_S)


async def test_a_spare_director_does_not_go_by_offers_from_before_it_took_over(town):
    bus, clock = FaultyBus(0), town.clock
    windy = DirectorClient(bus, "windy", clock, town.alerts, lambda: None)
    windy.offer([ONE], routing_score=0)
    first, spare = (Director(FEEDER, bus, clock, town.alerts, server_buses=[bus]) for _ in range(2))
    async with running(windy.run()), AsyncExitStack() as acting:
        await acting.enter_async_context(running(first.run()))
        await until(lambda: first.election.is_leader)
        async with running(spare.run()):
            await asyncio.sleep(OFFER_TIMEOUT_S)
            assert (await first.ask("held", request("held"))).outlet == ONE
            bus.cut = {"from.windy"}
            await acting.aclose()
            await until(lambda: spare.election.is_leader)
            assert (await spare.ask("waiting", request("waiting"))).state is RequestState.QUEUED


async def test_only_the_latest_closed_requests_are_kept(town, monkeypatch):
    monkeypatch.setattr(requests, "MAX_CLOSED", 2)
    for key in "abc":
        await town.ask(key)
        await town.director.cancel(key)
    await town.restart()
    assert [key for key in "abc" if town.director.look_up(key)] == ["b", "c"]


async def test_a_second_director_turns_requests_away(town):
    first, second = (
        Director(FEEDER, town.bus, town.clock, town.alerts, server_buses=[town.bus])
        for _ in range(2)
    )
    async with running(first.run()):
        await until(lambda: first.election.is_leader)
        async with running(second.run()):
            await asyncio.sleep(10)
            with pytest.raises(Unavailable):
                await second.ask("x", request("x"))


@pytest.mark.parametrize("seed", range(3))
async def test_no_outlet_is_promised_twice_through_restarts_and_a_bad_bus(tmp_path, seed):
    chance, keys = random.Random(seed), []
    async with Town(tmp_path, seed).running() as town:
        town.bus.chaos = 0.3
        for index in range(80):
            dice = chance.random()
            if dice < 0.45 or not keys:
                keys.append(f"r{index}")
                await town.ask(keys[-1], energy_kwh=chance.randint(1, 50))
            elif dice < 0.95:
                await town.director.cancel(keys.pop(chance.randrange(len(keys))))
            else:
                await town.restart()
            await asyncio.sleep(20 * chance.random())
            held = [each for each in map(town.director.look_up, keys) if each.station]
            promised = Counter((each.station, each.outlet) for each in held)
            assert set(promised.values()) <= {1}
            for station in (town.windy, town.calm):
                assert set(Counter(awaited(station).values()).values()) <= {1}
        town.bus.chaos = 0
        await asyncio.sleep(200)
        held = {key for key in keys if town.state(key) is RequestState.ASSIGNED}
        assert {*awaited(town.windy), *awaited(town.calm)} == held
        assert len(held) == min(3, len(keys))


async def test_a_hold_ends_in_time_though_the_calendar_jumps_back(town):
    await town.ask("x")
    town.clock.jump(-START_S)
    await asyncio.sleep(HOLD_S - 1)
    assert town.state("x") is RequestState.ASSIGNED
    await until(lambda: town.state("x") is RequestState.NO_SHOW, 2 * OFFER_TIMEOUT_S)


async def test_a_round_that_fails_leaves_no_caller_waiting_and_the_next_one_assigns(
    town, monkeypatch
):
    with monkeypatch.context() as patch:
        patch.setattr("edgectl.network.director.direct", lambda *_: 1 / 0)
        assert await town.ask("x") == (None, None)
    await until(lambda: awaited(town.windy) == {"x": ONE}, 2 * OFFER_TIMEOUT_S)
    assert [(each.source, each.kind) for each in town.alerts.active()] == [("director", "failed")]
