"""The emulators and the controller were written apart; here they have to agree."""

from asyncio import sleep
from typing import get_args

import pytest
from pytest import approx

from edgectl.settings.profile import profile_names
from simulators.specs import BatteryProfile, MeterProfile
from tests import rig

METERS = [name for name in get_args(MeterProfile) if name in ("sunspec", *profile_names())]


@pytest.mark.parametrize(
    ("profile", "invert"), [*((name, False) for name in METERS), ("sunspec", True)]
)
async def test_the_station_reads_each_meter(tmp_path, profile, invert):
    path = rig.station_file(
        tmp_path,
        rig.table("grid", limit_kw=50, fallback_kw=11),
        rig.table("grid.meter", modbus=rig.modbus(), profile=profile, invert=invert),
        rig.wind(profile=profile, invert=invert),
        rig.chargers(1),
    )
    async with rig.rigged(path) as running:
        running.site.play(wind=[(0, 7)], load=[(0, 20)])
        await sleep(10)
        status = running.station.status()
        assert (status.grid.power_kw, status.wind.power_kw) == approx((13, 7), abs=0.05)


@pytest.mark.parametrize(
    ("profile", "invert"),
    [*((name, False) for name in get_args(BatteryProfile)), ("sunspec", True)],
)
async def test_the_station_commands_each_battery(tmp_path, profile, invert):
    path = rig.station_file(
        tmp_path,
        rig.table("grid", limit_kw=5),
        rig.battery(profile=profile, invert=invert, max_kw=15),
        rig.chargers(1),
        policy="greedy",
    )
    async with rig.rigged(path) as running:
        session = await running.plug()
        await sleep(45)
        battery = running.site.battery
        assert running.station.status().battery.power_kw == approx(battery.kw, abs=0.05)
        assert (session.kw > 4, battery.kw > 0, running.breaches()) == (True, True, [])
        assert running.site.devices["battery"].flash_writes <= 1
