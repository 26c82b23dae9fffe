"""The CPU time of one guard cycle with 1,000 vehicles charging and gusty wind, in simulated time.

It also runs from a checkout of an earlier release, for a ratio on one machine.
"""

import asyncio
import gc
import logging
import statistics
import time
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from unittest.mock import patch

from benchmarks.station import big_site
from edgectl.clock import Clock
from edgectl.station.station import Station
from simulators import Vehicle, run_fast
from tests.rig import rigged

OUTLETS = 1000
GUSTS = 8


async def cycles_ms(folder: Path) -> list[float]:
    cycle, taken_ms, rng = Station._cycle, [], Random(1)

    def timed_cycle(station: Station) -> None:
        began_s = time.thread_time()
        cycle(station)
        taken_ms.append(1000 * (time.thread_time() - began_s))

    async with rigged(big_site(folder, OUTLETS), clock=Clock.starting_at(time.time())) as rig:
        for charger in rig.site.chargers:
            rig.site.plug(Vehicle(energy_kwh=100), charger)
        await asyncio.sleep(15)
        # The simulators share this process, and would have their objects scanned in a cycle.
        gc.freeze()
        with patch.object(Station, "_cycle", timed_cycle):
            for _ in range(GUSTS):
                rig.site.turbine.blow(rng.uniform(0, 50))
                await asyncio.sleep(2)
    return taken_ms


def main() -> None:
    logging.disable(logging.WARNING)
    with TemporaryDirectory() as folder:
        taken_ms = run_fast(cycles_ms(Path(folder)))
    median_ms, longest_ms = statistics.median(taken_ms), max(taken_ms)
    print(f"{len(taken_ms)} guard cycles: median {median_ms:.1f} ms, longest {longest_ms:.1f} ms")


if __name__ == "__main__":
    main()
