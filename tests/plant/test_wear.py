import asyncio

import pytest

from edgectl.plant.errors import FlashBudgetSpent
from edgectl.plant.points import DataPoint
from edgectl.plant.wear import WriteRecord
from edgectl.store.key_value import KeyValueStore
from edgectl.store.write_buffer import WriteBuffer
from tests.plant.acme import CONTROL, READINGS, SETPOINT, STOP, store
from tests.plant.bench import Server, Storage, SunSpec, battery_at, hold, running, wind_at


@pytest.fixture
def memory():
    return KeyValueStore(WriteBuffer())


def inverter(maker, **points):
    limit = {"WMaxLim_Ena": 0, "WMaxLimPct": 100, "WMaxLimPct_SF": 0, "WMaxLimPct_RvrtTms": 0}
    device = SunSpec((103, {"W": 1000, "W_SF": 0}), (123, limit | points))
    device[1, "Mn"] = maker
    return device


async def passing_clouds(plant):
    for kw in (20, None, 10, 15, None) * 3:
        await hold(plant.wind.curtail, kw, 1)


@pytest.mark.parametrize("enabled", [0, 1])
@pytest.mark.parametrize(
    ("maker", "timer"), [("SMA", 0), ("KOSTAL", 0), ("Bench", 0xFFFF), ("Bench", 0)]
)
async def test_a_switch_is_set_once_and_left_as_it_was_found(maker, timer, enabled):
    device = inverter(maker, WMaxLim_Ena=enabled, WMaxLimPct_RvrtTms=timer)
    switch = device.address(123, "WMaxLim_Ena")
    async with Server(device) as server, running(wind=wind_at(server)) as plant:
        await passing_clouds(plant)
        assert len(device.written(switch)) == 1 - enabled
        assert len(device.written(device.address(123, "WMaxLimPct"))) == 15
    assert device[123, "WMaxLim_Ena"] == enabled


async def test_a_fronius_gets_its_switch_with_every_limit():
    device = inverter("Fronius")
    async with Server(device) as server, running(wind=wind_at(server)) as plant:
        for kw in (20, 10):
            await hold(plant.wind.curtail, kw, 1)
        assert len(device.written(device.address(123, "WMaxLim_Ena"))) == 2


async def test_a_batterys_mode_is_set_once_while_its_timer_is_renewed():
    device = Storage()
    async with Server(device) as server, running(battery_at(server)) as plant:
        for kw in (-30, 20, -10):
            await hold(plant.battery.command, kw, 15)
        written = {
            name: device.written(device.address(704, name))
            for _, name in device.places
            if (704, name) in device.places
        }
        assert [len(written[name]) for name in ("WSetEna", "WSetMod", "WSetRvrt")] == [1, 1, 1]
        assert len(written["WSet"]) > 9
        assert plant.health()[0].flash_writes == 2
    assert [device[704, name] for name in ("WSetEna", "WSetMod", "WSetRvrt")] == [0, 0, 7]


async def test_a_setting_is_restored_by_the_next_process_if_this_one_could_not(memory):
    device = Storage()
    async with Server(device) as server:
        for kw, stored in ((30, 0), (-30, 7)):
            async with running(battery_at(server), memory=memory) as plant:
                await hold(plant.battery.command, kw, 2)
            assert device[704, "WSetRvrt"] == stored


async def test_frequent_restarts_neither_wear_the_flash_nor_lock_the_battery_out(memory):
    device = Storage()
    async with Server(device) as server:
        for _ in range(12):
            async with running(battery_at(server), memory=memory) as plant:
                await hold(plant.battery.command, -30, 1)
                assert device.kw == -30
    assert len(device.written(device.address(704, "WSetRvrt"))) == 5


async def test_a_setpoint_in_flash_is_released_when_its_budget_is_spent(profile):
    device = store()
    path = profile(READINGS, CONTROL.replace('"setpoint_kw"', '"setpoint_kw", flash = true'))
    async with Server(device) as server, running(battery_at(server, profile=path)) as plant:
        for kw in range(1, 20):
            await hold(plant.battery.command, -kw, 1)
        await asyncio.sleep(1)
        assert (len(device.writes), device.content[10]) == (10, 0)
        assert "wear its flash" in plant.alerts()["refusal"]
        state = plant.battery.state()
        assert (state.controllable, plant.health()[0].flash_writes) == (False, 10)


def test_the_budget_covers_any_24_hours():
    clock, point = [0.0], DataPoint(1)
    record = WriteRecord(lambda: clock[0])
    for hour in range(9):
        clock[0] = 3600.0 * hour
        record.check_budget(point)
        record.count_flash_write(point)
    clock[0] = 86_399.0
    record.check_budget(DataPoint(2))
    with pytest.raises(FlashBudgetSpent):
        record.check_budget(point)
    clock[0] = 86_400.0
    record.check_budget(point)


def fixed(address, value, more=""):
    return f'{{ address = {address}, type = "uint16", value = {value}{more} }}'


def control(command, release, read_back="true"):
    writes = f"command = [{', '.join(command)}], release = [{', '.join(release)}]"
    return f"control = {{ read_back = {read_back}, {writes} }}"


async def test_restarts_do_not_spend_the_budget_of_a_mode_that_a_release_ends(profile, memory):
    device, in_flash = store(), ", flash = true"
    commands = control([SETPOINT, fixed(12, 2, in_flash)], [STOP, fixed(12, 0, in_flash)])
    async with Server(device) as server:
        settings, modes = battery_at(server, profile=profile(READINGS, commands)), []
        for _ in range(8):
            async with running(settings, memory=memory) as plant:
                await hold(plant.battery.command, 3, 1)
                assert (device.content[10], device.content[12]) == (3, 2)
            assert device.content[10] == 0
            modes.append(device.content[12])
    assert (modes, len(device.written(12))) == ([0, 0, 2, 2, 2, 2, 2, 2], 5)


@pytest.mark.parametrize("read_back", ["true", "false"])
async def test_a_device_that_is_stopped_by_another_register_starts_and_stops_each_time(
    profile, read_back
):
    device = store()
    device.after_write = lambda span: device.content.update(
        {0: 0 if 12 in span else device.content[10], 12: 0}
    )
    path = profile(READINGS, control([SETPOINT], [fixed(12, 1)], read_back))
    async with Server(device) as server, running(battery_at(server, profile=path)) as plant:
        for _ in range(2):
            await hold(plant.battery.command, 1, 1)
            assert device.content[0] == 1
            await asyncio.sleep(6)
            assert device.content[0] == 0


async def test_a_register_that_cannot_be_read_goes_with_each_new_setpoint(profile):
    device = store()
    path = profile(READINGS, control([SETPOINT, fixed(12, 1)], [STOP], "false"))
    async with Server(device) as server, running(battery_at(server, profile=path)) as plant:
        for kw in (10, 20):
            await hold(plant.battery.command, kw, 3)
        assert len(device.written(12)) == 2
