"""The station's limits, at the simulators' meters."""

import asyncio
import math

import pytest

from edgectl.settings.station import load_station
from edgectl.store.export import stored_sessions
from edgectl.store.journal import FILE_NAME
from simulators import Fault, Vehicle
from tests.rig import battery, chargers, meter, rigged, station_file, table, wind, with_battery
from tests.store.small_disk import SmallDisk
from tests.support import until

HUNGRY = Vehicle(energy_kwh=1000)


async def test_vehicles_share_the_connection_evenly_and_never_pass_it(tmp_path):
    path = station_file(tmp_path, table("grid", limit_kw=18), chargers(3))
    async with rigged(path) as rig:
        sessions = []
        for _ in range(3):
            sessions.append(await rig.plug(HUNGRY))
            await asyncio.sleep(60)
        assert [each.kw for each in sessions] == pytest.approx([6, 6, 6], abs=0.1)
        assert rig.site.limits["grid"].excesses == []
        assert rig.outlet(sessions[0]).why == "held by the grid connection"


async def test_vehicles_take_turns_when_their_minimums_do_not_fit(tmp_path):
    path = station_file(tmp_path, table("grid", limit_kw=9), chargers(3), guard_s=10)
    async with rigged(path) as rig:
        sessions = [await rig.plug(HUNGRY) for _ in range(3)]
        await asyncio.sleep(3 * 3600)
        energies_kwh = [each.energy_kwh for each in sessions]
        assert sum(energies_kwh) > 0.95 * 27
        assert min(energies_kwh) > 0.8 * max(energies_kwh)
        assert rig.site.limits["grid"].excesses == []


async def test_a_vehicle_that_takes_little_leaves_the_rest_to_others(tmp_path):
    path = station_file(tmp_path, table("grid", limit_kw=16), chargers(2))
    async with rigged(path) as rig:
        await rig.plug(Vehicle(energy_kwh=1000, max_kw=4.5))
        keen = await rig.plug(HUNGRY)
        await until(lambda: keen.kw > 10, within_s=200)


async def test_other_load_takes_its_room_from_the_vehicles(tmp_path):
    grid = table("grid", limit_kw=25, fallback_kw=10)
    async with rigged(station_file(tmp_path, grid, meter(), chargers(2))) as rig:
        for _ in range(2):
            await rig.plug(HUNGRY)
        await until(lambda: rig.site.grid.kw > 21.5)
        await asyncio.sleep(30)
        rig.site.load.draw(15)
        await asyncio.sleep(400)
        assert rig.site.grid.kw == pytest.approx(25, abs=0.3)
        assert rig.station.status().grid.other_load_kw == pytest.approx(15, abs=0.1)
        assert rig.breaches() == []


async def test_a_stale_grid_meter_means_the_fallback(tmp_path):
    grid = table("grid", limit_kw=25, fallback_kw=10)
    async with rigged(station_file(tmp_path, grid, meter(), chargers(2))) as rig:
        for _ in range(2):
            await rig.plug(HUNGRY)
        await until(lambda: rig.site.grid.kw > 21.5)
        rig.site.inject(Fault("silence", "meter", length_s=100))
        await until(lambda: 9 < rig.site.grid.kw <= 10, within_s=rig.reaction_s)
        assert rig.station.status().grid.power_kw is None
        await until(lambda: rig.site.grid.kw > 21.5, within_s=200)


@pytest.mark.parametrize("stored_percent", [50, 0])
async def test_when_the_wind_drops_the_battery_goes_first_and_then_the_rates(
    tmp_path, stored_percent
):
    grid = table("grid", limit_kw=15)
    path = station_file(
        tmp_path, grid, chargers(3), wind(), battery(charge_from_grid=False), guard_s=1
    )
    async with rigged(path, bend=with_battery(soc_percent=stored_percent)) as rig:
        rig.site.turbine.blow(20)
        sessions = [await rig.plug(HUNGRY) for _ in range(3)]
        await until(lambda: all(each.kw > 10.9 for each in sessions), within_s=120)
        rig.site.turbine.blow(0)
        await asyncio.sleep(60)
        charging_kw = sum(each.kw for each in sessions)
        assert charging_kw == pytest.approx(33 if stored_percent else 15, abs=1)
        assert all(each.length_s <= 3 + 2 for each in rig.site.limits["grid"].excesses)


@pytest.mark.parametrize("end", ["killed", "frozen", "stopped"])
async def test_the_way_down_to_the_fallbacks_stays_within_the_limit(tmp_path, end):
    grid = table("grid", limit_kw=20, fallback_kw=17)
    async with rigged(station_file(tmp_path, grid, chargers(4), battery())) as rig:
        sessions = [await rig.plug(HUNGRY) for _ in range(3)]
        await until(lambda: sum(each.kw for each in sessions) > 32.5, within_s=120)
        if end == "frozen":
            rig.site.play(faults=[Fault("silence", "chargers"), Fault("silence", "battery")])
        elif end == "killed":
            await rig.kill()
        else:
            await rig.station.fall_back()
            await rig.stop()
        sessions.append(rig.site.plug(HUNGRY))
        await asyncio.sleep(900)
        assert [each.kw for each in sessions] == pytest.approx([4.2] * 4, abs=0.06)
        assert rig.site.battery.kw == 0
        assert rig.site.limits["grid"].excesses == []


