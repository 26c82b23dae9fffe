import asyncio

import pytest

from edgectl.errors import InputError
from edgectl.plant.errors import DeviceError
from edgectl.plant.probe import probe
from edgectl.plant.self_test import self_test_battery
from edgectl.settings.plant import DeviceSettings
from edgectl.settings.profile import load_profile
from tests.plant.acme import CONTROL, READINGS, SETPOINT, STOP, store
from tests.plant.bench import Registers, Server, battery_at, hold, meter_at, now, running, words

NAMED = 'identify = [{ address = 20, length = 2, text = ["ACME"] }]'


async def values_of(device, path):
    async with Server(device) as server:
        return (await probe(DeviceSettings(modbus=server.url, profile=path))).values


@pytest.mark.parametrize(
    ("keys", "kw"),
    [
        ("scale_factor = 1", 0.3),
        ('times = { address = 2, type = "uint16", scale = 0.5 }', 90),
        ('divided_by = { address = 2, type = "uint16" }', 5),
        ('divided_by = { address = 3, type = "uint16" }', 0),
        ("negative_if = { address = 2, bit = 1 }", -30),
        ("negative_if = { address = 2, bit = 0 }", 30),
        ("negative_if = { address = 2, equals = 6 }", -30),
        ("scale = -1, negative_if = { address = 2, equals = 6 }", -30),
    ],
)
async def test_a_value_may_depend_on_another_register(profile, keys, kw):
    path = profile(f'read.power_kw = {{ address = 0, type = "uint16", {keys} }}', kind="meter")
    values = await values_of(Registers(enumerate(words("HhHH", 30, -2, 6, 0))), path)
    assert values == {"power_kw": pytest.approx(kw)}


async def test_each_register_may_have_its_own_function_and_word_order(profile):
    device = Registers(enumerate([1, 0, 0, 50]))
    path = profile(
        'read.power_kw = { address = 0, type = "int32", word_order = "low-first" }',
        'read.hz = { address = 2, type = "int32", registers = "input" }',
        kind="meter",
    )
    assert await values_of(device, path) == {"power_kw": 1, "hz": 50}
    assert set(device.reads) == {(3, 0, 2), (4, 2, 2)}


async def test_a_refused_register_costs_only_its_own_value(profile):
    path = profile(
        "max_gap = 10",
        'read.power_kw = [{ address = 0, type = "int16" },',
        '{ address = 1, type = "int16", optional = true }]',
        'read.hz = { address = 2, type = "int16" }',
        'read.import_kwh = { address = 4, type = "int16" }',
        'read.export_kwh = { address = 5, type = "int16" }',
        'read_if_refused.export_kwh = { address = 9, type = "int16" }',
        kind="meter",
    )
    device = Registers({0: 3, 4: 7, 9: 8})
    async with (
        Server(device) as server,
        running(grid=meter_at(server, profile=path), period_s=20) as plant,
    ):
        values = plant.grid.fresh().values
        assert values == {"power_kw": 3, "hz": None, "import_kwh": 7, "export_kwh": 8}
        device.put(1, [2, 50])
        await asyncio.sleep(650)
        assert (plant.grid.reading().power_kw, plant.health()[0].failures) == (5, 0)


@pytest.mark.parametrize(
    ("registers", "evidence"),
    [
        ({20: 0x5A5A}, "register 20 of unit 1 at tcp://127.0.0.1:"),
        ({20: 0, 1: 0}, "it reads nothing but zeros"),
        ({20: 0, 1: 300}, "soc_percent reads 300"),
        ({20: 0, 0: 9000}, "power_kw reads 9000"),
        ({20: 0, 1: None}, "reading register 1 of unit 1 was refused"),
    ],
)
async def test_the_wrong_device_gets_one_message_and_no_write(profile, registers, evidence):
    device, path = store(), profile(NAMED, READINGS, CONTROL)
    device.content = {
        at: v for at, v in (device.content | {21: 0} | registers).items() if v is not None
    }
    async with Server(device) as server:
        settings = battery_at(server, profile=path)
        async with running(settings, restarted=True) as plant:
            await hold(plant.battery.command, -5, 10)
            assert not plant.battery.state().controllable
            (message,) = (
                text for kind, text in plant.alerts().items() if kind != "no revert timer"
            )
        assert f"this seems to be no Acme Store, as {evidence}" in message
        assert [each.ok for each in await self_test_battery(settings, None)] == [False]
    assert not device.writes


async def test_an_identified_battery_is_commanded_though_it_is_empty_and_at_rest(profile):
    device = store()
    device.put(1, [0])
    device.put(20, words("4s", b"acme"))
    path = profile(NAMED, READINGS, CONTROL)
    async with Server(device) as server, running(battery_at(server, profile=path)) as plant:
        await hold(plant.battery.command, -5, 2)
        assert plant.battery.state().power_kw == -5


