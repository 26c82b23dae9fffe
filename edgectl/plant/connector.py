"""Turns a device's settings into a Modbus unit and a reader of its registers."""

from edgectl.plant.layout import Role
from edgectl.plant.link import ModbusLinks
from edgectl.plant.profiles import identify, layout_of
from edgectl.plant.reader import DeviceReader
from edgectl.plant.sunspec.discovery import discover
from edgectl.plant.unit import MAX_READ_REGISTERS, ModbusUnit
from edgectl.settings.plant import DeviceSettings
from edgectl.tracing import Tap

TIMEOUT_S = 1.0
"""For each reply, unless the settings or the profile give another."""


class DeviceConnector:
    """Reaches one configured device, and finds where its registers are."""

    def __init__(
        self, settings: DeviceSettings, role: Role, links: ModbusLinks, tap: Tap | None = None
    ) -> None:
        self._settings, self._role = settings, role
        self._profile = profile = settings.register_map()
        self.known_layout = layout_of(profile, role) if profile else None
        usual_s = profile.timeout_seconds if profile else None
        self.timeout_s = settings.timeout_seconds or usual_s or TIMEOUT_S
        pause_s = settings.connect_pause_seconds
        if pause_s is None:
            pause_s = profile.connect_pause_seconds if profile else 0.0
        self.unit = ModbusUnit(
            links.to(settings.modbus, pause_s),
            settings.unit_id,
            self.timeout_s,
            settings.max_registers or (profile.max_registers if profile else MAX_READ_REGISTERS),
            tap,
        )

    async def connect(self) -> DeviceReader:
        """Return a reader for the profile's layout, or else for a discovered SunSpec one."""
        settings, unit = self._settings, self.unit
        if self._profile and self.known_layout:
            layout = await identify(unit, self._profile, self.known_layout)
        else:
            layout = await discover(unit, self._role, settings.power_model, settings.occurrence)
        return DeviceReader(unit, layout, settings.invert)
