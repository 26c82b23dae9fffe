"""The paper's 19 nodes and 18 stations as real processes, beside the same in one process."""

import asyncio
from contextlib import AsyncExitStack, suppress

import pytest

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.network.services import in_process
from edgectl.settings.feeder import load_feeder
from edgectl.settings.station import load_station
from edgectl.station.stations import open_station
from simulators.fast_clock import run_fast
from tests.network.deployment import Deployment, free_address, station_settings
from tests.network.hardware import PATIENCE_S, Hardware, eventually
from tests.network.servers import NatsServer
from tests.support import until

pytestmark = pytest.mark.real_time


def papers_feeder():
    """19 nodes and 18 stations of three 20 kW outlets. Topology and capacities are synthetic."""
    parents = [None, 0, 1, 2, 3, 4, 0, 6, 7, 8, 7, 10, 0, 12, 13, 14, 13, 16, 17]
    below = [0] + [1] * 18
    for index in range(18, 0, -1):
        below[parents[index]] += below[index]
    nodes = [
        {"id": f"N{index}", "max_load_kw": 10 * count}
        | {"capacity_kw": count * (10 + (36 + 7 * (index % 4) if index else 33))}
        | ({"parent": f"N{parents[index]}"} if index else {})
        for index, count in enumerate(below)
    ]
    stations = [
        {"id": f"S{index}", "node": f"N{index}", "limit_kw": 60, "fallback_kw": 6}
        for index in range(1, 19)
    ]
    return {"nodes": nodes, "stations": stations}


def papers_station(deployment, index, entry, **more):
    """Prices differ, so that bids do. Every third station has a battery and wind."""
    settings = station_settings(entry, 3, 20, policy={"name": "greedy"}, **more)
    settings["prices"] = {"fixed_per_mwh": 60 + 20 * (index % 5)}
    if index % 3 == 0:
        settings["battery"] = {
            "modbus": f"tcp://{free_address()}",
            "capacity_kwh": 500,
            "max_kw": 9,
        }
        settings["wind"] = {"modbus": f"tcp://{free_address()}", "rated_kw": 225}
    return deployment.write(entry["id"], settings)


async def load_up(hardware):
    """No outlet is left idle: what one adds to a bid depends on when its station last planned."""
    await hardware.ready()
    for name in hardware.sites:
        hardware.fill(name, 3)


async def grants_in_process(folder, feeder):
    deployment, clock = Deployment(folder), Clock.starting_at(1_780_012_800)
    files = [papers_station(deployment, *each) for each in enumerate(feeder["stations"])]
    settings = load_feeder(deployment.write("feeder", feeder))
    async with AsyncExitStack() as stack:
        enter = stack.enter_async_context
        network = await enter(in_process(settings, clock, Alerts(clock)))
        hardware = await Hardware(stack, feeder).build(files, clock.now())
        stations = [
            await enter(open_station(each, clock, bus=network.bus))
            for each in map(load_station, files)
        ]
        await load_up(hardware)
        await asyncio.sleep(120)
        return {station.settings.id: station.grant() for station in stations}


@pytest.mark.parametrize("processes", [1, 4])
async def test_the_papers_feeder_clears_over_nats_as_it_does_in_one_process(tmp_path, processes):
    feeder = papers_feeder()
    (tmp_path / "alone").mkdir()
    expected = await asyncio.to_thread(run_fast, grants_in_process(tmp_path / "alone", feeder))
    assert len({grant.held_by for grant in expected.values()}) >= 3, "several nodes should be full"
    async with AsyncExitStack() as stack:
        network = {"servers": [stack.enter_context(NatsServer()).url]}
        deployment = stack.enter_context(Deployment(tmp_path))
        feeder |= {"network": network, "coordinator": {}}
        names = [node["id"] for node in feeder["nodes"]]
        deployment.coordinate_apart(feeder, [names[each::processes] for each in range(processes)])
        files = [
            papers_station(deployment, *each, network=network)
            for each in enumerate(feeder["stations"])
        ]
        hardware = await Hardware(stack, feeder).build(files)
        for file in files:
            deployment.start(file.stem, "station", file)
        await load_up(hardware)
        addresses = {file.stem: load_station(file).web.listen for file in files}

        async def differing():
            found = {}
            for name, grant in expected.items():
                status = await deployment.call(addresses[name], "status", anonymous=True)
                got = status and (status["grant_kw"], status["multiplier"])
                if got != pytest.approx((grant.kw, grant.multiplier), abs=0.001):
                    found[name] = got, grant
            return found

        async def agree():
            return not await differing()

        with suppress(TimeoutError):
            await eventually(agree)
        assert not await differing()
        root = feeder["nodes"][0]
        # For some minutes after a cut, stations stay below their grants to make up for it.
        await until(lambda: hardware.nodes["N0"].point.kw > 0.85 * root["capacity_kw"], PATIENCE_S)
        assert not hardware.overloads()
        assert not deployment.ended()
