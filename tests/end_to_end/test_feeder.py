"""Two stations under one node, with coordinator and director, at the simulators' meters."""

import asyncio
from contextlib import AsyncExitStack
from datetime import UTC, datetime

import pytest

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.network.node_monitor import NodeMeter
from edgectl.network.requests import ChargeRequest, RequestState
from edgectl.network.services import in_process
from edgectl.settings.feeder import DirectorSettings, FeederSettings, FeederStation, NodeSettings
from simulators import FeederNode, Vehicle
from tests.rig import MIDNIGHT_S, battery, chargers, rigged, station_file, table, with_battery
from tests.support import until

STORED_PERCENT = {"east": 40, "west": 70}


class Feeder:
    async def open(self, stack, folder):
        self.clock = clock = Clock.starting_at(MIDNIGHT_S)
        self.node = node = await stack.enter_async_context(FeederNode(100))
        node.load.draw(20)
        settings = FeederSettings(
            director=DirectorSettings(hold_seconds=300),
            nodes=(NodeSettings(id="T1", capacity_kw=100, max_load_kw=100),),
            stations=tuple(
                FeederStation(id=name, node="T1", limit_kw=30, fallback_kw=0)
                for name in STORED_PERCENT
            ),
        )
        calm = [(MIDNIGHT_S - 600 * slot, 20.0) for slot in range(2000, 0, -1)]
        feeds = {"T1": NodeMeter(lambda: node.point.kw, calm)}
        network = await stack.enter_async_context(in_process(settings, clock, Alerts(clock), feeds))
        self.director, self.rigs = network.director, {}
        for name, percent in STORED_PERCENT.items():
            # Wear keeps the batteries idle while the grid is at its plain price.
            tables = (
                table("grid", limit_kw=30, fallback_kw=0),
                table("prices", fixed_per_mwh=100),
                chargers(2),
                battery(wear_per_mwh=150, charge_from_grid=False),
            )
            path = station_file(folder, *tables, name=name)
            rig = rigged(
                path,
                bend=with_battery(soc_percent=percent),
                clock=clock,
                node=node,
                bus=network.bus,
            )
            self.rigs[name] = await stack.enter_async_context(rig)
        await asyncio.sleep(5)
        return self

    async def ask(self, tag, energy_kwh, hours):
        departure = datetime.fromtimestamp(self.clock.now() + 3600 * hours, UTC)
        return await self.director.ask(
            tag, ChargeRequest(tag=tag, energy_kwh=energy_kwh, departure=departure)
        )


@pytest.fixture
async def feeder(tmp_path):
    async with AsyncExitStack() as stack:
        yield await Feeder().open(stack, tmp_path)


async def test_a_request_goes_to_the_fuller_battery_and_its_outlet_delivers(feeder):
    entry = await feeder.ask("ANY", energy_kwh=4, hours=0.6)
    assert entry.station == "west"
    rig, (charger, outlet) = feeder.rigs["west"], entry.outlet
    await until(lambda: rig.site.chargers[charger].outlets[outlet - 1].reservation)
    with pytest.raises(LookupError):
        rig.site.plug(Vehicle(tag="STRANGER"), charger, outlet)
    session = rig.site.plug(Vehicle(tag="ANY", energy_kwh=60), charger, outlet)
    await asyncio.sleep(0.6 * 3600)
    assert session.energy_kwh == pytest.approx(4, abs=0.1)
    assert feeder.director.look_up("ANY").state is RequestState.ARRIVED


async def test_an_outlet_is_freed_when_its_vehicle_does_not_come(feeder):
    entry = await feeder.ask("LATE", energy_kwh=4, hours=2)
    outlet = feeder.rigs[entry.station].site.chargers[entry.outlet[0]].outlets[0]
    await until(lambda: outlet.reservation)
    await asyncio.sleep(290)
    assert outlet.reservation
    await until(lambda: feeder.director.look_up("LATE").state is RequestState.NO_SHOW)
    await until(lambda: not outlet.reservation, within_s=10)


async def test_when_the_node_fills_its_multiplier_rises_and_the_batteries_take_over(feeder):
    rigs = feeder.rigs.values()
    sessions = [await rig.plug(Vehicle(energy_kwh=100)) for rig in rigs for _ in range(2)]
    await asyncio.sleep(120)
    assert [rig.station.status().multiplier for rig in rigs] == [0, 0]
    assert [rig.site.battery.kw for rig in rigs] == pytest.approx([0, 0], abs=0.1)

    feeder.node.load.draw(90)
    await asyncio.sleep(120)
    assert all(rig.station.status().multiplier > 0 for rig in rigs)
    assert sum(rig.site.battery.kw for rig in rigs) > 33
    assert [each.kw for each in sessions] == pytest.approx([11] * 4, abs=0.1)
    assert "T1" in feeder.rigs["east"].station.status().battery.why
    assert all(each.length_s < 10 for each in feeder.node.limits.excesses())
