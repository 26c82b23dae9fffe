"""What outlives a station's settings: its journal, its chargers and its Modbus devices."""

from contextlib import AsyncExitStack
from typing import Self

from msgspec.structs import replace

from edgectl.alerts import Alerts
from edgectl.chargers.charge_points import ChargePoints
from edgectl.chargers.context import ChargersContext
from edgectl.chargers.outlet import OutletKey
from edgectl.clock import Clock
from edgectl.plant.poller import DevicePoller
from edgectl.settings.station import StationSettings
from edgectl.station.session_costs import SessionCosts
from edgectl.station.snapshots import Prices
from edgectl.store.journal import FILE_NAME, Journal
from edgectl.tasks import Wake
from edgectl.tracing import Traces


class DeviceConnections:
    """The parts that serve chargers and poll devices, also between two sets of settings.

    They raise their own `alerts`, and set `changed` when the guard should look at the site.
    `journal`, `costs` and `charge_points` are there once settings have been applied.
    """

    journal: Journal
    costs: SessionCosts
    charge_points: ChargePoints

    def __init__(self, clock: Clock, traces: Traces | None = None) -> None:
        self.clock, self.traces = clock, traces or Traces()
        self.alerts, self.changed = Alerts(clock), Wake()
        self.devices = DevicePoller(self.alerts)
        self._opened_for: object = None
        self._stack = AsyncExitStack()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        async with self._stack:
            await self.devices.run_only(())

    async def apply(self, settings: StationSettings, prices: Prices) -> None:
        """Change only what differs. The chargers start afresh if their journal has to."""
        fallbacks_kw = {OutletKey(*key): kw for key, kw in settings.outlet_fallbacks_kw().items()}
        ocpp, neutral = settings.ocpp, settings.grid.neutral
        # Chargers are not told of names, priorities and wishes, so no change of them disturbs one.
        chargers = [
            replace(charger, name="", outlet_names=(), priority=0, wish=None)
            for charger in settings.chargers
        ]
        tags = [
            replace(tag, name="", priority=None, wish=None, shared=None, selling_per_mwh=None)
            for tag in settings.tags
            if tag.allow_list
        ]
        if (wanted := (settings.state_dir, settings.journal)) == self._opened_for:
            self.costs.apply(settings, prices)
            await self.charge_points.apply(chargers, fallbacks_kw, ocpp, tags, neutral)
            self.journal.acknowledge()
            return
        await self._close_journal()
        enter, clock, alerts = self._stack.enter_async_context, self.clock, self.alerts
        path, wake = settings.state_dir / FILE_NAME, self.changed.set
        self.journal = journal = await enter(Journal(path, settings.journal, clock, alerts))
        self.costs = costs = await SessionCosts.load(settings, prices, journal, clock)
        context = ChargersContext(
            ocpp, tags, journal, clock, alerts, wake, self.traces, neutral=neutral, costs=costs
        )
        self.charge_points = await enter(ChargePoints(chargers, fallbacks_kw, context))
        self._opened_for = wanted

    async def _close_journal(self) -> None:
        self._opened_for = None
        await self._stack.aclose()
        self.alerts.forget({each.source for each in self.alerts.active()} - self.devices.names)
