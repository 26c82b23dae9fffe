"""A station with a hybrid inverter, judged at the simulators' meters."""

import asyncio
import json
import sqlite3
from contextlib import closing

import pytest

from edgectl.store.journal import FILE_NAME
from simulators import Vehicle
from tests.rig import chargers, hybrid, rigged, station_file, table
from tests.support import until

GRID = table("grid", limit_kw=15, fallback_kw=5) + table("prices", fixed_per_mwh=100)


@pytest.mark.parametrize("sun_kw", [0, 7])
async def test_the_battery_counts_once_and_shares_the_inverter_with_the_sun(tmp_path, sun_kw):
    async with rigged(station_file(tmp_path, GRID, hybrid(metered=False), chargers(3))) as rig:
        site = rig.site
        site.generators["roof"].offer(sun_kw)
        sessions = [await rig.plug(Vehicle(energy_kwh=100)) for _ in range(3)]
        await until(lambda: sum(each.kw for each in sessions) > 23.5, within_s=200)
        await asyncio.sleep(60)
        assert site.hybrids[0].kw == pytest.approx(10, abs=0.7)
        status = rig.station.status()
        assert status.generators[0].power_kw == pytest.approx(sun_kw, abs=0.3)
        assert status.grid.power_kw == pytest.approx(site.grid.kw, abs=0.1)
        assert (site.limits["grid"].excesses, rig.alerts()) == ([], set())


async def test_a_fuse_holds_although_a_hybrid_gives_a_little_less_than_it_is_told(tmp_path):
    grid = table("grid", limit_kw=20, fallback_kw=5, fuse_a=22) + table("prices", fixed_per_mwh=100)
    tables = grid, hybrid(wear_per_mwh=1000), chargers(2, max_kw=9)
    async with rigged(station_file(tmp_path, *tables)) as rig:
        sessions = [await rig.plug(Vehicle(energy_kwh=100)) for _ in range(2)]
        await until(lambda: sum(each.kw for each in sessions) > 17.5, within_s=200)
        rig.site.load.draw(4)
        await asyncio.sleep(100)
        assert rig.site.grid.kw > 14.5
        assert rig.breaches() == []


async def test_a_full_hybrid_is_curtailed_to_what_the_site_takes(tmp_path):
    tables = GRID, hybrid(max_soc_percent=1), chargers(1)
    async with rigged(station_file(tmp_path, *tables)) as rig:
        site = rig.site
        site.load.draw(2)
        site.generators["roof"].offer(9)
        await asyncio.sleep(400)
        assert site.grid.kw == pytest.approx(0, abs=0.4)
        session = await rig.plug(Vehicle(energy_kwh=100))
        await until(lambda: site.generators["roof"].kw > 8.9, within_s=200)
        assert session.kw > 10
        assert not rig.alerts()


async def test_a_hybrid_with_no_expiry_stores_its_sun_and_fits_after_a_kill_and_sunset(tmp_path):
    grid = table("grid", limit_kw=20, fallback_kw=18) + table("prices", fixed_per_mwh=100)
    path = station_file(tmp_path, grid, hybrid("sungrow-sh"), chargers(2), lease_seconds=60)
    async with rigged(path) as rig:
        site = rig.site
        site.generators["roof"].offer(10)
        await until(lambda: site.battery.kw < -8.4, within_s=200)
        await asyncio.sleep(20)
        await rig.kill()
        site.generators["roof"].offer(0)
        site.load.draw(2)
        sessions = [site.plug(Vehicle(energy_kwh=100)) for _ in range(2)]
        await until(lambda: all(each.kw > 4.4 for each in sessions), within_s=400)
        await asyncio.sleep(60)
        assert site.battery.kw < -8.4
        assert site.grid.kw > 19.5
        assert site.limits["grid"].excesses == []


async def test_what_a_setting_held_is_on_the_disk_before_it_is_changed(tmp_path):
    async with rigged(
        station_file(tmp_path, GRID, hybrid("solaredge-storage"), chargers(1))
    ) as rig:
        await until(lambda: rig.site.devices["battery"].flash_writes)
        with closing(sqlite3.connect(rig.settings.state_dir / FILE_NAME)) as journal:
            rows = journal.execute("SELECT * FROM memory").fetchall()
    (record,) = (json.loads(text) for key, text in rows if key.endswith("/battery"))
    assert str(0xE004) in record["found"]
