"""All Modbus devices of a station, each polled on its own."""

import asyncio
import math
from contextlib import suppress

from edgectl.plant.battery import BatteryDevice
from edgectl.plant.contacts import ContactInputs
from edgectl.plant.device import ModbusDevice, PlantContext
from edgectl.plant.generator import GeneratorDevice
from edgectl.plant.poller import DevicePoller, PolledDevice
from edgectl.plant.readings import DeviceHealth
from edgectl.settings.grid_operator import ControlBoxSettings
from edgectl.settings.plant import BatterySettings, GeneratorSettings, MeterSettings

_ABSURD_OVER_PASSING = 3.0


class Plant:
    """Batteries, generators, meters and control boxes by name. They are added before it starts."""

    def __init__(self, poller: DevicePoller, context: PlantContext) -> None:
        self._poller, self._context = poller, context
        self.links = poller.links
        self.batteries: dict[str, BatteryDevice] = {}
        self.generators: dict[str, GeneratorDevice] = {}
        self.meters: dict[str, ModbusDevice] = {}
        self.control_boxes: dict[str, ContactInputs] = {}

    def add_battery(
        self, settings: BatterySettings, horizon_s: float, ac_kw: float = math.inf
    ) -> BatteryDevice:
        """`ac_kw` is the rating of the inverter that it shares with a generator."""
        battery = self._poller.device(BatteryDevice, settings, horizon_s, ac_kw, self._context)
        self.batteries[settings.id] = battery
        return battery

    def add_generator(self, settings: GeneratorSettings) -> GeneratorDevice:
        """Add batteries first: one at the same address and unit is part of the same hybrid."""
        same = (b for b in self.batteries.values() if b.settings.hardware == settings.hardware)
        generator = self._poller.device(GeneratorDevice, settings, next(same, None), self._context)
        self.generators[settings.id] = generator
        return generator

    def add_meter(self, name: str, settings: MeterSettings, passing_kw: float) -> ModbusDevice:
        """`passing_kw` is the most that could really pass the meter, either way."""
        meter = self._poller.device(ModbusDevice, name, "grid", settings, math.inf, self._context)
        # Set afterwards, so that a new limit or rating does not start the meter anew.
        meter.max_kw = settings.max_kw or _ABSURD_OVER_PASSING * passing_kw
        self.meters[name] = meter
        return meter

    def add_control_box(self, settings: ControlBoxSettings) -> ContactInputs:
        box = self._poller.device(ContactInputs, settings, self._context)
        self.control_boxes[settings.name] = box
        return box

    def health(self) -> list[DeviceHealth]:
        return [device.health() for device in self._devices()]

    async def start(self) -> None:
        """Have these devices polled and no others, for as long as the poller lasts."""
        read = [*self.batteries.values(), *self.generators.values(), *self.meters.values()]
        for device in read:
            device.others = [each for each in read if each is not device]
        await self._poller.run_only(self._devices())

    async def run(self) -> None:
        """Until cancelled. It then ends charges and curtailments, if the devices answer."""
        async with self._poller:
            await self.start()
            await asyncio.Event().wait()

    async def first_readings(self, within_s: float) -> None:
        """Waits until each device has answered or failed once."""
        with suppress(TimeoutError):
            async with asyncio.timeout(within_s):
                for device in self._devices():
                    await device.tried.wait()

    def _devices(self) -> list[PolledDevice]:
        kinds = self.batteries, self.generators, self.meters, self.control_boxes
        return [device for kind in kinds for device in kind.values()]
