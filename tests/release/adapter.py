"""The pins' only imports from `edgectl`. When modules move, change this file and no other here."""

from contextlib import asynccontextmanager

from edgectl.cli import main
from edgectl.clock import Clock
from edgectl.settings.station import load_station
from edgectl.station.stations import open_station
from edgectl.web.station.serving import serve_station

__all__ = ["main", "running_station"]


@asynccontextmanager
async def running_station(file, start_s):
    """`edgectl station FILE` on the running loop, with a calendar that begins at `start_s`."""
    async with (
        open_station(load_station(file), Clock.starting_at(start_s)) as station,
        serve_station(station),
    ):
        yield
