import asyncio

import pytest

from edgectl.plant.errors import DeviceError
from edgectl.plant.probe import probe
from edgectl.settings.plant import DeviceSettings
from tests.plant.bench import (
    Registers,
    Server,
    Storage,
    SunSpec,
    battery_at,
    hold,
    meter,
    meter_at,
    running,
    wind_at,
    words,
)
from tests.support import until

FACTORS = dict.fromkeys(("A_SF", "V_SF", "Hz_SF", "WH_SF", "TotWh_SF", "W_SF"), 0)
POINTS = {"W": 7000, "Hz": 50, **FACTORS}
for line, (letter, amps) in enumerate(zip("ABC", (9, 10, 11), strict=True), 1):
    POINTS |= dict.fromkeys((f"Aph{letter}", f"AL{line}"), amps)
    POINTS |= dict.fromkeys((f"PhVph{letter}", f"VL{line}"), 220 + amps)
    POINTS |= dict.fromkeys((f"Wph{letter}", f"WL{line}"), 200 * amps)
POINTS |= dict.fromkeys(("WH", "TotWhExp", "TotWhInj"), 123_000)
POINTS |= dict.fromkeys(("TotWhImp", "TotWhAbs"), 456_000)


async def probed(device, role="any", **settings):
    async with Server(device) as server:
        return await probe(DeviceSettings(modbus=server.url, **settings), role)


@pytest.mark.parametrize(
    "id", [101, 102, 103, 111, 112, 113, 201, 202, 203, 204, 211, 212, 213, 214, 701]
)
async def test_each_measuring_model_is_read_where_its_definition_puts_the_points(id):
    expected = {"power_kw": 7, "hz": 50, "export_kwh": 123}
    for line in range(1, 1 + (3 if id == 701 else min(id % 10, 3))):
        expected |= {f"l{line}_amps": 8 + line, f"l{line}_volts": 228 + line}
        if id > 200:
            expected |= {f"l{line}_kw": 0.2 * (8 + line), "import_kwh": 456}
    assert (await probed(SunSpec((id, POINTS)))).values == pytest.approx(expected)


@pytest.mark.parametrize(
    "storage",
    [
        [(713, {"SoC": 425, "Pct_SF": -1, "WHRtg": 2000, "WH_SF": 1})],
        [(802, {"SoC": 425, "SoC_SF": -1, "WHRtg": 2000, "WHRtg_SF": 1})],
        [
            (713, {}),
            (124, {"ChaState": 425, "ChaState_SF": -1}),
            (120, {"WHRtg": 20, "WHRtg_SF": 3}),
        ],
    ],
)
async def test_charge_and_capacity_come_from_the_storage_model_that_has_them(storage):
    report = await probed(SunSpec((103, POINTS), *storage))
    assert (report.values["soc_percent"], report.layout.capacity_kwh) == pytest.approx((42.5, 20))


async def test_power_can_be_taken_from_another_model():
    device = SunSpec(
        (701, POINTS),
        (714, {"DCW": 500, "DCW_SF": 0}),
        (802, {"W": -60, "W_SF": 1}),
        (203, {"W": 100, "W_SF": 0}),
        (160, {"DCW_SF": 1}),
    )
    start = device.address(160, "ID")
    device.put(start + 1, [8 + 4 * 20])
    device.put(
        start + 10, [*(w for dcw in (1, 2, 300, 20) for w in [0] * 11 + [dcw] + [0] * 8), 0xFFFF]
    )
    for model, kw in ((None, 7), (714, 0.5), (802, -0.6), (203, 0.1), (160, -2.8)):
        assert (await probed(device, power_model=model)).values["power_kw"] == pytest.approx(kw)
    with pytest.raises(DeviceError, match="no model 203 number 2; it has 1, 701, 714, 802, 203"):
        await probed(device, power_model=203, occurrence=2)


async def test_a_meter_behind_an_inverter_has_its_own_name():
    chain = [(103, POINTS)]
    for name, watts in (("First", 100), ("Second", 200)):
        chain += [(1, {"Mn": name}), (203, {"W": watts, "W_SF": 0})]
    report = await probed(SunSpec(*chain), "grid", occurrence=2)
    assert (report.layout.manufacturer, report.values["power_kw"]) == ("Second", 0.2)


@pytest.mark.parametrize("base", [0, 40000, 50000])
@pytest.mark.parametrize("end", [[0xFFFF, 0], [0xFFFF], [], [0, 0]])
async def test_a_chain_is_found_at_any_base_however_it_ends(base, end):
    device = SunSpec((103, POINTS), base=base)
    last = max(device.content)
    del device.content[last], device.content[last - 1]
    device.put(last - 1, end)
    assert (await probed(device)).layout.sunspec_models == (1, 103)


async def test_a_device_that_takes_short_reads_only_is_read_all_the_same():
    device = Storage()
    device.max_count, device.response = 16, lambda kw: 12.0
    assert (await probed(device, max_registers=16)).values["power_kw"] == 12


