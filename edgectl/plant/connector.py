"""From a device's settings to its unit and its layout."""

from edgectl.plant.layout import DeviceReader, Role, layout_of
from edgectl.plant.link import ModbusLinks
from edgectl.plant.sunspec.discovery import discover
from edgectl.plant.unit import ModbusUnit
from edgectl.settings.plant import DeviceSettings
from edgectl.tracing import Tap


class DeviceConnector:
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
            settings.max_registers or (profile.max_registers if profile else 125),
            tap,
        )

    async def connect(self) -> DeviceReader:
        settings = self._settings
        layout = self.known_layout or await discover(
            self.unit, self._role, settings.power_model, settings.occurrence
        )
        return DeviceReader(self.unit, layout, settings.invert)