async def test_it_starts_with_every_device_down_and_takes_each_up(tmp_path):
    grid = table("grid", limit_kw=20, fallback_kw=10)
    path = station_file(tmp_path, grid, meter(), chargers(1), wind(), battery())
    down = [
        Fault("drop", name, 0, 100 * (n + 1)) for n, name in enumerate(("meter", "wind", "battery"))
    ]
    async with rigged(path, faults=down) as rig:
        session = await rig.plug(HUNGRY)
        await until(lambda: session.kw > 9)
        status = rig.station.status
        assert (status().grid.power_kw, status().wind.power_kw, status().battery.power_kw) == (
            None,
        ) * 3
        await until(lambda: status().grid.power_kw is not None, within_s=150)
        await until(lambda: status().wind.power_kw is not None, within_s=150)
        await until(lambda: status().battery.soc_percent is not None, within_s=150)


async def test_surplus_wind_is_curtailed_and_follows_the_load(tmp_path):
    path = station_file(tmp_path, table("grid", limit_kw=20), chargers(2), wind())
    async with rigged(path) as rig:
        rig.site.turbine.blow(40)
        await asyncio.sleep(10)
        assert rig.site.grid.kw == pytest.approx(0, abs=0.5)
        sessions = [await rig.plug(HUNGRY) for _ in range(2)]
        await asyncio.sleep(90)
        assert [each.kw for each in sessions] == pytest.approx([11, 11], abs=0.1)
        assert rig.site.grid.kw == pytest.approx(0, abs=0.5)


async def test_surplus_wind_that_cannot_be_curtailed_is_reported(tmp_path):
    path = station_file(tmp_path, table("grid", limit_kw=20), chargers(1), wind(curtail=False))
    async with rigged(path) as rig:
        rig.site.turbine.blow(40)
        await until(lambda: ("grid", "export") in rig.alerts(), within_s=90)
        assert rig.station.status().grid.power_kw == pytest.approx(-40, abs=0.1)


async def test_a_full_disk_stops_neither_control_nor_charging(tmp_path, monkeypatch):
    async with rigged(station_file(tmp_path, table("grid", limit_kw=12), chargers(2))) as rig:
        disk = SmallDisk(rig.settings.state_dir, monkeypatch)
        disk.capacity = 0
        sessions = [await rig.plug(HUNGRY) for _ in range(2)]
        await until(lambda: all(5.9 < each.kw <= 6 for each in sessions))
        rig.site.unplug(sessions[0])
        await until(lambda: sessions[1].kw > 10.9)
        assert ("journal", "writing") in rig.alerts()
        disk.capacity = math.inf
        await until(lambda: ("journal", "writing") not in rig.alerts())
        stored = list(stored_sessions(rig.settings.state_dir / FILE_NAME))
    assert [each.end_s is None for each in stored] == [False, True]


async def test_a_battery_that_charges_on_a_gust_makes_room_for_a_new_vehicle(tmp_path):
    path = station_file(tmp_path, table("grid", limit_kw=12), chargers(1), wind(), battery())
    async with rigged(path) as rig:
        rig.site.play(wind=[(at_s, 30 if at_s % 15 else 5) for at_s in range(0, 300, 3)])
        await asyncio.sleep(47)
        await until(lambda: rig.site.battery.kw < -20)
        session = await rig.plug(HUNGRY)
        await until(lambda: session.kw > 10.9, within_s=7)


async def test_making_up_for_an_overdraft_stops_no_vehicle(tmp_path):
    grid = table("grid", limit_kw=14.2, fallback_kw=4.2)
    async with rigged(station_file(tmp_path, grid, meter(), chargers(1))) as rig:
        session = await rig.plug(HUNGRY)
        await until(lambda: session.kw > 10.9)
        await asyncio.sleep(30)
        rig.site.load.draw(9.9)
        for _ in range(60):
            await asyncio.sleep(1)
            assert session.kw > 4.1


async def test_a_lower_limit_between_two_readings_of_a_slow_meter_stops_nobody(tmp_path):
    tables = table("grid", limit_kw=30, fallback_kw=9), meter(), chargers(2)
    path = station_file(tmp_path, *tables, guard_s=30, meter_seconds=120)
    async with rigged(path) as rig:
        sessions = [await rig.plug(Vehicle(energy_kwh=100)) for _ in range(2)]
        await asyncio.sleep(301 - rig.site.elapsed_s)
        path.write_text(path.read_text().replace("limit_kw = 30", "limit_kw = 12"))
        await rig.reload(load_station(path))
        for _ in range(60):
            await asyncio.sleep(1)
            assert min(session.kw for session in sessions) > 4
        assert rig.site.grid.kw <= 12