async def test_names_lose_their_padding_and_control_characters():
    device = SunSpec((103, POINTS))
    device[1, "Mn"], device[1, "Md"] = " Acme\x1b[2J \0junk", "   "
    layout = (await probed(device)).layout
    assert (layout.manufacturer, layout.model) == ("Acme [2J", None)


async def test_a_device_without_a_chain_or_with_an_endless_one_is_refused():
    with pytest.raises(DeviceError, match="no SunSpec marker"):
        await probed(Registers(dict.fromkeys(range(10), 0)))
    with pytest.raises(DeviceError, match="more than 256"):
        await probed(Registers(enumerate(words("4s", b"SunS") + [64000, 0] * 300)))


async def test_models_that_move_are_found_again_and_never_misread():
    device = meter(5000)
    async with Server(device) as server, running(grid=meter_at(server)) as plant:
        device.content = SunSpec((103, POINTS), (203, {"W": 6000, "W_SF": 0})).content
        await until(lambda: plant.grid.reading().power_kw != 5, within_s=3)
        assert plant.grid.reading().power_kw == 6


async def test_controls_that_appear_after_the_device_has_started_are_taken_up():
    device = Storage(WSetEna=0xFFFF)
    async with Server(device) as server, running(battery_at(server), period_s=30) as plant:
        assert "read only" in plant.alerts()
        device[704, "WSetEna"] = 0
        await asyncio.sleep(700)
        assert plant.battery.state().controllable
        assert not plant.alerts()


async def test_model_704_takes_a_percentage_where_it_has_no_watts():
    controls = {"WSetEna": 0, "WSetMod": 1, "WSetPct": 0, "WSetPctRvrt": 9, "WSetPct_SF": -1}
    device = SunSpec(
        (701, POINTS),
        (702, {"WMax": 8000, "W_SF": 1}),
        (704, controls),
        (713, {"SoC": 50, "Pct_SF": 0}),
    )
    async with Server(device) as server, running(battery_at(server)) as plant:
        await hold(plant.battery.command, -20, 1)
        assert [device[704, name] for name in controls] == [1, 0, -250, 0, -1]
    assert not device.written(device.address(704, "WSetRvrtTms"))


async def test_model_124_is_pinned_between_its_two_limits_and_released():
    names = ("StorCtl_Mod", "OutWRte", "InWRte", "ChaGriSet", "InOutWRte_RvrtTms")
    points = {
        "WChaMax": 5000,
        "WChaMax_SF": 1,
        "ChaState": 50,
        "ChaState_SF": 0,
        "InOutWRte_SF": -2,
    }
    device = SunSpec((103, POINTS), (124, points | dict.fromkeys(names, 0)))
    async with Server(device) as server:
        async with running(battery_at(server)) as plant:
            await hold(plant.battery.command, 80, 1)
            assert [device[124, name] for name in names] == [3, 10_000, -10_000, 1, 360]
            await hold(plant.battery.command, -10, 1)
            assert [device[124, name] for name in names] == [3, -2000, 2000, 1, 10]
        assert [device[124, name] for name in names[:3]] == [0, 10_000, 10_000]


async def test_a_setpoint_follows_a_scale_factor_that_changes():
    device = Storage()
    async with Server(device) as server, running(battery_at(server)) as plant:
        await hold(plant.battery.command, 10, 1)
        device[704, "WSet_SF"] = 2
        await hold(plant.battery.command, 20, 1)
        assert device[704, "WSet"] == 200


@pytest.mark.parametrize(
    ("models", "id", "enable", "timer"),
    [
        ([(121, {"WMax": 2000, "WMax_SF": 1})], 123, "WMaxLim_Ena", "WMaxLimPct_RvrtTms"),
        ([(702, {"WMax": 2000, "W_SF": 1})], 704, "WMaxLimPctEna", "WMaxLimPctRvrtTms"),
    ],
)
async def test_a_limit_is_a_share_of_wmax_and_is_renewed_until_lifted(models, id, enable, timer):
    points = {enable: 0, timer: 0, "WMaxLimPct": 1000, "WMaxLimPct_SF": -1}
    device = SunSpec((103, {"W": 5000, "W_SF": 0}), *models, (id, points))
    async with Server(device) as server, running(wind=wind_at(server)) as plant:
        await hold(plant.wind.curtail, None, 3)
        assert plant.wind.can_curtail
        assert not device.writes
        await hold(plant.wind.curtail, 5, 50)
        assert [device[id, name] for name in points] == [1, 60, 250, -1]
        assert len(device.written(device.address(id, "WMaxLimPct"))) == 3
        await hold(plant.wind.curtail, None, 1)
        assert device[id, "WMaxLimPct"] == 1000
        assert len(device.written(device.address(id, enable))) == 1
    assert device[id, enable] == 0
