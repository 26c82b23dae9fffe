"""`edgectl coordinator`: run the service that grants a feeder's power to its stations."""

import zlib
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from functools import partial
from pathlib import Path

import click
from msgspec.structs import replace

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.errors import InputError
from edgectl.network.coordinator import Coordinator
from edgectl.network.nats_bus import service_buses
from edgectl.network.node_monitor import NodeMeter
from edgectl.plant.device import ModbusDevice, PlantContext
from edgectl.plant.plant import Plant
from edgectl.plant.poller import DevicePoller
from edgectl.service import logs
from edgectl.service.runner import RunningService, run_service
from edgectl.settings.feeder import CoordinatorSettings, FeederSettings, load_service
from edgectl.settings.journal import JournalSettings
from edgectl.settings.topology import instead_of
from edgectl.settings.values import Address
from edgectl.store.journal import FILE_NAME, Journal
from edgectl.tasks import running
from edgectl.text import quoted
from edgectl.web.coordinator_api import serve_coordinator

MAX_FOLDER_NAME = 200
"""File systems allow 255 bytes. A longer name is cut, and made unique by a checksum."""


@click.command()
@click.argument("file", type=click.Path(path_type=Path), metavar="FEEDER.toml")
@click.option(
    "--node",
    "nodes",
    multiple=True,
    metavar="ID",
    help="Coordinate only this node; may be repeated. By default, all.",
)
def command(file: Path, nodes: tuple[str, ...]) -> None:
    """Share the nodes of a feeder between its stations. SIGHUP reloads the file."""
    run_service(partial(_load, file, nodes), partial(_start, nodes=sorted(set(nodes))))


def _load(file: Path, nodes: Sequence[str]) -> FeederSettings:
    feeder = load_service(file, "coordinator")
    known = [node.id for node in feeder.nodes]
    for name in nodes:
        if name not in known:
            cause = f"no node has the id {quoted(name)}"
            raise InputError(file, "--node", cause, instead_of(name, known))
    return feeder


@asynccontextmanager
async def _start(feeder: FeederSettings, nodes: Sequence[str]) -> AsyncIterator[RunningService]:
    assert feeder.network
    logs.apply_settings(feeder.log, feeder)
    clock = Clock()
    alerts, settings = Alerts(clock), _with_own_port(feeder, nodes)
    bus, server_buses = service_buses(feeder.network, settings.login, "coordinator", alerts)
    poller = DevicePoller(alerts)
    plant = Plant(poller, PlantContext(poller.links, settings.meter_seconds, clock, alerts))
    node_meters = {
        node.id: NodeMeter(
            partial(_power_kw, plant.add_meter(node.id, node.meter, node.capacity_kw))
        )
        for node in feeder.nodes
        if node.meter and (not nodes or node.id in nodes)
    }
    path = feeder.state_dir / _folder(nodes) / FILE_NAME
    async with Journal(path, JournalSettings(), clock, alerts) as journal:
        coordinator = Coordinator(
            feeder,
            bus,
            clock,
            alerts,
            nodes=nodes,
            node_meters=node_meters,
            server_buses=server_buses,
            journal=journal,
        )
        links = (each.run() for each in (bus, *server_buses))
        async with (
            serve_coordinator(coordinator, settings) as address,
            running(coordinator.run(), plant.run(), *links),
        ):
            yield RunningService(f"the coordinator is ready: {settings.url(address)}")


def _power_kw(meter: ModbusDevice) -> float | None:
    reading = meter.reading()
    return reading.power_kw if reading else None


def _with_own_port(feeder: FeederSettings, nodes: Sequence[str]) -> CoordinatorSettings:
    """Add the first node's index to the port, so that several coordinators fit on one machine."""
    settings, listen = feeder.coordinator, feeder.coordinator.listen
    place = next((index for index, node in enumerate(feeder.nodes) if node.id in nodes), 0)
    port = min(65_535, listen.port + place) if listen.port else 0
    return replace(settings, listen=Address(listen.host, port))


def _folder(nodes: Sequence[str]) -> str:
    name = ".".join(["coordinator", *nodes])
    if len(name) <= MAX_FOLDER_NAME:
        return name
    return f"{name[: MAX_FOLDER_NAME - 10]}.{zlib.crc32(name.encode()):08x}"
