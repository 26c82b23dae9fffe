"""Starts a station, and the next one at each reload."""

from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager, nullcontext
from typing import Self

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.control.policies import Policy
from edgectl.network.bus import Bus
from edgectl.network.services import NetworkServices, StationNetwork
from edgectl.notifications.notifier import Notifier
from edgectl.series.price_feeds.book import PriceBook
from edgectl.settings.feeder import FeederStation
from edgectl.settings.station import StationSettings
from edgectl.station.connections import DeviceConnections
from edgectl.station.snapshots import Prices
from edgectl.station.station import Station
from edgectl.tracing import Traces


@asynccontextmanager
async def open_station(
    settings: StationSettings,
    clock: Clock,
    *,
    bus: Bus | None = None,
    prices: Prices | None = None,
    policy: Policy | None = None,
    traces: Traces | None = None,
) -> AsyncIterator[Station]:
    """A station that runs while the block does, and is never reloaded."""
    async with (
        DeviceConnections(clock, traces) as connections,
        Stations(connections, bus=bus, prices=prices, policy=policy) as stations,
        stations.open(settings) as station,
    ):
        yield station


class Stations:
    """Runs one station after another on the same connections, each with settings of its own.

    The link to NATS and the notifier last until this block ends. `alerts` is for parts that outlive
    a station, and every station lists them. What is not given follows from the settings.
    """

    def __init__(
        self,
        connections: DeviceConnections,
        *,
        bus: Bus | None = None,
        prices: Prices | None = None,
        policy: Policy | None = None,
    ) -> None:
        self._connections, self._bus, self._prices, self._policy = connections, bus, prices, policy
        clock = connections.clock
        self.alerts = Alerts(clock, beside=connections.alerts)
        self._network = StationNetwork(clock, self.alerts)
        self._notifier = Notifier(clock, self.alerts, connections.traces.masker)
        self._latest: Station | None = None

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._notifier.close()
        await self._network.close()

    @asynccontextmanager
    async def open(self, settings: StationSettings) -> AsyncIterator[Station]:
        """A station that runs while the block does. Its chargers and devices stay connected."""
        connections, clock, folder = self._connections, self._connections.clock, settings.state_dir
        alerts = Alerts(clock, beside=self.alerts)
        prices = self._prices or PriceBook(
            settings.prices, settings.timezone, folder, clock, alerts
        )
        policy = self._policy or settings.policy.policy()
        await connections.apply(settings, prices)
        await self._notifier.apply(settings, connections.journal)
        async with self._services(settings, alerts) as network:
            station = Station(
                settings, connections, network, prices, policy, self._notifier, alerts
            )
            async with station.running(self._latest):
                self._latest = station
                yield station

    def _services(
        self, settings: StationSettings, alerts: Alerts
    ) -> AbstractAsyncContextManager[NetworkServices]:
        if self._bus:
            return nullcontext(NetworkServices(self._bus))
        limit_kw, fallback_kw = settings.draw_limit_kw, settings.fallback_kw
        alone = FeederStation(id=settings.id, limit_kw=limit_kw, fallback_kw=fallback_kw)
        return self._network.open(settings.network, alone, self._connections.journal, alerts)
