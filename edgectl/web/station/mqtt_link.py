"""Keeps one MQTT bridge running from one station to the next."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import TYPE_CHECKING, Self

from edgectl.alerts import Alerts
from edgectl.station.station import Station
from edgectl.tasks import BackgroundTask
from edgectl.web.station.controls import StationControls

if TYPE_CHECKING:
    from edgectl.web.station.mqtt import MqttBridge


class MqttLink:
    """The connection to the broker, which lasts while [mqtt] and the station's id stand."""

    def __init__(self, alerts: Alerts) -> None:
        self._alerts = alerts
        self._made_for: object = None
        self._running: tuple[MqttBridge, BackgroundTask] | None = None

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stop()

    @asynccontextmanager
    async def serving(self, station: Station, controls: StationControls) -> AsyncIterator[None]:
        """Publish this station, and take commands for it, while the block runs."""
        if (wanted := (station.settings.mqtt, station.settings.id)) != self._made_for:
            await self._stop()
            self._start(station)
            self._made_for = wanted
        if self._running:
            with self._running[0].attached(station, controls):
                yield
        else:
            yield

    def _start(self, station: Station) -> None:
        if (settings := station.settings.mqtt) is None:
            return
        try:
            from edgectl.web.station.mqtt import MqttBridge
        except ModuleNotFoundError:
            words = "MQTT is an extra: install it with pip install 'edgectl[mqtt]'"
            self._alerts.report("mqtt", "missing", words)
        else:
            bridge = MqttBridge(settings, self._alerts)
            self._running = bridge, BackgroundTask("mqtt", bridge.run, self._alerts)

    async def _stop(self) -> None:
        if self._running:
            (_, task), self._running = self._running, None
            await task.stop()
        self._alerts.forget({"mqtt"})