async def test_a_number_may_identify_a_device(profile):
    path = profile("identify = [{ address = 1, between = [40, 60] }]", READINGS)
    assert (await values_of(store(), path))["soc_percent"] == 50
    path = profile("identify = [{ address = 1, one_of = [40, 60] }]", READINGS)
    with pytest.raises(DeviceError, match="reads 50"):
        await values_of(store(), path)


@pytest.mark.parametrize(("stated", "taken", "refusal"), [(16, 6, 1), (16, 6, 2), (6, 16, 1)])
async def test_the_write_function_is_the_one_that_the_device_takes(profile, stated, taken, refusal):
    device, path = store(), profile(f"write_function = {stated}", READINGS, CONTROL)
    device.functions, device.wrong_function = {3, taken}, refusal
    async with Server(device) as server, running(battery_at(server, profile=path)) as plant:
        await hold(plant.battery.command, 7, 2)
        assert (plant.battery.state().power_kw, plant.health()[0].failures) == (7, 0)


async def test_a_setpoint_stays_within_what_the_battery_can_do(profile):
    device = store()
    device.put(2, [4])
    path = profile(READINGS, 'read.max_charge_kw = { address = 2, type = "uint16" }', CONTROL)
    async with Server(device) as server, running(battery_at(server, profile=path)) as plant:
        await hold(plant.battery.command, -9, 2)
        assert (device.get(10, "h"), plant.battery.state().max_charge_kw) == (-4, 4)


async def test_commands_keep_their_least_interval(profile):
    device = store()
    path = profile(READINGS, CONTROL.replace("{ command", "{ least_interval_s = 5, command"))
    async with Server(device) as server, running(battery_at(server, profile=path)) as plant:
        for kw in range(1, 13):
            await hold(plant.battery.command, kw, 1)
        assert device.written(10) == pytest.approx([0, 5, 10])


async def test_a_timer_in_minutes_ends_a_charge_that_nothing_else_can_end(profile):
    timer = '{ address = 12, type = "uint16", scale = 60, value = "lease_s" }'
    path = profile(READINGS, f"control = {{ command = [{timer}, {SETPOINT}], release = [] }}")
    device = store()
    async with Server(device) as server, running(battery_at(server, profile=path)) as plant:
        await hold(plant.battery.command, -5, 50)
        assert (device.content[12], len(device.written(10))) == (1, 3)
        assert (plant.battery.state().expires, plant.alerts()) == (True, {})
        await plant.battery.release()
        device.silent = True
        await asyncio.sleep(device.written(10)[-1] + 59 - now())
        assert plant.battery.state().assured_kw == -5


@pytest.mark.parametrize(
    ("lines", "kind", "cause"),
    [
        ([READINGS], "hybrid", "cannot be told apart"),
        ([READINGS, 'read.solar_kw = { address = 2, type = "int16" }'], "battery", "only a hybrid"),
        ([READINGS, CONTROL.replace(STOP, "")], "battery", "nothing would ever end"),
        ([READINGS, 'meter.hz = { address = 2, type = "int16" }'], "battery", "needs power_kw"),
        ([READINGS, 'read_if_refused.hz = { address = 2, type = "int16" }'], "battery", "lacks it"),
        ([READINGS, "identify = [{ address = 1 }]"], "battery", "needs text, between or one_of"),
        ([READINGS, 'identify = [{ address = 1, text = ["A"] }]'], "battery", "go together"),
        ([READINGS.replace('"int16"', '"int16", negative_if = { address = 3 }')], "battery", "bit"),
    ],
)
def test_a_malformed_profile_names_its_line_and_cause(profile, lines, kind, cause):
    with pytest.raises(InputError, match=rf"acme\.toml.*line \d+.*{cause}"):
        load_profile(profile(*lines, kind=kind))


async def test_a_device_failure_is_a_refusal_only_while_other_registers_are_given(profile):
    device = store()
    device.wrong_address = 4
    device.put(3, [50])
    volts = 'read.l1_volts = { address = 2, type = "uint16" }'
    path = profile(READINGS, volts, 'read.hz = { address = 3, type = "uint16" }')
    async with Server(device) as server, running(battery_at(server, profile=path)) as plant:
        expected = {"power_kw": 0, "soc_percent": 50, "l1_volts": None, "hz": 50}
        assert plant.battery.fresh().values == expected
        content, device.content = device.content, {}
        await asyncio.sleep(6)
        assert plant.alerts()["unavailable"].endswith("exception 4 (device failure)")
        device.content = content
        await asyncio.sleep(10)
        assert plant.battery.fresh().values == expected
