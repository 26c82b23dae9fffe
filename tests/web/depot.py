"""A small station with its web server, running against emulated hardware."""

import asyncio
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import asynccontextmanager, contextmanager
from datetime import datetime
from types import SimpleNamespace

from msgspec.structs import replace

from edgectl.clock import Clock
from edgectl.web.station.serving import serve_station
from simulators import Vehicle
from simulators.fast_clock import run_fast
from tests.rig import battery, meter, modbus, rigged, table, wind
from tests.support import free_port, until

START_S = datetime.fromisoformat("2026-03-02T18:00+01:00").timestamp()
MARKUP = "<img src=x onload=1>"
ODD_ID = "A+B:2"
REMOTE_SIGNAL = table("[grid_operator.signals]", id="dim", remote=True, consumption_kw=4.2)

STATION = """
id = "depot"
timezone = "Europe/Amsterdam"
grid.limit_kw = 50
ocpp.listen = "127.0.0.1:{port}"
prices.file = "prices.csv"
policy.name = "{policy}"
chargers = [{{ id = "CP1", max_kw = 11 }}, {{ id = "{odd_id}", outlets = 2, max_kw = 11 }}]
web.listen = "127.0.0.1:0"
"""


def write_station(folder, more="", policy="lookahead"):
    """Power is dear in the evening, and cheap from 02:00."""
    hours = (f"2026-03-{day:02}T{hour:02}:00+01:00" for day in (2, 3, 4) for hour in range(24))
    rows = (f"{hour},{20 if '02' <= hour[11:13] < '06' else 200}\n" for hour in hours)
    (folder / "prices.csv").write_text("time,price_per_mwh\n" + "".join(rows))
    path = folder / "station.toml"
    path.write_text(STATION.format(odd_id=ODD_ID, port=free_port(), policy=policy) + more)
    return path


def site_tree():
    """Sun, wind and two batteries, on the main busbar and on a metered circuit."""
    storage = {"capacity_kwh": 20, "max_kw": 5}
    return "".join([
        "grid.fallback_kw = 30\n",
        meter(),
        table("[circuits]", id="annex", fuse_a=32, fallback_a=20),
        table("circuits.meter", modbus=modbus()),
        table("[generators]", id="mill", kind="wind", rated_kw=20, modbus=modbus()),
        table("[generators]", id="roof", kind="solar", rated_kw=10, modbus=modbus()),
        table("[generators]", id="hut", kind="solar", rated_kw=8, modbus=modbus(), circuit="annex"),
        table("[batteries]", id="east", modbus=modbus(), **storage),
        table("[batteries]", id="West", modbus=modbus(), circuit="annex", **storage),
    ])  # fmt: skip


async def with_power(depot):
    """For `site_tree`: more load than generation everywhere, so that nothing is curtailed."""
    for name, kw in (("mill", 2), ("roof", 6), ("hut", 3)):
        depot.site.generators[name].offer(kw)
    depot.site.load.draw(20)
    depot.site.loads["annex"].draw(12)
    await asyncio.sleep(30)


@asynccontextmanager
async def running_depot(folder, more="", *, plant=False, policy="lookahead"):
    def bend(spec):
        first, second = spec.chargers
        chargers = replace(first, vendor=MARKUP), replace(second, version="2.0.1")
        return replace(spec, chargers=chargers)

    devices = battery(capacity_kwh=40, max_kw=10) + wind(rated_kw=20) if plant else ""
    path = write_station(folder, f"{more}\n{devices}", policy)
    async with (
        rigged(path, bend=bend, clock=Clock.starting_at(START_S)) as rig,
        serve_station(rig.station) as served,
    ):
        site, station = rig.site, rig.station

        async def plug(charger="CP1", outlet=1, **vehicle):
            """Returns the emulated session, once it draws power."""
            session = site.plug(Vehicle(**vehicle), charger, outlet)
            await until(lambda: session.kw > 4, 300, 0.2)
            return session

        yield SimpleNamespace(site=site, station=station, served=served, path=path, plug=plug)


@contextmanager
def in_background(folder, more="", speed=20, **options):
    """For clients that live in real time. `depot.run(coroutine)` runs one on the depot's loop."""
    with on_thread(lambda: running_depot(folder, more, **options), speed) as (depot, run):
        depot.run = run
        yield depot


@contextmanager
def on_thread(make_context, speed):
    entered = Future()

    async def main():
        async with make_context() as value:
            entered.set_result((value, asyncio.get_running_loop(), over := asyncio.Event()))
            await over.wait()

    with ThreadPoolExecutor(1) as thread:
        ended = thread.submit(run_fast, main(), speed)
        wait([entered, ended], return_when=FIRST_COMPLETED)
        value, loop, over = entered.result() if entered.done() else ended.result()
        try:
            yield value, lambda job: asyncio.run_coroutine_threadsafe(job, loop).result(120)
        finally:
            loop.call_soon_threadsafe(over.set)
        ended.result()
