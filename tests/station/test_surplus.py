"""Rates follow the surplus and the building within a slot, as the simulators' meters show."""

import asyncio
from itertools import pairwise

import pytest

from simulators import Vehicle
from tests.rig import MIDNIGHT_S, chargers, meter, modbus, rigged, station_file, table
from tests.support import until

GRID = table("grid", limit_kw=60, fallback_kw=0)
CHEAP_LATER = table("prices", fixed_per_mwh=100) + table(
    "[tariff.periods]", fee_per_mwh=200, start="00:00", end="06:00"
)


async def waiting_vehicle(rig):
    session = await rig.plug(Vehicle(energy_kwh=50))
    rig.station.state_demand(*rig.identify(session), 30, MIDNIGHT_S + 20 * 3600)
    await asyncio.sleep(610 - rig.site.elapsed_s)
    assert session.kw == 0
    return session


async def each_5_s(read, duration_s):
    values = []
    for _ in range(duration_s // 5):
        await asyncio.sleep(5)
        values.append(read())
    return values


@pytest.mark.parametrize("policy", ["lyapunov", "lookahead"])
async def test_a_waiting_vehicle_takes_a_surplus_that_only_the_grid_meter_shows(tmp_path, policy):
    path = station_file(tmp_path, GRID, meter(), CHEAP_LATER, chargers(2), policy=policy)
    async with rigged(path) as rig:
        session = await waiting_vehicle(rig)
        rig.site.load.draw(-8)
        await asyncio.sleep(120)
        assert all(6.5 <= kw <= 8.5 for kw in await each_5_s(lambda: session.kw, 600))
        rig.site.load.draw(-5.5)
        await asyncio.sleep(120)
        assert session.kw == pytest.approx(5.5, abs=0.7)
        rig.site.load.draw(0)
        await until(lambda: session.kw == 0, within_s=240)
        history = rig.station.journal.history
        assert (await history.slots(MIDNIGHT_S + 600, MIDNIGHT_S + 600))[0].base_load_kw < -7


async def test_passing_clouds_do_not_start_and_stop_a_vehicle(tmp_path):
    async with rigged(station_file(tmp_path, GRID, meter(), CHEAP_LATER, chargers(1))) as rig:
        session, charging = await waiting_vehicle(rig), [False]
        for kw in [-8, -1] * 5:
            rig.site.load.draw(kw)
            charging += await each_5_s(lambda: session.kw > 0, 100)
        assert sum(before != after for before, after in pairwise(charging)) == 1


@pytest.mark.parametrize("policy", ["lyapunov", "lookahead"])
async def test_the_months_peak_counts_a_building_that_rises_in_mid_slot(tmp_path, policy):
    tariff = table("prices", fixed_per_mwh=100) + table("tariff", peak_per_kw=10)
    tariff += table("[tariff.periods]", fee_per_mwh=100, start="03:00", end="00:00")
    path = station_file(tmp_path, GRID, meter(), tariff, chargers(1), policy=policy)
    async with rigged(path) as rig:

        async def quarter_kw(number, building_kw):
            before_kwh = rig.site.grid.imported_kwh
            await asyncio.sleep(10)
            rig.site.load.draw(building_kw)
            await asyncio.sleep(900 * number - rig.site.elapsed_s)
            return 4 * (rig.site.grid.imported_kwh - before_kwh)

        await quarter_kw(1, 32)
        assert await quarter_kw(2, 32) == pytest.approx(32, abs=0.2)
        rig.site.load.draw(12)
        session = await rig.plug(Vehicle(energy_kwh=50))
        rig.station.state_demand(*rig.identify(session), 30, MIDNIGHT_S + 20 * 3600)
        await quarter_kw(3, 12)
        await quarter_kw(4, 12)
        assert session.kw > 10
        assert await quarter_kw(5, 31) < 32.5
        assert await quarter_kw(6, 26) == pytest.approx(32, abs=1)


@pytest.mark.parametrize("policy", ["lyapunov", "lookahead"])
async def test_a_known_roofs_surplus_goes_to_the_vehicle_and_into_the_journal(tmp_path, policy):
    roof = table("[generators]", id="roof", kind="solar", rated_kw=20, modbus=modbus())
    path = station_file(tmp_path, GRID, meter(), roof, CHEAP_LATER, chargers(1), policy=policy)
    async with rigged(path) as rig:
        rig.site.load.draw(3)
        session = await waiting_vehicle(rig)
        rig.site.generators["roof"].offer(11)
        await asyncio.sleep(180)
        assert all(6.5 <= kw <= 8.5 for kw in await each_5_s(lambda: session.kw, 1100))
        [slot] = await rig.station.journal.history.slots(MIDNIGHT_S + 1200, MIDNIGHT_S + 1200)
        assert (slot.solar_kw, slot.base_load_kw) == pytest.approx((11, 3), abs=0.6)
        assert slot.wind_offered_kw == 0


async def test_what_passes_the_months_peak_is_made_up_for_within_the_quarter(tmp_path):
    tariff = table("prices", fixed_per_mwh=100) + table("tariff", peak_per_kw=10)
    tariff += table("[tariff.periods]", fee_per_mwh=100, start="03:00", end="00:00")
    path = station_file(tmp_path, GRID, meter(), tariff, chargers(1), policy="lyapunov")
    async with rigged(path) as rig:
        rig.site.load.draw(11)
        session = await rig.plug(Vehicle(energy_kwh=50))
        rig.station.state_demand(*rig.identify(session), 20, MIDNIGHT_S + 20 * 3600)
        await asyncio.sleep(900 - rig.site.elapsed_s)
        first_kwh, before_kwh = rig.site.grid.imported_kwh, session.energy_kwh
        rig.site.load.draw(25)
        await asyncio.sleep(180)
        rig.site.load.draw(2)
        await asyncio.sleep(720)
        assert session.energy_kwh > before_kwh + 0.8
        assert rig.site.grid.imported_kwh - first_kwh < 1.02 * first_kwh
