"""The Modbus devices that are being polled, and their links. Both outlive a reload."""

import asyncio
import logging
from collections.abc import Callable, Collection
from typing import NamedTuple, ParamSpec, Self, TypeAlias, TypeVar, cast

from edgectl.alerts import Alerts
from edgectl.plant.commanded import CommandedDevice
from edgectl.plant.contacts import ContactInputs
from edgectl.plant.device import ModbusDevice
from edgectl.plant.errors import DeviceError
from edgectl.plant.link import ModbusLinks
from edgectl.settings.plant import DeviceSettings
from edgectl.tasks import supervised

log = logging.getLogger(__name__)

PolledDevice: TypeAlias = ModbusDevice | ContactInputs
P = ParamSpec("P")
D = TypeVar("D", bound=PolledDevice)

STOP_WITHIN_S = 3.0


class _Recipe(NamedTuple):
    """What a device was made from. `hardware` is the part that its own table and profile say."""

    hardware: object
    arguments: object


class DevicePoller:
    """Runs each device in a task of its own. Leaving it stops them all."""

    def __init__(self, alerts: Alerts) -> None:
        self.links, self._alerts = ModbusLinks(), alerts
        self._recipes: dict[PolledDevice, _Recipe] = {}
        self._tasks: dict[PolledDevice, asyncio.Task[None]] = {}

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.run_only(())

    @property
    def names(self) -> set[str]:
        return {device.name for device in self._tasks}

    def device(self, kind: Callable[P, D], *args: P.args, **kwargs: P.kwargs) -> D:
        """The running device that was made from equal arguments, or else a new one."""
        tables = [each for each in (*args, *kwargs.values()) if isinstance(each, DeviceSettings)]
        recipe = _Recipe((kind, [(each, each.register_map()) for each in tables]), (args, kwargs))
        for running in self._tasks:
            if self._recipes[running] == recipe:
                return cast(D, running)
        device = kind(*args, **kwargs)
        self._recipes[device] = recipe
        return device

    async def run_only(self, devices: Collection[PolledDevice]) -> None:
        """Stop all others, which ends their charge or curtailment, and start the new ones.

        A command stands if a new device takes over the same hardware, say with another period.
        """
        ended = {each: self._tasks.pop(each) for each in list(self._tasks) if each not in devices}
        taken_over = [self._recipes[each].hardware for each in devices]
        freed = [each for each in ended if self._recipes[each].hardware not in taken_over]
        for task in ended.values():
            task.cancel()
        try:
            await asyncio.gather(*ended.values(), return_exceptions=True)
            await asyncio.gather(*map(_stop, freed))
        finally:
            self.links.close_all_but({each.link for each in devices})
        self._alerts.forget({each.name for each in ended})
        self._recipes = {each: self._recipes[each] for each in devices}
        for each in devices:
            if each not in self._tasks:
                self._tasks[each] = asyncio.create_task(
                    supervised(each.name, each.run, self._alerts)
                )


async def _stop(device: PolledDevice) -> None:
    if not isinstance(device, CommandedDevice):
        return
    try:
        async with asyncio.timeout(STOP_WITHIN_S):
            await device.stop()
    except (DeviceError, TimeoutError) as failure:
        log.warning("%s: could not be released: %s", device.name, str(failure) or "no answer")
