"""The connections to real MQTT and NATS servers, across reloads of a station's process."""

import json
from contextlib import AsyncExitStack, asynccontextmanager

from edgectl.alerts import Alerts
from edgectl.clock import Clock, iso_time
from edgectl.network.coordinator import Coordinator
from edgectl.network.nats_bus import NatsBus
from edgectl.settings.network import NatsLogin
from edgectl.settings.station import load_station
from edgectl.station.connections import DeviceConnections
from edgectl.station.stations import Stations
from edgectl.tasks import running
from edgectl.web.station.mqtt_link import MqttLink
from edgectl.web.station.serving import serve_station
from tests.network.rig import feeder, node
from tests.network.servers import NatsServer, cluster_of
from tests.rig import chargers, station_file, table
from tests.support import until
from tests.web.depot import REMOTE_SIGNAL
from tests.web.test_mqtt import AVAILABILITY, broker, pytestmark  # noqa: F401

GRID = table("grid", limit_kw=100, fallback_kw=10)


@asynccontextmanager
async def process(folder):
    """Gives a function that ends the running station, and starts one with these tables."""
    async with (
        DeviceConnections(Clock()) as connections,
        Stations(connections) as stations,
        MqttLink(stations.alerts) as mqtt,
        AsyncExitStack() as current,
    ):

        async def reload(*tables, between=None):
            await current.aclose()
            if between:
                await between()
            settings = load_station(station_file(folder, GRID, *tables))
            station = await current.enter_async_context(stations.open(settings))
            await current.enter_async_context(serve_station(station, mqtt=mqtt))
            return station

        yield reload


async def test_the_broker_sees_no_reload_but_one_of_its_own_table(broker, tmp_path):  # noqa: F811
    second, signal = "edgectl/depot/outlets/CP2/1/state", "edgectl/depot/grid-operator/dim/set"
    order = json.dumps({"active": True, "until": iso_time(Clock().now() + 3600)})
    mqtt = broker.table("commands = true\n")
    broker.start()
    async with broker.watched() as client, process(tmp_path) as reload:
        await reload(chargers(2), mqtt)
        await until(lambda: client.seen.get(AVAILABILITY) and client.seen.get(second), 10)
        del client.seen[AVAILABILITY]
        await reload(chargers(1), REMOTE_SIGNAL, mqtt)
        await until(lambda: not client.seen[second], 10)

        async def order_meanwhile():
            await client.publish(signal, order, qos=1)
            await until(lambda: signal in client.seen, 10)

        station = await reload(chargers(2), REMOTE_SIGNAL, mqtt, between=order_meanwhile)
        await until(lambda: client.seen[second], 10)
        await until(lambda: station.grid_operator.remote.in_force("dim"), 10)
        assert AVAILABILITY not in client.seen
        await reload(chargers(2))
        await until(lambda: client.seen.get(AVAILABILITY) == "offline", 10)


async def test_nats_stays_connected_and_grants_at_once_unless_its_table_changes(tmp_path):
    with NatsServer() as server:
        clock, network = Clock(), table("network", servers=[server.url])
        bus = NatsBus(cluster_of(server.url), NatsLogin(), "coordinator", Alerts(clock))
        settings = feeder([node("line", 100)], {"depot": "line"})
        coordinator = Coordinator(settings, bus, clock, Alerts(clock))
        async with running(bus.run(), coordinator.run()), process(tmp_path) as reload:
            await until(lambda: bus.connected, 10)
            first = await reload(chargers(1), network)
            await until(lambda: first.grant().kw > 10, 10)
            dials = []
            with first.network.bus.on_connect(lambda: dials.append(True)):
                second = await reload(chargers(2), network)
                assert second.grant().kw > 10
            assert (second.network.bus, dials) == (first.network.bus, [])
            third = await reload(chargers(2), network + 'user = "other"\n')
            assert not first.network.bus.connected
            await until(lambda: third.grant().kw > 10, 10)
            await reload(chargers(2))
            assert not third.network.bus.connected
