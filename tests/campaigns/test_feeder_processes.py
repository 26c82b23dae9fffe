"""Stations, services and NATS servers as real processes, judged at the simulators' meters."""

import signal
from contextlib import AsyncExitStack

import pytest

from simulators import Vehicle
from tests.network.deployment import Deployment, free_address, station_settings
from tests.network.hardware import PATIENCE_S, Hardware, eventually
from tests.network.servers import NatsServer
from tests.network.street import Street
from tests.support import until

pytestmark = pytest.mark.real_time


@pytest.fixture
async def street(tmp_path):
    async with AsyncExitStack() as stack:
        street = await Street().build(stack, tmp_path)
        yield street
        print("longest time below the fallback, in seconds:", street.longest_short_s)
        assert not street.hardware.overloads()
        assert max(street.longest_short_s.values()) < 10, "more than a change of turns takes"
        assert not street.deployment.ended()


async def test_each_server_of_three_may_die(street):
    for server in street.servers:
        server.kill()
        street.turn_demand()
        await street.settled()
        await street.alerted(server.url, "link")
        server.start()
        await street.alerted(server.url, "link", over=True)


async def test_the_whole_cluster_may_die(street):
    for server in street.servers:
        server.kill()
    street.turn_demand()
    await street.at_fallback("office", "campus", "yard")
    assert (await street.ask("early"))["state"] == "queued"
    await street.alerted("coordinator", "standby")
    for server in street.servers:
        server.start()
    await street.settled()
    await street.assigned("early")


@pytest.mark.parametrize("node", ["transformer", "line"])
async def test_a_coordinator_may_die_briefly_or_for_long(street, node):
    for is_long in (False, True):
        street.deployment.kill(node)
        street.turn_demand()
        if is_long:
            await street.at_fallback("office", "campus")
        street.deployment.start(node)
        await street.settled()


async def test_a_second_coordinator_takes_over_from_a_frozen_one_which_then_stands_by(street):
    deployment, first = street.deployment, street.coordinators["line"]
    spare = street.feeder | {"state_dir": "spare"}
    second = deployment.coordinate_apart(spare, [["line"]], prefix="spare-")["line"]

    async def acting(address):
        view = await deployment.call(address, "feeder")
        return view and [view["acting"], [alert["kind"] for alert in view["alerts"]]]

    async def stands_by(address):
        return await acting(address) == [False, ["standby"]]

    await eventually(lambda: stands_by(second))
    deployment.signal("line", signal.SIGSTOP)
    try:
        street.turn_demand()
        await street.settled()
    finally:
        deployment.signal("line", signal.SIGCONT)
    street.turn_demand()
    await eventually(lambda: stands_by(first))
    await street.settled()


async def test_the_director_may_die_without_promising_an_outlet_twice(street):
    before, yard = await street.assigned("first"), street.hardware.sites["yard"]
    held = yard.chargers[before["charger"]].outlets[0]
    await until(lambda: held.status == "Reserved", PATIENCE_S)
    street.deployment.kill("director")
    street.turn_demand()
    await street.settled()
    street.deployment.start("director")
    assert await street.ask("first") == before
    await street.assigned("elsewhere", "campus")
    assert (await street.ask("second"))["place"] == 1
    session = yard.plug(Vehicle(tag="first"), before["charger"])

    async def arrived():
        return (await street.ask("first"))["state"] == "arrived"

    await eventually(arrived)
    assert (await street.ask("second"))["place"] == 1
    yard.unplug(session)
    await street.assigned("second")


@pytest.mark.parametrize("way", ["up", "down"])
async def test_a_station_may_be_cut_off_in_one_direction(street, way):
    street.shut.add(way)
    street.turn_demand()
    await street.settled()
    await street.alerted("campus", "silent")
    street.turn_demand()
    await street.at_fallback("campus")
    street.shut.clear()
    await street.settled()


async def test_a_station_may_die_at_full_load(street):
    street.deployment.kill("campus")
    street.turn_demand()
    await street.settled()
    street.deployment.start("campus")
    street.turn_demand()
    await street.settled()


async def test_an_overload_at_a_modbus_meter_ends_within_seconds(tmp_path):
    meter = {"modbus": f"tcp://{free_address()}"}
    entry = {"id": "depot", "node": "T", "limit_kw": 33, "fallback_kw": 4.2}
    async with AsyncExitStack() as stack:
        network = {"servers": [stack.enter_context(NatsServer()).url]}
        deployment = stack.enter_context(Deployment(tmp_path))
        nodes = [{"id": "T", "capacity_kw": 100, "max_load_kw": 60, "meter": meter}]
        feeder = {"network": network, "coordinator": {}, "nodes": nodes, "stations": [entry]}
        file = deployment.write("depot", station_settings(entry, 3, network=network))
        hardware = await Hardware(stack, feeder).build([file])
        address = deployment.coordinate_apart(feeder)["T"]
        deployment.start("depot", "station", file)
        await hardware.ready()
        hardware.fill("depot", 3)

        async def is_seen_at_full_load():
            view = await deployment.call(address, "feeder", anonymous=True)
            return view and (view["nodes"][0]["stations_kw"] or 0) > 32

        await eventually(is_seen_at_full_load)
        hardware.nodes["T"].load.draw(80)
        await until(hardware.overloads, PATIENCE_S)
        await until(lambda: 95 < hardware.nodes["T"].point.kw <= 100, PATIENCE_S)
        [overload] = hardware.overloads()["T"]
        print(f"the overload lasted {overload.length_s:.1f} s")
        assert overload.length_s < 8
