"""A grid meter that stands still because one of the station's devices offsets the base load."""

import asyncio

from tests.rig import chargers, meter, rigged, station_file, table, wind


async def test_a_source_that_follows_a_drifting_load_does_not_discredit_the_meter(tmp_path):
    tables = table("grid", limit_kw=30, fallback_kw=10), meter(), wind(), chargers(1)
    async with rigged(station_file(tmp_path, *tables, table("tariff", export_limit_kw=50))) as rig:
        await asyncio.sleep(0.5)
        for step in range(40):
            rig.site.load.draw(5 + step / 16)
            rig.site.turbine.blow(2 + step / 16)
            await asyncio.sleep(2)
            assert rig.site.grid.kw == 3
            assert ("grid meter", "stands still") not in rig.alerts()
