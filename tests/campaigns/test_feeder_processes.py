"""Stations, services and NATS servers as real processes, judged at the simulators' meters."""

import asyncio
import math
import signal
from contextlib import AsyncExitStack, suppress
from datetime import UTC, datetime, timedelta

import pytest

from edgectl.alerts import Alerts
from edgectl.cli.simulate import site_spec
from edgectl.clock import Clock
from edgectl.network.services import in_process
from edgectl.settings.feeder import load_feeder
from edgectl.settings.station import load_station
from edgectl.station.slots import stepped_ticks
from edgectl.station.station import open_station
from simulators import FeederNode, MeterSpec, Site, Vehicle
from simulators.fast_clock import run_fast
from tests.network.deployment import Deployment, free_address, station_settings
from tests.network.servers import NatsServer, three_servers
from tests.support import until

pytestmark = pytest.mark.real_time

LEASE_S = 15
CHARGER_LEASE_S = 20
PATIENCE_S = 150


class Hardware:
    """The feeder's nodes, each with its worst other load, and the sites that the files describe."""

    def __init__(self, stack, feeder):
        self._stack, self._feeder, self.nodes, self.sites = stack, feeder, {}, {}

    async def build(self, files, start_s=None):
        entries = self._feeder["nodes"]
        for node in entries:
            meter = node.get("meter") and MeterSpec(modbus=node["meter"]["modbus"])
            built = FeederNode(
                node["capacity_kw"], meter=meter, parent=self.nodes.get(node.get("parent"))
            )
            self.nodes[node["id"]] = await self._stack.enter_async_context(built)
            below_kw = sum(
                each["max_load_kw"] for each in entries if each.get("parent") == node["id"]
            )
            built.load.draw(node["max_load_kw"] - below_kw)
        for entry, file in zip(self._feeder["stations"], files, strict=True):
            settings = load_station(file)
            site = Site(site_spec(settings), start_s=start_s, node=self.nodes[entry["node"]])
            self.sites[entry["id"]] = await self._stack.enter_async_context(site)
            site.connect(f"ws://{settings.ocpp.listen}")
        return self

    async def ready(self):
        for site in self.sites.values():
            await site.ready(PATIENCE_S)

    def fill(self, name, count):
        site = self.sites[name]
        return [site.plug(Vehicle(tag=f"{name}{n}", energy_kwh=math.inf)) for n in range(count)]

    def kw(self, name):
        return self.sites[name].grid.kw

    def overloads(self):
        return {name: found for name, n in self.nodes.items() if (found := n.limits.excesses())}


async def eventually(probe, within_s=PATIENCE_S):
    async with asyncio.timeout(within_s):
        while not (result := await probe()):
            await asyncio.sleep(0.5)
    return result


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
    await hardware.ready()
    for index, (name, site) in enumerate(hardware.sites.items()):
        hardware.fill(name, 3 - index % 2 * (index % 3))
        if site.turbine:
            site.turbine.blow(8)


async def grants_in_process(folder, feeder):
    deployment, clock = Deployment(folder), Clock.starting_at(1_780_012_800)
    files = [papers_station(deployment, *each) for each in enumerate(feeder["stations"])]
    settings = load_feeder(deployment.write("feeder", feeder))
    async with AsyncExitStack() as stack:
        enter = stack.enter_async_context
        network = await enter(in_process(settings, clock, Alerts(clock)))
        hardware = await Hardware(stack, feeder).build(files, clock.now())
        stations = [
            await enter(open_station(each, clock, bus=network.bus, ticker=stepped_ticks))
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
        await until(lambda: hardware.nodes["N0"].point.kw > 0.95 * root["capacity_kw"], PATIENCE_S)
        assert not hardware.overloads()
        assert not deployment.ended()


class Valve:
    """A TCP relay to one server that can swallow all that goes "up" to it, or "down" from it."""

    def __init__(self, port, shut):
        self._port, self._shut = port, shut

    async def open(self, stack):
        server = await asyncio.start_server(self._relay, "127.0.0.1", 0)
        stack.callback(server.close)
        return f"nats://127.0.0.1:{server.sockets[0].getsockname()[1]}"

    async def _relay(self, reader, writer):
        with suppress(OSError):
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._port)
            await asyncio.gather(
                self._pump(reader, far_writer, "up"), self._pump(far_reader, writer, "down")
            )
        writer.close()

    async def _pump(self, reader, writer, way):
        with suppress(OSError):
            while data := await reader.read(1 << 16):
                if way not in self._shut:
                    writer.write(data)
        writer.close()


