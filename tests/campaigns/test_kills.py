"""The station as a real process, killed and frozen under load."""

import asyncio
import itertools
import signal
import subprocess
import sys
from contextlib import contextmanager
from random import Random

import pytest
from msgspec.structs import replace

from edgectl.cli.simulate import site_spec
from edgectl.settings.station import load_station
from edgectl.store.export import stored_sessions
from edgectl.store.journal import FILE_NAME
from simulators import Site, Vehicle, Visit
from tests.rig import battery, chargers, station_file, table
from tests.support import until

pytestmark = pytest.mark.real_time

KILLS = 50


@contextmanager
def station_process(path):
    with subprocess.Popen([sys.executable, "-m", "edgectl", "station", path]) as process:
        try:
            yield process
        finally:
            process.kill()


def both_versions(spec):
    versions = itertools.cycle(("1.6", "2.0.1"))
    return replace(spec, chargers=tuple(replace(c, version=next(versions)) for c in spec.chargers))


def churn(rng):
    at_s = 0.0
    for number in itertools.count():
        at_s += rng.expovariate(4)
        yield Visit(at_s, Vehicle(tag=f"T{number}", stay_s=rng.uniform(0.5, 8), reaction_s=0))


async def test_no_start_or_stop_is_lost_or_counted_twice_over_fifty_kills(tmp_path):
    tables = table("grid", limit_kw=400), table("prices", fixed_per_mwh=120), chargers(30)
    path = station_file(
        tmp_path, *tables, guard_s=1, meter_seconds=1, lease_seconds=3, reaction_seconds=0
    )
    settings, rng = load_station(path), Random(1)
    async with Site(both_versions(site_spec(settings))) as site:
        site.connect(f"ws://{settings.ocpp.listen}")
        stayers = [site.plug(Vehicle(tag=f"S{n}", energy_kwh=1000, reaction_s=0)) for n in range(4)]
        visits = itertools.takewhile(lambda _: not over, churn(rng))
        over = False
        site.play(visits=visits)
        for _ in range(KILLS):
            with station_process(path):
                # One time in five it dies while it starts.
                if rng.random() < 0.8:
                    await picked_up(site, stayers)
                await asyncio.sleep(rng.uniform(0, 1.5))
            await until(lambda: not any(each.online for each in site.chargers.values()))
        over = True
        with station_process(path):
            await until(lambda: sum(bool(each.session) for each in site.outlets) == len(stayers))
            for each in stayers:
                site.unplug(each)
            await until(lambda: all(c.online and not c.queued for c in site.chargers.values()))

    stored = list(stored_sessions(settings.state_dir / FILE_NAME))
    started = {each.vehicle.tag: each for each in site.sessions if each.transaction_ids}
    print(f"{len(started)} sessions, {site.delivered_kwh:.2f} kWh")
    assert sorted(each.tag for each in stored) == sorted(started)
    for each in stored:
        assert each.end_s is not None
        assert each.energy_kwh == pytest.approx(started[each.tag].energy_kwh, abs=0.002)
        assert each.priced.cost == pytest.approx(0.12 * each.energy_kwh)


async def picked_up(site, sessions):
    """Until each has been given a limit by the new process, and charges."""
    chargers = [site.chargers[session.charger] for session in sessions]
    writes = {charger: charger.profile_writes for charger in chargers}
    await until(lambda: all(each.profile_writes > before for each, before in writes.items()))
    await until(lambda: all(session.kw > 10 for session in sessions))


@pytest.mark.parametrize("end", [signal.SIGKILL, signal.SIGSTOP, signal.SIGTERM])
async def test_the_site_keeps_its_limit_all_the_way_down_to_the_fallbacks(tmp_path, end):
    tables = table("grid", limit_kw=20, fallback_kw=17), chargers(4), battery()
    path = station_file(tmp_path, *tables, guard_s=1, lease_seconds=10, heartbeat_seconds=5)
    settings = load_station(path)
    async with Site(both_versions(site_spec(settings))) as site:
        site.connect(f"ws://{settings.ocpp.listen}")
        with station_process(path) as process:
            await site.ready()
            sessions = [site.plug(Vehicle(energy_kwh=1000)) for _ in range(4)]
            await until(lambda: all(each.kw > 10.9 for each in sessions))
            process.send_signal(end)
            await until(lambda: site.battery.kw == 0, within_s=180)
        assert [each.kw for each in sessions] == pytest.approx([4.2] * 4, abs=0.06)
        assert site.limits["grid"].excesses == []
