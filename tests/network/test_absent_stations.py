"""What a coordinator that starts keeps free for a station that does not answer."""

import asyncio
from contextlib import AsyncExitStack, asynccontextmanager
from datetime import datetime

import pytest
from msgspec.structs import replace

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.network.coordinator import Coordinator
from edgectl.settings.journal import JournalSettings
from edgectl.store.journal import Journal
from edgectl.tasks import running
from simulators import FeederNode, Vehicle
from tests import rig as stations
from tests.network.rig import LEASE_S, WIND_DOWN_S, FaultyBus, feeder, node, rigged
from tests.support import until


def sole(settings, **more):
    return replace(settings, coordinator=replace(settings.coordinator, sole=True, **more))


PAIR = feeder([node("T", 100)], {"a": "T", "b": "T"})
SOLE = sole(PAIR)


@asynccontextmanager
async def coordinating(path, settings, bus, clock):
    alerts = Alerts(clock)
    async with Journal(path, JournalSettings(), clock, alerts) as journal:
        coordinator = Coordinator(settings, bus, clock, alerts, journal=journal)
        coordinator.journal = journal
        async with running(coordinator.run()):
            yield coordinator


@pytest.fixture
async def pair(tmp_path):
    """Station a has been off for long, and the sole coordinator that saw that has ended."""
    async with rigged(SOLE, absent=["a"]) as rig:
        rig.start = lambda settings=SOLE, name="j": coordinating(
            tmp_path / name, settings, rig.bus, rig.clock
        )
        rig["b"].bid((100, 50))
        async with rig.start():
            await asyncio.sleep(2 * LEASE_S + WIND_DOWN_S)
        yield rig
        assert not rig.overloaded()


def awaited_s(coordinator, clock):
    return {
        each.id: datetime.fromisoformat(each.awaited_until).timestamp() - clock.now()
        for each in coordinator.view().stations
        if each.awaited_until
    }


async def test_a_station_that_was_off_already_is_not_waited_for(pair):
    for _ in range(2):
        async with pair.start() as coordinator:
            for _ in range(20):
                await asyncio.sleep(2)
                assert (pair["b"].grant.kw, awaited_s(coordinator, pair.clock)) == (90, {})


@pytest.mark.parametrize(("settings", "name"), [(PAIR, "j"), (SOLE, "new")])
async def test_with_a_spare_or_no_record_the_wait_is_shown_with_its_end(pair, settings, name):
    async with pair.start(settings, name) as coordinator:
        await asyncio.sleep(5)
        assert pair["b"].grant.kw == 10
        waits_s = awaited_s(coordinator, pair.clock)
        assert waits_s == {"a": pytest.approx(LEASE_S + WIND_DOWN_S - 5, abs=1)}
        await asyncio.sleep(waits_s["a"] + LEASE_S / 3 + 1)
        assert (pair["b"].grant.kw, awaited_s(coordinator, pair.clock)) == (90, {})


@pytest.mark.parametrize("name", ["j", "spare"])
async def test_the_record_does_not_outlive_a_grant_to_the_station(pair, name):
    async with pair.start(name=name):
        pair["a"].start()
        pair["a"].bid((100, 80))
        await until(lambda: pair["a"].kw == 90)
        pair["a"].kill()
    async with pair.start():
        await asyncio.sleep(WIND_DOWN_S - 1)
        assert pair["b"].grant.kw == 10


async def test_a_station_that_returns_stays_at_its_fallback_until_the_disk_knows(pair, monkeypatch):
    async def failing():
        return False

    async with pair.start() as coordinator:
        await asyncio.sleep(5)
        monkeypatch.setattr(coordinator.journal, "commit", failing)
        pair["a"].start()
        pair["a"].bid((100, 80))
        await asyncio.sleep(100)
        assert pair.grants_kw() == {"a": 10, "b": 90}
        monkeypatch.undo()
        await until(lambda: pair.grants_kw() == {"a": 90, "b": 10})


async def test_a_cut_off_station_keeps_its_old_grant_and_the_rest_is_given_at_once(tmp_path):
    """At the simulators' meters. East loses the coordinator and then dies, with one vehicle on."""
    clock, bus, hungry = (
        Clock.starting_at(stations.MIDNIGHT_S),
        FaultyBus(),
        Vehicle(energy_kwh=999),
    )
    settings = feeder([node("T", 40)], {"east": "T", "west": "T"}, limit_kw=40, fallback_kw=0)
    settings = sole(settings, wind_down_seconds=500)
    async with AsyncExitStack() as stack:
        line, rigs = await stack.enter_async_context(FeederNode(40)), []
        for name in ("east", "west"):
            tables = stations.table("grid", limit_kw=40, fallback_kw=0), stations.chargers(4)
            path = stations.station_file(
                tmp_path, *tables, name=name, guard_s=5, policy="greedy", lease_seconds=450
            )
            rig = stations.rigged(path, clock=clock, node=line, bus=bus)
            rigs.append(await stack.enter_async_context(rig))
        east, west = rigs
        async with coordinating(tmp_path / "j", settings, bus, clock):
            for rig in (west, west, west, west, east):
                session = await rig.plug(hungry)
            await until(lambda: session.kw > 4 and west.site.grid.kw > 15)
            await asyncio.sleep(30)
            held_kw = east.station.grant().kw
            await east.kill()
            await asyncio.sleep(2 * LEASE_S)
        await until(lambda: west.site.grid.kw == 0)
        async with coordinating(tmp_path / "j", settings, bus, clock) as coordinator:
            await asyncio.sleep(20)
            assert west.station.grant().kw == pytest.approx(40 - held_kw)
            await until(lambda: west.site.grid.kw > 15, 200, 1)
            assert session.kw > 4
            await asyncio.sleep(awaited_s(coordinator, clock)["east"] + LEASE_S)
            assert (session.kw, west.site.grid.kw) == (0, pytest.approx(40, abs=1))
        assert line.limits.excesses() == []
