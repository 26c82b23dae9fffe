"""`edgectl station`."""

import asyncio
import sys
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from pathlib import Path

import click

from edgectl.clock import Clock
from edgectl.errors import InputError
from edgectl.service import logs
from edgectl.service.runner import Reloads, RunningService, run_service
from edgectl.settings.editing.file import EditableFile
from edgectl.settings.station import StationSettings, load_station
from edgectl.settings.values import Address, Invalid
from edgectl.settings.web import WebSettings
from edgectl.station.connections import DeviceConnections
from edgectl.station.stations import Stations
from edgectl.tracing import Traces
from edgectl.web.server import WebServer
from edgectl.web.setup.editor import EditingProcess, SettingsEditor
from edgectl.web.setup.first_run import FirstRun, serve_first_run
from edgectl.web.setup.routes import add_setup_routes
from edgectl.web.station.mqtt_link import MqttLink
from edgectl.web.station.serving import serve_station


@click.command()
@click.argument("file", type=click.Path(path_type=Path), metavar="STATION.toml")
@click.option(
    "--listen",
    metavar="HOST:PORT",
    default=str(WebSettings().listen),
    show_default=True,
    help="Where the set-up is served while there is no file. It becomes web.listen.",
)
def command(file: Path, listen: str) -> None:
    """Run the station controller until it is stopped. SIGHUP reloads the file.

    If there is no file yet, it is set up in the browser.
    """
    # After each read or write, the loop waits this long for a thread that is planning.
    sys.setswitchinterval(0.0005)
    try:
        process = StationProcess(file, Address.parse(listen), Clock())
    except Invalid as invalid:
        raise InputError("command line", "--listen", invalid.cause, invalid.remedy) from None
    run_service(process.load, process.start, process.lasting(), process.reloads)


class StationProcess:
    """What a station's process keeps across reloads, and how it starts each set of settings."""

    def __init__(self, file: Path, first_listen: Address, clock: Clock) -> None:
        self._file, self.reloads = file, Reloads()
        self._first_run: FirstRun | None = FirstRun(file, first_listen)
        self._connections = DeviceConnections(clock, Traces(logs.masker))
        self._stations, self._server = Stations(self._connections), WebServer()
        self._mqtt = MqttLink(self._stations.alerts)
        self._editing = EditingProcess(
            check=_check, reload=self.reloads.request, lock=asyncio.Lock()
        )

    @asynccontextmanager
    async def lasting(self) -> AsyncIterator[None]:
        async with self._connections, self._stations, self._server, self._mqtt:
            yield

    def load(self) -> StationSettings | FirstRun:
        if self._first_run and self._first_run.is_due():
            return self._first_run
        return load_station(self._file)

    def start(
        self, settings: StationSettings | FirstRun
    ) -> AbstractAsyncContextManager[RunningService]:
        return self._set_up(settings) if isinstance(settings, FirstRun) else self._run(settings)

    @asynccontextmanager
    async def _set_up(self, run: FirstRun) -> AsyncIterator[RunningService]:
        async with serve_first_run(run, self._server, self._editing) as url:
            yield RunningService(
                f"{run.file} does not exist yet. Set the station up at {url}; "
                f"'edgectl dashboard {run.file}' prints the address that signs in"
            )

    @asynccontextmanager
    async def _run(self, settings: StationSettings) -> AsyncIterator[RunningService]:
        logs.apply_settings(settings.log, settings)
        file = EditableFile(self._file, settings.state_dir)
        editor = SettingsEditor(file, self._editing, is_on=settings.web.editing)
        async with (
            self._stations.open(settings) as station,
            serve_station(
                station,
                self._server,
                mqtt=self._mqtt,
                add_routes=lambda api: add_setup_routes(api, editor, station),
            ) as served,
        ):
            if self._first_run:
                self._first_run.end()
                self._first_run = None
            port = station.charge_points.port
            yield RunningService(
                status=f"{settings.id} is ready: OCPP on port {port}, {served.url}",
                progress=lambda: station.guard_cycles,
                cycle_s=settings.guard_seconds,
                wind_down=station.fall_back,
                on_refusal=lambda words: station.alerts.report("settings", "refused", words),
            )


def _check(settings: StationSettings) -> list[str]:
    # Imported here, as `check` brings in all that a scenario needs.
    from edgectl.cli.check.station import check_station

    return check_station(settings)
