"""Plans and bids follow chargers and vehicles without waiting for the next slot."""

import asyncio
from contextlib import AsyncExitStack

import pytest

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.network.services import in_process
from edgectl.settings.feeder import load_feeder
from edgectl.settings.station import load_station
from edgectl.station.stations import open_station
from simulators import Fault, Vehicle
from tests.network.deployment import Deployment, station_settings
from tests.network.hardware import Hardware
from tests.rig import MIDNIGHT_S, chargers, rigged, station_file, table
from tests.support import until

SLOT_S, LEASE_S = 600, 300


async def be_away_as_a_slot_begins(site, charger):
    await asyncio.sleep(SLOT_S - 300 - site.elapsed_s)
    cut = Fault("drop", charger)
    site.inject(cut)
    await asyncio.sleep(310)
    site.heal(cut)


async def test_a_hurried_vehicle_goes_on_as_soon_as_its_charger_is_back(tmp_path):
    grid = table("grid", limit_kw=30, fallback_kw=0)
    async with rigged(station_file(tmp_path, grid, chargers(1))) as rig:
        session = await rig.plug(Vehicle(energy_kwh=50))
        rig.station.state_demand(*rig.identify(session), 22, MIDNIGHT_S + 2 * 3600)
        await be_away_as_a_slot_begins(rig.site, "CP1")
        assert session.kw == 0
        await until(lambda: session.kw > 10, within_s=SLOT_S / 4)


async def test_a_hurried_vehicle_that_sleeps_as_a_slot_begins_charges_once_it_wakes(tmp_path):
    async with rigged(station_file(tmp_path, table("grid", limit_kw=30), chargers(1))) as rig:
        session = await rig.plug(Vehicle(energy_kwh=50, max_kw=0))
        rig.station.state_demand(*rig.identify(session), 22, MIDNIGHT_S + 2 * 3600)
        await asyncio.sleep(SLOT_S + 10 - rig.site.elapsed_s)
        session.vehicle = Vehicle(energy_kwh=50)
        session.cut()
        await asyncio.sleep(SLOT_S / 2)
        assert session.kw > 10


@pytest.fixture
async def neighbours(tmp_path):
    """Two full stations with 30 kW between them. "cheap" outbids "dear"."""
    prices = {"cheap": 50, "dear": 100}
    entries = [{"id": name, "node": "T", "limit_kw": 33, "fallback_kw": 8.4} for name in prices]
    feeder = {"nodes": [{"id": "T", "capacity_kw": 50, "max_load_kw": 20}], "stations": entries}
    deployment, clock = Deployment(tmp_path), Clock.starting_at(MIDNIGHT_S)
    files = [
        deployment.write(name, station_settings(entry, 2, prices={"fixed_per_mwh": price}))
        for entry, (name, price) in zip(entries, prices.items(), strict=True)
    ]
    async with AsyncExitStack() as stack:
        enter, settings = stack.enter_async_context, load_feeder(deployment.write("feeder", feeder))
        network = await enter(in_process(settings, clock, Alerts(clock)))
        hardware = await Hardware(stack, feeder).build(files, clock.now())
        for each in map(load_station, files):
            await enter(open_station(each, clock, bus=network.bus))
        await hardware.ready()
        for name in prices:
            hardware.fill(name, 2)
        await until(lambda: hardware.kw("cheap") > 21, within_s=SLOT_S / 4)
        yield hardware
        assert not hardware.overloads()


async def test_a_station_bids_for_a_vehicle_as_soon_as_its_charger_is_back(neighbours):
    await be_away_as_a_slot_begins(neighbours.sites["cheap"], "CP1")
    assert neighbours.kw("cheap") < 16
    await until(lambda: neighbours.kw("cheap") > 21, within_s=SLOT_S / 4)


async def test_what_a_silent_charger_can_no_longer_draw_goes_to_the_neighbour(neighbours):
    neighbours.sites["cheap"].inject(Fault("drop", "CP1"))
    await until(lambda: neighbours.kw("dear") > 14, within_s=LEASE_S + 60)