class Street:
    """Two stations on a line and a third beside it, with more vehicles than the nodes can feed.

    `office` outbids the others, and `campus` reaches the servers through valves.
    """

    FALLBACK_KW = 4.2

    async def build(self, stack, folder):
        self.servers, self.shut = stack.enter_context(three_servers()), set()
        self.deployment = deployment = stack.enter_context(Deployment(folder))
        direct = {"servers": [server.url for server in self.servers]}
        valves = {"servers": [await Valve(s.port, self.shut).open(stack) for s in self.servers]}
        homes = {"office": "line", "campus": "line", "yard": "transformer"}
        timing = {"lease_seconds": LEASE_S, "wind_down_seconds": CHARGER_LEASE_S + 10}
        self.feeder = feeder = {
            "network": direct,
            "coordinator": deployment.service("limits", **timing),
            "director": deployment.service("requests"),
            "nodes": [
                {"id": "transformer", "capacity_kw": 150, "max_load_kw": 100},
                {"id": "line", "parent": "transformer", "capacity_kw": 80, "max_load_kw": 45},
            ],
            "stations": [
                {"id": name, "node": node, "limit_kw": 33, "fallback_kw": self.FALLBACK_KW}
                for name, node in homes.items()
            ],
        }
        files = []
        for entry, price in zip(feeder["stations"], (50, 100, 150), strict=True):
            network = valves if entry["id"] == "campus" else direct
            settings = station_settings(entry, 4, network=network, prices={"fixed_per_mwh": price})
            settings["ocpp"] |= {"lease_seconds": CHARGER_LEASE_S, "meter_seconds": 2}
            files.append(deployment.write(entry["id"], settings))
            deployment.start(entry["id"], "station", files[-1])
        self.coordinators = deployment.coordinate_apart(feeder)
        deployment.start("director", "director", deployment.write("feeder", feeder))
        self.hardware = await Hardware(stack, feeder).build(files)
        await self.hardware.ready()
        for name in homes:
            self.hardware.fill(name, 1 if name == "office" else 3)
        self._rush, self.longest_short_s = [], dict.fromkeys(homes, 0.0)
        await self.settled()
        stack.callback(asyncio.create_task(self._watch()).cancel)
        return self

    def turn_demand(self):
        """Vehicles come to the office or leave it, so that room has to change hands."""
        for session in self._rush:
            self.hardware.sites["office"].unplug(session)
        self._rush = [] if self._rush else self.hardware.fill("office", 2)

    async def settled(self):
        """Until every station draws what clearing gives it."""
        office_kw = 35 - self.FALLBACK_KW if self._rush else 11
        wanted_kw = {"office": office_kw, "campus": 35 - office_kw, "yard": 15}

        def as_wanted():
            return all(abs(self.hardware.kw(name) - kw) < 0.7 for name, kw in wanted_kw.items())

        with suppress(TimeoutError):
            await until(as_wanted, PATIENCE_S)
        assert as_wanted(), {name: self.hardware.kw(name) for name in wanted_kw}

    async def at_fallback(self, *names):
        await until(
            lambda: all(self.hardware.kw(name) <= self.FALLBACK_KW for name in names), PATIENCE_S
        )

    async def ask(self, key):
        departure = (datetime.now(UTC) + timedelta(days=2)).date().isoformat() + "T00:00:00Z"
        body = {"tag": key, "energy_kwh": 5, "departure": departure, "stations": ["yard"]}
        address = self.feeder["director"]["listen"]
        return await eventually(
            lambda: self.deployment.call(address, f"requests/{key}", "PUT", body)
        )

    async def assigned(self, key):
        async def booking():
            found = await self.ask(key)
            return found["state"] == "assigned" and found

        return await eventually(booking)

    async def _watch(self):
        loop = asyncio.get_running_loop()
        fine_s = dict.fromkeys(self.longest_short_s, loop.time())
        while True:
            for name in fine_s:
                if self.hardware.kw(name) >= 0.95 * self.FALLBACK_KW:
                    fine_s[name] = loop.time()
                short_s = loop.time() - fine_s[name]
                self.longest_short_s[name] = max(self.longest_short_s[name], short_s)
            await asyncio.sleep(0.1)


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
        server.start()
        await asyncio.sleep(LEASE_S)


async def test_the_whole_cluster_may_die(street):
    for server in street.servers:
        server.kill()
    street.turn_demand()
    await street.at_fallback("office", "campus", "yard")
    assert (await street.ask("early"))["state"] == "queued"
    await asyncio.sleep(CHARGER_LEASE_S)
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
    await asyncio.sleep(LEASE_S)
    assert (await street.ask("second"))["place"] == 1
    session = yard.plug(Vehicle(tag="first"), before["charger"])

    async def arrived():
        return (await street.ask("first"))["state"] == "arrived"

    await eventually(arrived)
    yard.unplug(session)
    await street.assigned("second")


@pytest.mark.parametrize("way", ["up", "down"])
async def test_a_station_may_be_cut_off_in_one_direction(street, way):
    street.shut.add(way)
    street.turn_demand()
    await street.settled()
    street.turn_demand()
    await asyncio.sleep(LEASE_S)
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
        deployment.coordinate_apart(feeder)
        deployment.start("depot", "station", file)
        await hardware.ready()
        hardware.fill("depot", 3)
        await until(lambda: hardware.kw("depot") > 32, PATIENCE_S)
        await asyncio.sleep(15)
        hardware.nodes["T"].load.draw(80)
        await asyncio.sleep(30)
        [overload] = hardware.overloads()["T"]
        print(f"the overload lasted {overload.length_s:.1f} s")
        assert overload.length_s < 8
        await until(lambda: hardware.kw("depot") > 15, PATIENCE_S)
