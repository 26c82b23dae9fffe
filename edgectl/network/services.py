"""Starts the coordinator and the director in this process, or connects to them over NATS."""

from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from typing import TYPE_CHECKING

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
from edgectl.tasks import BackgroundTask, running

if TYPE_CHECKING:
    from edgectl.network.nats_bus import NatsBus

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


class StationNetwork:
    """Gives each station of a process its bus: NATS, or else services of its own.

    The connection to NATS lasts while the [network] table and the station's id stand, and reports
    to `alerts`. Nothing here waits for a server.
    """

    def __init__(self, clock: Clock, alerts: Alerts) -> None:
        self._clock, self._alerts = clock, alerts
        self._made_for: object = None
        self._nats: tuple[NatsBus, BackgroundTask] | None = None

    @asynccontextmanager
    async def open(
        self,
        network: NetworkSettings | None,
        station: FeederStation,
        journal: Journal,
        alerts: Alerts,
    ) -> AsyncIterator[NetworkServices]:
        """Services within the process last only for the block, and report to these `alerts`."""
        if network:
            yield NetworkServices(await self._nats_bus(network, station.id))
            return
        await self.close()
        alone = CoordinatorSettings(
            lease_seconds=_STANDALONE_LEASE_S, wind_down_seconds=_STANDALONE_WIND_DOWN_S
        )
        feeder = FeederSettings(stations=(station,), coordinator=alone)
        async with in_process(feeder, self._clock, alerts, journal=journal) as own:
            yield own

    async def close(self) -> None:
        if self._nats:
            (bus, task), self._nats = self._nats, None
            await task.stop()
            self._alerts.forget({bus.source})

    async def _nats_bus(self, network: NetworkSettings, station_id: str) -> Bus:
        from edgectl.network.nats_bus import NatsBus

        if self._nats and self._made_for == (network, station_id):
            self._nats[0].read_certificates()
        else:
            # First, so that a certificate that cannot be read leaves the old connection alone.
            bus = NatsBus(network, network.login, station_id, self._alerts)
            await self.close()
            self._nats = bus, BackgroundTask(bus.source, bus.run, self._alerts)
            self._made_for = network, station_id
        return self._nats[0]
