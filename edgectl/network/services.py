"""Starts the coordinator and the director in this process, or connects to them over NATS."""

from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager

from msgspec import Struct

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.network.bus import Bus
from edgectl.network.coordinator import NO_METERS, Coordinator
from edgectl.network.director import Director
from edgectl.network.node_monitor import NodeMeter
from edgectl.settings.feeder import CoordinatorSettings, FeederSettings, FeederStation
from edgectl.settings.network import NetworkSettings
from edgectl.store.journal import Journal
from edgectl.tasks import running

_STANDALONE_LEASE_S, _STANDALONE_WIND_DOWN_S = 900.0, 86_400
"""A station on its own shares no room, so its grant needs few renewals and no quick end."""


class NetworkServices(Struct, frozen=True):
    """The bus, and the services if they run in this process."""

    bus: Bus
    coordinator: Coordinator | None = None
    director: Director | None = None


@asynccontextmanager
async def in_process(
    feeder: FeederSettings,
    clock: Clock,
    alerts: Alerts,
    node_meters: Mapping[str, NodeMeter] = NO_METERS,
    journal: Journal | None = None,
) -> AsyncIterator[NetworkServices]:
    """Run both services for the block, on a bus within the process."""
    bus = Bus()
    coordinator = Coordinator(feeder, bus, clock, alerts, node_meters=node_meters, journal=journal)
    director = Director(feeder, bus, clock, alerts, journal=journal)
    async with running(coordinator.run(), director.run()):
        yield NetworkServices(bus, coordinator, director)


@asynccontextmanager
async def station_network(
    network: NetworkSettings | None,
    station: FeederStation,
    journal: Journal,
    clock: Clock,
    alerts: Alerts,
) -> AsyncIterator[NetworkServices]:
    """Give a station its bus: NATS, or else its own services. It never waits for a server."""
    if network is None:
        alone = CoordinatorSettings(
            lease_seconds=_STANDALONE_LEASE_S, wind_down_seconds=_STANDALONE_WIND_DOWN_S
        )
        feeder = FeederSettings(stations=(station,), coordinator=alone)
        async with in_process(feeder, clock, alerts, journal=journal) as own:
            yield own
    else:
        from edgectl.network.nats_bus import NatsBus

        bus = NatsBus(network, network.login, station.id, alerts)
        async with running(bus.run()):
            yield NetworkServices(bus)
