"""Sites with several generators, batteries and meters, at the simulators' meters."""

import asyncio

import pytest

from edgectl.errors import InputError
from edgectl.settings.station import load_station
from simulators import Fault, Vehicle
from tests.rig import chargers, meter, modbus, rigged, station_file, table, wind
from tests.support import until

HUNGRY = Vehicle(energy_kwh=1000)
GRID = table("grid", limit_kw=50, fallback_kw=30)


def annex(**keys):
    circuit = table("[circuits]", id="annex", fuse_a=32, **keys)
    return circuit + table("circuits.meter", modbus=modbus())


def solar(name, rated_kw, **keys):
    return table("[generators]", id=name, kind="solar", rated_kw=rated_kw, modbus=modbus(), **keys)


def storage(name, **keys):
    return table("[batteries]", id=name, modbus=modbus(), capacity_kwh=100, max_kw=10, **keys)


async def test_a_metered_circuits_base_load_takes_its_room_from_the_vehicles(tmp_path):
    path = station_file(tmp_path, GRID, annex(fallback_a=12), chargers(2, circuit="annex"))
    async with rigged(path) as rig:
        sessions = [await rig.plug(HUNGRY) for _ in range(2)]
        await until(lambda: sum(each.kw for each in sessions) > 21.5)
        rig.site.loads["annex"].draw(10)
        await asyncio.sleep(60)
        assert sum(each.kw for each in sessions) == pytest.approx(12, abs=0.3)
        status = rig.station.status()
        assert status.circuits[0].base_load_kw == pytest.approx(10, abs=0.2)
        assert status.grid.power_kw == pytest.approx(22, abs=0.3)
        assert status.outlets[0].why.startswith("held by the fuse of annex on L")

        rig.site.inject(Fault("drop", "annex meter"))
        await asyncio.sleep(30)
        rig.site.loads["annex"].draw(13.7)
        await asyncio.sleep(60)
        assert sum(each.kw for each in sessions) == pytest.approx(8.28, abs=0.1)
        assert rig.breaches() == []


async def test_only_the_battery_below_a_fuse_backs_its_outlets(tmp_path):
    assets = storage("hall"), storage("shed", circuit="annex")
    path = station_file(tmp_path, GRID, meter(), annex(), *assets, chargers(3, circuit="annex"))
    async with rigged(path) as rig:
        sessions = [await rig.plug(HUNGRY) for _ in range(3)]
        await asyncio.sleep(120)
        assert sum(each.kw for each in sessions) == pytest.approx(32, abs=0.4)
        assert rig.site.batteries["shed"].kw == pytest.approx(10, abs=0.2)
        await rig.kill()
        await asyncio.sleep(400)
        assert rig.breaches() == []


async def test_curtailment_is_shared_by_the_generators_that_take_it(tmp_path):
    assets = solar("east", 20), solar("west", 20), solar("old", 5, curtail=False)
    path = station_file(tmp_path, GRID, meter(), *assets, chargers(1))
    async with rigged(path) as rig:
        generators = rig.site.generators
        for name, kw in (("east", 15), ("west", 15), ("old", 4)):
            generators[name].offer(kw)
        rig.site.load.draw(14)
        await asyncio.sleep(60)
        assert [each.kw for each in generators.values()] == pytest.approx([5, 5, 4], abs=0.5)
        sun = rig.station.status().solar
        assert sun.power_kw == pytest.approx(14, abs=0.3)
        assert sun.available_kw > 25

        generators["west"].offer(1)
        await asyncio.sleep(60)
        assert rig.site.grid.kw == pytest.approx(0, abs=0.5)


@pytest.mark.parametrize("load_kw", [1, 2])
async def test_a_generator_curtailed_to_zero_serves_a_small_load(tmp_path, load_kw):
    path = station_file(tmp_path, GRID, meter(), wind(rated_kw=500), chargers(1))
    async with rigged(path) as rig:
        rig.site.turbine.blow(100)
        await until(lambda: rig.site.turbine.kw == 0 and rig.station.status().wind.power_kw == 0)
        await asyncio.sleep(20)
        rig.site.load.draw(load_kw)
        await asyncio.sleep(20)
        assert rig.site.grid.kw == pytest.approx(0, abs=0.2)


@pytest.mark.parametrize(("later_kw", "is_planned_on"), [(0, False), (40, True)])
async def test_a_generator_curtailed_to_zero_is_planned_on_only_while_it_could_give(
    tmp_path, later_kw, is_planned_on
):
    path = station_file(tmp_path, GRID, wind(), chargers(1))
    async with rigged(path) as rig:
        rig.site.turbine.blow(40)
        await asyncio.sleep(30)
        assert rig.station.status().wind.curtailed_to_kw == 0
        exported_kwh = rig.site.grid.exported_kwh
        rig.site.turbine.blow(later_kw)
        await asyncio.sleep(240)
        assert (rig.station.status().wind.available_kw > 0) == is_planned_on
        assert (rig.station.planner.plan.snapshot.generation.available_kw > 0.5) == is_planned_on
        await asyncio.sleep(1000)
        assert rig.site.grid.exported_kwh - exported_kwh < 0.025


@pytest.mark.parametrize("reaction_s", [2, 9])
async def test_a_vehicle_that_obeys_is_never_said_not_to(tmp_path, caplog, reaction_s):
    path = station_file(tmp_path, table("grid", limit_kw=20, fallback_kw=5), meter(), chargers(1))
    async with rigged(path) as rig:
        session = await rig.plug(Vehicle(energy_kwh=1000, reaction_s=reaction_s))
        whys, rates_kw = set(), set()
        for second in range(1200):
            if second % 37 == 0:
                rig.site.load.draw((0, 12, 15, 11)[second // 37 % 4])
            await asyncio.sleep(1)
            whys.add(rig.outlet(session).why)
            rates_kw.add(round(session.kw))
        assert rates_kw >= {5, 8, 11}
        assert "the charger does not follow its limit" not in whys
        assert not [line for line in caplog.messages if "draws more" in line]


def test_generators_that_a_circuit_cannot_carry_are_refused(tmp_path):
    assets = solar("a", 15, circuit="annex"), solar("b", 15, circuit="annex")
    path = station_file(tmp_path, GRID, annex(), *assets, chargers(1))
    with pytest.raises(InputError, match=r"43.5 A through the fuse of annex on L1, which has 32 A"):
        load_station(path)
