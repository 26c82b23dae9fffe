"""`edgectl station`."""

import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

import click

from edgectl.clock import Clock
from edgectl.service import logs
from edgectl.service.runner import Reloads, RunningService, run_service
from edgectl.settings.station import StationSettings, load_station
from edgectl.station.connections import DeviceConnections
from edgectl.station.stations import Stations
from edgectl.tracing import Traces
from edgectl.web.server import WebServer
from edgectl.web.station.mqtt_link import MqttLink
from edgectl.web.station.serving import serve_station


@click.command()
@click.argument("file", type=click.Path(path_type=Path), metavar="STATION.toml")
def command(file: Path) -> None:
    """Run the station controller until it is stopped. SIGHUP reloads the file."""
    # After each read or write, the loop waits this long for a thread that is planning.
    sys.setswitchinterval(0.0005)
    process = StationProcess(file, Clock())
    run_service(process.load, process.start, process.lasting(), process.reloads)


class StationProcess:
    """What a station's process keeps across reloads, and how it starts each set of settings."""

    def __init__(self, file: Path, clock: Clock) -> None:
        self._file, self.reloads = file, Reloads()
        self._connections = DeviceConnections(clock, Traces(logs.masker))
        self._stations, self._server = Stations(self._connections), WebServer()
        self._mqtt = MqttLink(self._stations.alerts)

    @asynccontextmanager
    async def lasting(self) -> AsyncIterator[None]:
        async with self._connections, self._stations, self._server, self._mqtt:
            yield

    def load(self) -> StationSettings:
        return load_station(self._file)

    @asynccontextmanager
    async def start(self, settings: StationSettings) -> AsyncIterator[RunningService]:
        logs.apply_settings(settings.log, settings)
        async with (
            self._stations.open(settings) as station,
            serve_station(station, self._server, mqtt=self._mqtt) as served,
        ):
            port = station.charge_points.port
            yield RunningService(
                status=f"{settings.id} is ready: OCPP on port {port}, {served.url}",
                progress=lambda: station.guard_cycles,
                cycle_s=settings.guard_seconds,
                wind_down=station.fall_back,
                on_refusal=lambda words: station.alerts.report("settings", "refused", words),
            )
