"""Thirty emulated days over real sockets, with faults on. It prints what it measured."""

import asyncio
import gc
import logging
import os
from pathlib import Path
from random import Random

import pytest
from msgspec.structs import replace

from edgectl.clock import iso_time
from edgectl.store.export import stored_sessions
from edgectl.store.journal import FILE_NAME
from edgectl.web.station.serving import serve_station
from simulators import Vehicle, Visit, random_faults
from tests.rig import MIDNIGHT_S, battery, chargers, meter, rigged, station_file, table, wind
from tests.support import until

DAYS = int(os.environ.get("DAYS", "30"))
DAY_S = 86_400
CHARGERS = 6
JOURNAL_MB = 4
LOG_AND_RESERVE_MB = 3


def proc(file, key):
    lines = Path("/proc/self", file).read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(key))


def footprint(rig):
    gc.collect()
    return {
        "rss_mb": proc("status", "VmRSS") / 1024,
        "objects": len(gc.get_objects()),
        "tasks": len(asyncio.all_tasks()),
        "files": len(list(Path("/proc/self/fd").iterdir())),
        "journal_mb": sum(f.stat().st_size for f in rig.settings.state_dir.glob(f"{FILE_NAME}*"))
        / 2**20,
    }


def visits(rng):
    times_s = (DAY_S * day + rng.uniform(6, 18) * 3600 for day in range(DAYS) for _ in range(8))
    for at_s in sorted(times_s):
        stay_s, energy_kwh = rng.uniform(1, 5.5) * 3600, rng.uniform(5, 25)
        yield Visit(at_s, Vehicle(phases=rng.choice((1, 3)), stay_s=stay_s, energy_kwh=energy_kwh))


def mixed(spec):
    versions = ("1.6", "2.0.1")
    chargers = (replace(each, version=versions[n % 2]) for n, each in enumerate(spec.chargers))
    return replace(spec, chargers=tuple(chargers))


async def test_thirty_days_leave_nothing_growing_and_no_energy_uncounted(tmp_path, caplog):
    caplog.set_level(logging.ERROR)
    rng = Random(1)
    hours = range((DAYS + 2) * 24)
    rows = (f"{iso_time(MIDNIGHT_S + 3600 * hour)},{rng.uniform(-10, 200):.1f}\n" for hour in hours)
    (tmp_path / "prices.csv").write_text("time,price_per_mwh\n" + "".join(rows))
    tables = (
        table("grid", limit_kw=40, fallback_kw=26),
        table("prices", file="prices.csv", published_at="13:00"),
        table("journal", max_mb=JOURNAL_MB),
        chargers(CHARGERS, default_energy_kwh=15, default_stay_hours=3),
        *(meter(), battery(), wind(rated_kw=20)),
    )
    path = station_file(
        tmp_path, *tables, guard_s=30, policy="lookahead", meter_seconds=60, lease_seconds=300
    )
    async with rigged(path, bend=mixed) as rig, serve_station(rig.station):
        site = rig.site
        # Each day's faults are over before its end, so that days compare.
        for day in range(DAYS):
            faults = random_faults(day, site.fault_targets, DAY_S - 7200, count=10)
            site.play(faults=[replace(each, start_s=day * DAY_S + each.start_s) for each in faults])
        site.play(
            visits=visits(rng),
            wind=((600 * n, rng.uniform(0, 20)) for n in range(DAYS * 144)),
            load=((1800 * n, rng.uniform(0, 14)) for n in range(DAYS * 48)),
        )
        days, written = [], proc("io", "wchar")
        for day in range(DAYS):
            await asyncio.sleep((day + 1) * DAY_S - site.elapsed_s)
            days.append(footprint(rig))
            print(day + 1, {key: round(value, 1) for key, value in days[-1].items()})
        await until(lambda: not any(each.queued for each in site.chargers.values()))
        written = proc("io", "wchar") - written

    stored_kwh = sum(
        each.energy_kwh for each in stored_sessions(rig.settings.state_dir / FILE_NAME)
    )
    writes = sum(each.profile_writes for each in site.chargers.values())
    print(f"journal {stored_kwh:.3f} kWh, meters {site.delivered_kwh:.3f} kWh")
    print(f"{written / DAYS / 1e6:.1f} MB written a day")
    print(f"{writes / DAYS / CHARGERS:.0f} profile writes per charger and day")
    settled, last = days[min(4, DAYS - 1)], days[-1]
    assert stored_kwh == pytest.approx(site.delivered_kwh, abs=0.001 * len(site.sessions))
    assert max(day["journal_mb"] for day in days) <= JOURNAL_MB + LOG_AND_RESERVE_MB
    assert (last["tasks"], last["files"]) == (settled["tasks"], settled["files"])
    assert last["rss_mb"] < 1.08 * settled["rss_mb"]
    assert not caplog.records
