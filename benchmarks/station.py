"""`edgectl station` as a real process against the simulators: memory, latency and start-up.

python -m benchmarks.station [start] [size] [wind]

The load is synthetic, and comes from this process, on the same machine.
"""

import asyncio
import compileall
import os
import resource
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from pathlib import Path
from random import Random

from msgspec.structs import replace

from edgectl.cli.simulate import site_spec
from edgectl.clock import iso_time
from edgectl.settings.station import load_station
from simulators import Fault, Session, Site, Vehicle
from tests.rig import battery, chargers, meter, station_file, table, wind
from tests.support import ROOT, until

EDGECTL = [sys.executable, "-m", "edgectl"]
STOCK = [sys.executable, "-m", "benchmarks.stock_server"]
DEPENDENCIES = (
    "aiohttp.web, click, highspy, jsonschema_rs, msgspec, numpy,"
    " prometheus_client, pymodbus.client, websockets.asyncio.server"
)
STARTS = 200
STEADY_S = 20


def big_site(folder: Path, outlets: int) -> Path:
    """Every vehicle has a demand and prices vary, so each arrival sets off a real plan.

    The connection has room for all, so that a start never has to wait for a device to come down.
    """
    rng, now_s = Random(1), time.time() // 3600 * 3600
    rows = (f"{iso_time(now_s + 3600 * hour)},{rng.uniform(20, 200):.1f}\n" for hour in range(48))
    (folder / "prices.csv").write_text("time,price_per_mwh\n" + "".join(rows))
    tables = (
        table("grid", limit_kw=12 * outlets + 50, fallback_kw=5 * outlets),
        table("prices", file="prices.csv"),
        chargers(outlets, default_energy_kwh=30, default_stay_hours=9),
        *(battery(), wind(), meter()),
    )
    return station_file(folder, *tables, guard_s=1, policy="lookahead", lease_seconds=300)


@contextmanager
def process(command: list[str]) -> Iterator[subprocess.Popen[bytes]]:
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as running:
        try:
            yield running
        finally:
            running.kill()


@asynccontextmanager
async def served(path: Path, stock: bool = False) -> AsyncIterator[tuple[Site, int]]:
    settings = load_station(path)
    listen, spec = settings.ocpp.listen, site_spec(settings)
    spec = replace(spec, chargers=tuple(replace(c, meter_interval_s=10) for c in spec.chargers))
    async with Site(spec) as site:
        with process(
            [*STOCK, str(listen.port)] if stock else [*EDGECTL, "station", path]
        ) as server:
            site.connect(f"ws://{listen}")
            await site.ready(300)
            yield site, server.pid


def peak_mb(pid: int) -> float:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 1024


