"""All Modbus devices of a station, each polled on its own."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.plant.battery import Battery
from edgectl.plant.device import Device, Surroundings
from edgectl.plant.pool import DevicePool
from edgectl.plant.readings import DeviceHealth
from edgectl.plant.wind import Wind
from edgectl.settings.plant import BatterySettings, MeterSettings, WindSettings
from edgectl.tracing import Traces

_OVER_SITE = 3.0


class Plant:
    """`site_kw` is the most that could really pass the grid meter, either way. `restarted` is
    false if no controller has run here before, so that the battery can hold no old command."""

    def __init__(
        self,
        battery: BatterySettings | None,
        wind: WindSettings | None,
        grid_meter: MeterSettings | None,
        period_s: float,
        horizon_s: float,
        clock: Clock,
        alerts: Alerts,
        on_change: Callable[[], None],
        *,
        site_kw: float = 10_000.0,
        restarted: bool = True,
        traces: Traces | None = None,
        pool: DevicePool | None = None,
    ) -> None:
        traces = traces or Traces()
        self._pool = pool = pool or DevicePool(alerts)
        self._around = around = Surroundings(pool.links, period_s, clock, alerts, on_change, traces)
        self.battery = (
            pool.device(Battery, battery, horizon_s, restarted, around) if battery else None
        )
        self.wind = pool.device(Wind, wind, restarted, around) if wind else None
        self._devices: list[Device] = [each for each in (self.battery, self.wind) if each]
        self.grid = self.add_meter("grid meter", grid_meter, site_kw) if grid_meter else None

    @classmethod
    def for_meters(cls, period_s: float, clock: Clock, alerts: Alerts) -> "Plant":
        """A plant with nothing but what `add_meter` adds, as a coordinator has."""
        return cls(None, None, None, period_s, 0.0, clock, alerts, lambda: None)

    def add_meter(self, name: str, settings: MeterSettings, site_kw: float) -> Device:
        """Only before `run`."""
        max_kw = settings.max_kw or _OVER_SITE * site_kw
        meter = self._pool.device(Device, name, "grid", settings, max_kw, self._around)
        self._devices.append(meter)
        return meter

    def health(self) -> list[DeviceHealth]:
        return [device.health() for device in self._devices]

    async def start(self) -> None:
        """Have the pool poll these devices and no others, for as long as it lasts."""
        await self._pool.run_only(self._devices)

    async def run(self) -> None:
        """Until cancelled. It then ends a charge and a curtailment, if the devices answer."""
        async with self._pool:
            await self.start()
            await asyncio.Event().wait()

    async def first_readings(self, within_s: float) -> None:
        """Waits until each device has answered or failed once."""
        with suppress(TimeoutError):
            async with asyncio.timeout(within_s):
                for device in self._devices:
                    await device.tried.wait()
