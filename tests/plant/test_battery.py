import asyncio

import pytest

from tests.plant.bench import HORIZON_S, Server, Storage, battery_at, hold, now, running


@pytest.fixture
async def site():
    device = Storage()
    async with Server(device) as server, running(battery_at(server)) as plant:
        yield device, plant.battery, plant


async def test_a_discharge_is_assured_only_once_it_is_measured(site):
    device, battery, _ = site
    battery.command(40)
    await asyncio.sleep(0.1)
    assert device.kw == 40
    assert battery.state().assured_kw == 0
    await hold(battery.command, 40, 3)
    assert battery.state().assured_kw == 40


async def test_a_charge_counts_before_it_is_sent_and_until_it_has_ended(site):
    device, battery, _ = site
    battery.command(-30)
    assert (battery.state().assured_kw, device.kw) == (-30, 0)
    await hold(battery.command, -30, 3)
    await hold(battery.command, 0, 1)
    assert battery.state().assured_kw == -30
    await hold(battery.command, 0, 2)
    assert battery.state().assured_kw == 0


async def test_a_discharge_outlasts_the_horizon_at_every_moment(site):
    device, battery, _ = site
    await hold(battery.command, 40, 3)
    for _ in range(100):
        await hold(battery.command, 40, 1)
        assert device.commanded_s + device[704, "WSetRvrtTms"] > now() + HORIZON_S
        assert battery.state().assured_kw == 40
    assert len(device.written(device.address(704, "WSet"))) <= 6
