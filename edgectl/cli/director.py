"""`edgectl director`: run the service that assigns vehicles to stations."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

import click

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.network.director import Director
from edgectl.network.nats_bus import service_buses
from edgectl.service import logs
from edgectl.service.runner import RunningService, run_service
from edgectl.settings.feeder import FeederSettings, load_service
from edgectl.settings.journal import JournalSettings
from edgectl.store.journal import FILE_NAME, Journal
from edgectl.tasks import running
from edgectl.web.director_api import serve_director

log = logging.getLogger(__name__)


@click.command()
@click.argument("file", type=click.Path(path_type=Path), metavar="FEEDER.toml")
def command(file: Path) -> None:
    """Send vehicles to the stations of a feeder. SIGHUP reloads the file."""
    run_service(lambda: load_service(file, "director"), _start)


@asynccontextmanager
async def _start(feeder: FeederSettings) -> AsyncIterator[RunningService]:
    assert feeder.network
    logs.apply_settings(feeder.log, feeder)
    clock = Clock()
    alerts, settings = Alerts(clock), feeder.director
    if not any("requests" in token.scopes for token in settings.tokens):
        log.warning('nobody can ask for a charge: add a token with scopes = ["requests"]')
    bus, server_buses = service_buses(feeder.network, settings.login, "director", alerts)
    path = feeder.state_dir / "director" / FILE_NAME
    async with Journal(path, JournalSettings(), clock, alerts) as journal:
        director = Director(feeder, bus, clock, alerts, server_buses=server_buses, journal=journal)
        links = (each.run() for each in (bus, *server_buses))
        async with serve_director(director, settings) as address, running(director.run(), *links):
            yield RunningService(f"the director is ready: {settings.url(address)}")
