"""`edgectl station`."""

import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from pathlib import Path

import click

from edgectl.clock import Clock
from edgectl.service import logs
from edgectl.service.runner import RunningService, run_service
from edgectl.settings.station import StationSettings, load_station
from edgectl.station.connections import DeviceConnections
from edgectl.station.station import Stations
from edgectl.tracing import Traces
from edgectl.web.station.serving import serve_station


@click.command()
@click.argument("file", type=click.Path(path_type=Path), metavar="STATION.toml")
def command(file: Path) -> None:
    """Run the station controller until it is stopped. SIGHUP reloads the file."""
    # After each read or write, the loop waits this long for a thread that is planning.
    sys.setswitchinterval(0.0005)
    connections = DeviceConnections(Clock(), Traces(logs.masker))
    run_service(lambda: load_station(file), partial(_start, Stations(connections)), connections)


@asynccontextmanager
async def _start(stations: Stations, settings: StationSettings) -> AsyncIterator[RunningService]:
    logs.apply_settings(settings.log, settings)
    async with stations.open(settings) as station, serve_station(station) as served:
        port = station.charge_points.port
        yield RunningService(
            status=f"{settings.id} is ready: OCPP on port {port}, {served.url}",
            progress=lambda: station.guard_cycles,
            wind_down=station.fall_back,
            on_refusal=partial(station.alerts.report, "settings", "refused"),
        )
