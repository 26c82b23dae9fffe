"""Turns a device's settings into a Modbus unit and a reader of its registers."""

from edgectl.plant.layout import DeviceReader, Role, layout_of
from edgectl.plant.link import ModbusLinks
from edgectl.plant.sunspec.discovery import discover
from edgectl.plant.unit import MAX_READ_REGISTERS, ModbusUnit
from edgectl.settings.plant import DeviceSettings
from edgectl.tracing import Tap


class DeviceConnector:
    """Reaches one configured device, and finds where its registers are."""

    def __init__(
        self, settings: DeviceSettings, role: Role, links: ModbusLinks, tap: Tap | None = None
    ) -> None:
        self._settings, self._role = settings, role
        profile = settings.register_map()
        self.known_layout = layout_of(profile) if profile else None
        self.unit = ModbusUnit(
            links.to(settings.modbus, settings.connect_pause_seconds),
            settings.unit_id,
            settings.timeout_seconds,
            settings.max_registers or (profile.max_registers if profile else MAX_READ_REGISTERS),
            tap,
        )

    async def connect(self) -> DeviceReader:
        """Return a reader for the profile's layout, or else for a discovered SunSpec one."""
        settings = self._settings
        layout = self.known_layout or await discover(
            self.unit, self._role, settings.power_model, settings.occurrence
        )
        return DeviceReader(self.unit, layout, settings.invert)
