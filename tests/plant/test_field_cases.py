"""Behaviour that real devices are reported to have. Each test is named for its case."""

import asyncio
import json
from itertools import pairwise

import pytest

from edgectl.plant.probe import probe
from edgectl.plant.self_test import self_test_battery
from tests.plant.bench import (
    Registers,
    Server,
    Storage,
    SunSpec,
    battery_at,
    hold,
    meter,
    meter_at,
    now,
    running,
    wind_at,
    words,
)
from tests.support import SHARED, needs_shared, until


@needs_shared
def test_every_reported_case_has_its_test():
    cases = json.loads((SHARED / "field" / "modbus-cases.json").read_text())
    assert cases
    assert {f"test_{case['id'].replace('-', '_')}" for case in cases} <= globals().keys()


def inverter(**points):
    return SunSpec((103, {"W": 5000, "W_SF": 0, "WH_SF": 0, **points}))


def counted_kwh(plant):
    return plant.health()[0].export_kwh


async def test_single_connection():
    async with Server({1: Storage(), 2: inverter(), 3: meter()}) as server:
        pass
    devices = battery_at(server), wind_at(server, unit=2), meter_at(server, unit=3)
    async with running(*devices) as plant:
        assert "another program may hold it" in plant.alerts()["unavailable"]
        await asyncio.sleep(20)
        async with server:
            await asyncio.sleep(1)
            assert not server.accepted_s  # It is still backing off.
            await until(lambda: all(device.online for device in plant.health()), within_s=9)
            for unit in server.units.values():
                unit.silent = True
            await until(lambda: len(server.accepted_s) > 2)
            assert server.most_clients == 1


async def test_delay_after_connect():
    async with Server(meter()) as server:
        async with running(grid=meter_at(server)):
            assert now() == 0
        server.warm_up_s = 2
        async with running(grid=meter_at(server, connect_pause_seconds=2)) as plant:
            await server.hang_up()
            await asyncio.sleep(10)
            assert len(server.accepted_s) == 3
            assert (plant.grid.reading().power_kw, plant.health()[0].failures) == (5, 0)


async def test_scale_factor_changes():
    device = inverter()

    def rescale():
        device[103, "W_SF"] = 1 - device[103, "W_SF"]
        device[103, "W"] = 5000 // 10 ** device[103, "W_SF"]

    device.before_request = rescale
    async with Server(device) as server, running(wind=wind_at(server)) as plant:
        for _ in range(5):
            assert plant.wind.reading().power_kw == pytest.approx(5)
            await asyncio.sleep(1)


async def test_night_sentinel():
    async with Server({1: inverter(W=-(2**15)), 2: meter(-(2**15))}) as server:
        async with running(wind=wind_at(server)) as plant:
            await asyncio.sleep(200)
            assert (plant.wind.reading().power_kw, plant.alerts()) == (0, {})
        async with running(grid=meter_at(server, unit=2)) as plant:
            assert plant.grid.reading() is None


async def test_counter_zero_at_wake():
    device = inverter(W=0, WH=9_000_000)
    async with Server(device) as server, running(wind=wind_at(server), period_s=10) as plant:
        for wh in (9_000_100, 0, 9_000_300, 19_000_000, 9_000_400):
            device[103, "WH"] = wh
            await asyncio.sleep(1000 if wh == 0 else 11)
        assert counted_kwh(plant) == pytest.approx(0.4)


async def test_counter_reset():
    device = inverter(W=0, WH=9_000_000)
    async with Server(device) as server, running(wind=wind_at(server), period_s=10) as plant:
        totals = []
        for wh, for_s in ((9_001_000, 11), (5, 30), (9_002_000, 11), (10, 30), (510, 600)):
            device[103, "WH"] = wh
            await asyncio.sleep(for_s)
            totals.append(counted_kwh(plant))
        assert totals == pytest.approx([1, 1, 2, 2, 2.5])


async def test_power_spike(tmp_path):
    (profile := tmp_path / "spiky.toml").write_text("""
        manufacturer = "Bench"
        model = "Spiky"
        kind = "inverter"
        read.power_kw = { address = 0, type = "int32", scale = 0.001 }
    """)
    device = Registers(enumerate(words("i", 5000)))
    async with Server(device) as server, running(wind=wind_at(server, profile=profile)) as plant:
        for high_word in (1, 0xFFFE):
            device.put(0, [high_word])
            await asyncio.sleep(1.1)
            assert plant.wind.reading().power_kw == 5
        await asyncio.sleep(3)
        assert plant.wind.reading() is None
        assert "beyond the device's rating" in plant.alerts()["unavailable"]
    assert set(device.reads) == {(3, 0, 2)}


async def test_meter_sign():
    battery, device = Storage(), meter(TotWh_SF=0)

    def measure():
        device[203, "W"] = -round(18_000 - 1000 * battery.kw)
        device[203, "TotWhImp"] = 1000 + round(5 * now())

    device.before_request = measure
    async with Server({1: battery, 2: device}) as server:
        for invert in (False, True):
            settings = meter_at(server, unit=2, invert=invert)
            assert (await probe(settings, watch_s=10)).findings[-1].ok is invert
            findings = await self_test_battery(battery_at(server), settings)
            assert [each.ok for each in findings if "grid meter" in each.text] == [invert]
        async with running(grid=settings) as plant:
            assert plant.grid.reading().power_kw == 18


async def test_unsigned_currents():
    device = meter(-2300, WphA=2300, WphB=-4600, WphC=0, AphA=10, AphB=20, AphC=0, A_SF=0)
    async with Server(device) as server:
        async with running(grid=meter_at(server)) as plant:
            assert plant.grid.reading().line_amps == (10, -20, 0)
        async with running(grid=meter_at(server, invert=True)) as plant:
            assert plant.grid.reading().line_amps == (-10, 20, 0)


