"""The CPU time of one guard cycle with 1,000 vehicles charging, in simulated time.

It also runs from a checkout of an earlier release, for a ratio on one machine.
"""

import asyncio
import gc
import logging
import statistics
import time
from collections.abc import Awaitable
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from unittest.mock import patch

from benchmarks.station import big_site
from edgectl.clock import Clock
from edgectl.station.station import Station
from simulators import Site, Vehicle, run_fast
from tests.rig import rigged

OUTLETS = 1000
GUSTS = 10
SURGE_S = 12


async def gusts(site: Site) -> None:
    rng = Random(1)
    for _ in range(GUSTS):
        site.turbine.blow(rng.uniform(0, 50))
        await asyncio.sleep(2)


async def surge(site: Site) -> None:
    """A building takes half of the connection, so that every limit changes in one cycle."""
    writes = {charger: charger.profile_writes for charger in site.chargers.values()}
    site.load.draw(6 * OUTLETS)
    await asyncio.sleep(SURGE_S)
    assert all(charger.profile_writes > before for charger, before in writes.items())


async def report(name: str, events: Awaitable[None]) -> None:
    cycle, taken_ms = Station._cycle, []

    def timed_cycle(station: Station) -> None:
        began_s = time.thread_time()
        cycle(station)
        taken_ms.append(1000 * (time.thread_time() - began_s))

    with patch.object(Station, "_cycle", timed_cycle):
        await events
    median_ms, longest_ms = statistics.median(taken_ms), max(taken_ms)
    print(f"{name}: {len(taken_ms)} cycles, median {median_ms:.1f} ms, longest {longest_ms:.1f} ms")


async def measure(folder: Path) -> None:
    async with rigged(big_site(folder, OUTLETS), clock=Clock.starting_at(time.time())) as rig:
        # Chargers report from their session's start, so their readings are spread like these.
        names, interval_s = list(rig.site.chargers), rig.settings.ocpp.meter_seconds
        for second in range(interval_s):
            for name in names[second::interval_s]:
                rig.site.plug(Vehicle(energy_kwh=100), name)
            await asyncio.sleep(1)
        await asyncio.sleep(interval_s + 2)
        assert all(outlet.power_kw for outlet in rig.station.status().outlets)
        # The simulators share this process, and would have their objects scanned in a cycle.
        gc.freeze()
        await report("gusty wind", gusts(rig.site))
        await report("every limit changes", surge(rig.site))


def main() -> None:
    logging.disable(logging.WARNING)
    with TemporaryDirectory() as folder:
        run_fast(measure(Path(folder)))


if __name__ == "__main__":
    main()