def cpu_s(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


async def timed(condition: Callable[[], object]) -> float:
    began_s = time.perf_counter()
    await until(condition, within_s=300, every_s=0.005)
    return time.perf_counter() - began_s


async def fill(site: Site) -> list[Session]:
    sessions = []
    for charger in site.chargers:
        sessions.append(site.plug(Vehicle(energy_kwh=100, reaction_s=0), charger))
        await asyncio.sleep(10 / len(site.chargers))
    await until(lambda: all(each.transaction_ids for each in sessions), within_s=300)
    return sessions


async def start_latencies(site: Site, sessions: list[Session]) -> str:
    """Until the charger has taken a limit: from the transaction's start, and from the plug."""
    from_start_s, from_plug_s = [], []
    for number in range(STARTS):
        old = sessions[place := number % len(sessions)]
        site.unplug(old)
        await asyncio.sleep(0.2)
        sessions[place] = new = site.plug(old.vehicle, old.charger)
        from_plug_s.append(await timed(lambda new=new: new.kw > 0))
        transaction = site.chargers[new.charger].outlets[0].transaction
        assert transaction
        from_start_s.append(site.elapsed_s - transaction.start_s)
    cuts_s = (statistics.quantiles(each, n=100) for each in (from_start_s, from_plug_s))
    return ", ".join(f"{each[49]:.3f} {each[98]:.3f}" for each in cuts_s)


async def reconnect_s(site: Site, stock: bool) -> float:
    """Until every charger is back, and from edgectl has a limit again."""
    chargers, drop = site.chargers.values(), Fault("drop", "chargers")
    site.inject(drop)
    await until(lambda: not any(each.online for each in chargers))
    writes = {each: -1 if stock else each.profile_writes for each in chargers}
    site.heal(drop)
    return await timed(lambda: all(c.online and c.profile_writes > n for c, n in writes.items()))


async def size(folder: Path) -> None:
    print("outlets | server | peak MB | CPU % | median and p99 s from start, from plug | back s")
    for outlets in (10, 50, 100, 1000):
        for stock in (False, True) if outlets in (50, 1000) else (False,):
            (place := folder / f"{outlets}-{stock}").mkdir()
            async with served(big_site(place, outlets), stock) as (site, pid):
                sessions = await fill(site)
                await asyncio.sleep(3)
                before_s = cpu_s(pid)
                await asyncio.sleep(STEADY_S)
                share = (cpu_s(pid) - before_s) / STEADY_S
                latency = ""
                if outlets in (10, 1000) and not stock:
                    latency = await start_latencies(site, sessions)
                back = f"{await reconnect_s(site, stock):.1f}" if outlets == 1000 else ""
                assert stock or not site.limits["grid"].excesses
                name = "stock" if stock else "edgectl"
                print(
                    outlets, name, f"{peak_mb(pid):.0f}", f"{share:.1%}", latency, back, sep=" | "
                )


async def wind_drop(folder: Path) -> None:
    for name, storage in (("battery", battery(wear_per_mwh=500)), ("charging rates", "")):
        tables = table("grid", limit_kw=15, fallback_kw=15), meter(), chargers(3), wind(), storage
        path = station_file(folder, *tables, name=name.split()[0], guard_s=1, lease_seconds=300)
        async with served(path) as (site, _):
            assert site.turbine
            sessions = [site.plug(Vehicle(energy_kwh=1000, reaction_s=0)) for _ in range(3)]
            times_s, rng = [], Random(1)
            for _ in range(4):
                site.turbine.blow(30)
                await until(lambda s=sessions: sum(each.kw for each in s) > 25, within_s=120)
                await asyncio.sleep(3 + rng.random())
                site.turbine.blow(0)
                times_s.append(await timed(lambda site=site: site.grid.kw <= 15.01))
                await asyncio.sleep(2)
            delay_s = site.battery.spec.reaction_s if site.battery else 0.0
            print(f"wind drop, by {name}: at worst {max(times_s):.2f} s; device {delay_s} s")


def median_s(run: Callable[[], object]) -> float:
    times_s = []
    for _ in range(5):
        began_s = time.perf_counter()
        run()
        times_s.append(time.perf_counter() - began_s)
    return statistics.median(times_s)


async def start(folder: Path) -> None:
    path = big_site(folder, 50)
    # As pip does. Where Python may not write bytecode, a checkout is compiled at every start.
    compileall.compile_dir(ROOT / "edgectl", quiet=1)

    def until_ready() -> None:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notify:
            notify.bind("")
            os.environ["NOTIFY_SOCKET"] = "@" + notify.getsockname()[1:].decode()
            with process([*EDGECTL, "station", str(path)]):
                del os.environ["NOTIFY_SOCKET"]
                while b"READY=1" not in notify.recv(4096):
                    pass

    def run(*arguments: str) -> float:
        command = [sys.executable, *arguments]
        return median_s(lambda: subprocess.run(command, check=True, stdout=subprocess.DEVNULL))

    print(f"start to ready: {median_s(until_ready):.2f} s")
    print(f"importing its dependencies: {run('-c', f'import {DEPENDENCIES}'):.2f} s")
    print(f"edgectl --help: {run('-m', 'edgectl', '--help'):.3f} s")
    print(f"importing click: {run('-c', 'import click'):.3f} s")


def main() -> None:
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    parts = {"start": start, "size": size, "wind": wind_drop}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder:
            asyncio.run(parts[name](Path(folder)))


if __name__ == "__main__":
    main()