@pytest.mark.parametrize(("limit", "setting"), [(50, None), (7, 7)])
async def test_max_registers(limit, setting):
    device = Registers(dict.fromkeys(range(80), 0))
    device.put(52, words("f", 4200))
    device.max_count = limit
    async with Server(device) as server:
        settings = meter_at(server, profile="eastron-sdm630", max_registers=setting)
        async with running(grid=settings) as plant:
            assert plant.grid.reading().power_kw == pytest.approx(4.2)
    assert all(address % 2 == count % 2 == 0 for _, address, count in device.reads)
    assert setting or len(device.reads) == 2


async def test_flash_wear():
    gx = Registers({820: 0, 821: 0, 822: 0, 842: 0, 843: 50, 2700: 50, 2703: 0, 2716: 0, 2717: 0})
    async with Server({100: gx}) as server:
        async with running(battery_at(server, profile="victron-gx")) as plant:
            for kw in range(1, 20):
                await hold(plant.battery.command, kw, 1)
        assert {address for _, address, _ in gx.writes} == {2716}
    device = Storage()
    stored = device.address(704, "WSetRvrt")
    async with Server(device) as server, running(battery_at(server)) as plant:
        await hold(plant.battery.command, -5, 60)
        assert len(device.written(stored)) == 1
        for _ in range(20):
            device[704, "WSetRvrt"] = 7
            await hold(plant.battery.command, -5, 4)
        assert len(device.written(stored)) == 9
        assert "wear its flash" in plant.alerts()["refusal"]


async def test_unit_id_behind_gateway():
    async with Server({1: inverter(), 240: meter()}) as server:
        async with running(wind=wind_at(server), grid=meter_at(server, unit=200)) as plant:
            await asyncio.sleep(30)
            assert (plant.wind.reading().power_kw, plant.grid.reading()) == (5, None)
            assert "unit 200" in plant.alerts()["unavailable"]
        async with running(grid=meter_at(server, unit=240)) as plant:
            assert plant.grid.reading().power_kw == 5


@pytest.mark.parametrize("rtu", [False, True])
async def test_late_reply(rtu):
    sma = Registers()
    for address, value in ((30775, 3000), (30845, 50), (30595, 1111), (30597, 2222)):
        sma.put(address, words("i", value))
    async with Server({3: sma}, rtu) as server:
        async with running(battery_at(server, profile="sma-sunny-island")) as plant:
            seen = set()
            for step in range(200):
                sma.delay_s = 0.3 if step % 20 else 1.1 + step / 100
                await asyncio.sleep(0.5)
                seen.add((plant.battery.state().power_kw, plant.battery.state().soc_percent))
            assert plant.health()[0].failures > 3
        assert seen - {(None, None)} == {(3, 50)}
        assert len(server.accepted_s) > 3 or not rtu


@pytest.mark.parametrize("inherited_s", [0, 3600])
async def test_revert_timer_inherited(inherited_s):
    rates = {"StorCtl_Mod": 0, "OutWRte": 100, "InWRte": 100, "InOutWRte_SF": 0}
    device = SunSpec(
        (103, {"W": 0, "W_SF": 0}),
        (124, {"WChaMax": 10_000, "WChaMax_SF": 0, "ChaState": 50, "ChaState_SF": 0, **rates}),
    )
    device[124, "InOutWRte_RvrtTms"] = inherited_s
    timer = device.address(124, "InOutWRte_RvrtTms")
    async with Server(device) as server, running(battery_at(server)) as plant:
        await hold(plant.battery.command, 0, 100)
        assert device[124, "InOutWRte_RvrtTms"] == 360
        assert now() - device.written(device.address(124, "OutWRte"))[-1] <= 20
        assert (plant.battery.state().expires, plant.alerts()) == (True, {})
        device.after_write = lambda span: device.put(timer, [inherited_s])
        await hold(plant.battery.command, -1, 2)
        assert not plant.battery.state().expires
        assert "no revert timer" in plant.alerts()


async def test_watchdog_shorter_than_documented():
    system, bus = Registers({842: 0, 843: 50}), Registers({37: 0, 40: 0, 41: 0})
    async with Server({100: system, 227: bus}) as server:
        settings = battery_at(server, profile="victron-gx-external", max_kw=15)
        async with running(settings, period_s=30) as plant:
            for _ in range(2):
                plant.battery.command(9)
                await asyncio.sleep(30)
            times_s = [*bus.written(37), now()]
            assert max(b - a for a, b in pairwise(times_s)) <= 5
            assert [bus.get(address, "h") for address in (37, 40, 41)] == [-3000] * 3
            assert plant.alerts() == {"disobedience": "it was told 9.0 kW, but gives 0.0 kW"}


class Backwards(Storage):
    """Gives its fallback during the countdown, and its setpoint afterwards."""

    @property
    def kw(self):
        return self[704, "WSet" if self.timer_is_over else "WSetRvrt"] / 1000 * self[704, "WSetEna"]


async def test_revert_timer_inverted():
    device = Backwards()
    device.refuses = lambda address, values: 0xFFFF in values
    async with Server(device) as server:
        faults = [
            each.text
            for each in await self_test_battery(battery_at(server), None)
            if each.ok is False
        ]
        assert "The setpoint began when it should end: set revert_timer = false" in faults
        assert "exception 3 (illegal value)" in faults[-1]
        assert device.kw == 0
        async with running(battery_at(server)) as plant:
            await hold(plant.battery.command, 40, 15)
            assert plant.battery.state().assured_kw == 0
            await hold(plant.battery.command, -40, 5)
            assert "exception 3" in plant.alerts()["refusal"]
