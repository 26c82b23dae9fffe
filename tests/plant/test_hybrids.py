import asyncio

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgectl.plant.hybrid import HybridPower
from edgectl.plant.probe import probe
from edgectl.settings.plant import DeviceSettings
from tests.plant.bench import (
    Registers,
    Server,
    Storage,
    SunSpec,
    battery_at,
    hold,
    meter_at,
    running,
    wind_at,
)

RATES = {"StorCtl_Mod": 0, "OutWRte": 100, "InWRte": 100, "InOutWRte_SF": 0, "InOutWRte_RvrtTms": 0}
STORAGE = {"WChaMax": 10_000, "WChaMax_SF": 0, "ChaState": 50, "ChaState_SF": 0, **RATES}
LIMIT = {"WMaxLim_Ena": 0, "WMaxLimPct": 100, "WMaxLimPct_SF": 0, "WMaxLimPct_RvrtTms": 0}
GEN24 = [("MPPT 1", 3000), ("MPPT 2", 2000), ("StCha 3", 2000), ("StDisCha 4", 0)]


def hybrid(ac_w, modules, maker="Bench", name="B1", others=((124, STORAGE),)):
    device = SunSpec(
        (103, {"W": ac_w, "W_SF": 0}),
        (120, {"WRtg": 10_000, "WRtg_SF": 0}),
        (123, LIMIT),
        *others,
        (160, {"DCW_SF": 0}),
    )
    device[1, "Mn"], device[1, "Md"] = maker, name
    device.set_modules(modules)
    return device


def both_at(server):
    return battery_at(server, max_kw=10), wind_at(server, rated_kw=10)


def unnamed(*watts):
    return [("", each) for each in watts]


BATTERY_802 = [(802, {"SoC": 50, "SoC_SF": 0, "W": -2000, "W_SF": 0})]


@pytest.mark.parametrize(
    "device",
    [
        hybrid(3000, GEN24),
        hybrid(3000, [("StDisCha 1", 0), ("StCha 2", 2000), ("String 1", 5000), ("", 0xFFFF)]),
        hybrid(3000, unnamed(4000, 1000, 2000, 0), "Fronius"),
        hybrid(3000, [("String 1", 5000), ("String 2", 2000)], "Fronius", "Symo Hybrid 5.0-3-S"),
        hybrid(3000, [("PV 1", 5000), ("Battery", 2000)]),
        hybrid(3000, unnamed(1000, 1000, 2000, 1000), "SMA"),
        hybrid(3000, [("DC_STRING", 2500)] * 2, others=BATTERY_802),
    ],
)
async def test_sun_and_battery_are_found_with_no_setting_and_each_counts_once(device):
    async with Server(device) as server:
        report = await probe(DeviceSettings(modbus=server.url))
        assert report.hybrid == HybridPower(ac_kw=3, battery_kw=-2, solar_kw=5)
        assert not [each for each in report.findings if each.ok is False]
        async with running(*both_at(server)) as plant:
            assert (plant.wind.power_kw(), plant.battery.state().power_kw) == (5, -2)
        async with running(wind=wind_at(server, rated_kw=10)) as plant:
            assert plant.wind.power_kw() == 3
    assert server.most_clients == 1


async def test_a_solar_inverter_with_modules_is_no_hybrid():
    async with Server(
        hybrid(4800, unnamed(1000, 1000, 2000, 1000), "Fronius", others=())
    ) as server:
        report = await probe(DeviceSettings(modbus=server.url))
    assert (report.hybrid, report.layout.kind) == (None, "inverter")


async def test_a_discharge_is_not_taken_for_sun():
    device = hybrid(4800, [("MPPT 1", 0), ("StCha 2", 0), ("StDisCha 3", 5000)])
    async with Server(device) as server, running(*both_at(server)) as plant:
        await hold(plant.battery.command, 5, 30)
        state = plant.battery.state()
        assert (plant.wind.power_kw(), state.power_kw, state.assured_kw) == (0, 4.8, 4.8)
        assert not plant.alerts()


async def test_a_discharge_gets_what_the_sun_leaves_of_the_rating():
    device = hybrid(7000, [("MPPT 1", 7000), ("StCha 2", 0), ("StDisCha 3", 0)])
    async with Server(device) as server, running(*both_at(server)) as plant:
        await hold(plant.battery.command, 10, 1)
        assert plant.battery.state().max_discharge_kw == pytest.approx(3)
        assert device[124, "OutWRte"] == 30


@pytest.mark.parametrize(("battery_kw", "percent"), [(-2, 20), (3, 70)])
async def test_a_limit_on_the_sun_leaves_room_for_the_battery(battery_kw, percent):
    device = hybrid(3000, GEN24)
    async with Server(device) as server, running(*both_at(server)) as plant:
        plant.battery.command(battery_kw)
        await hold(plant.wind.curtail, 4, 1)
        assert device[123, "WMaxLimPct"] == percent
        assert plant.wind.limit_kw == pytest.approx(percent / 10 + 2)  # It still charges at 2 kW.


async def test_readings_that_cannot_all_be_true_raise_an_alert():
    device = hybrid(7000, GEN24)
    async with Server(device) as server, running(*both_at(server)) as plant:
        await asyncio.sleep(10)
        assert not plant.alerts()
        await asyncio.sleep(15)
        assert "do not add up to its AC power (+7.0 kW)" in plant.alerts()["contradiction"]
        device[103, "W"] = 2900
        await asyncio.sleep(2)
        assert not plant.alerts()


async def test_one_register_is_not_counted_for_both_a_battery_and_a_generator():
    device = Storage()
    device.response = lambda kw: 8.0
    async with Server(device) as server, running(*both_at(server)) as plant:
        await asyncio.sleep(2)
        assert (plant.battery.state().power_kw, plant.wind.power_kw()) == (8, None)
        assert "same register as battery" in plant.alerts()["counted twice"]


async def test_an_inverter_that_draws_is_never_advised_to_be_inverted():
    device = SunSpec((103, {"W": -8000, "W_SF": 0, "WH": 1000, "WH_SF": 0}))
    device.before_request = lambda: device.__setitem__((103, "WH"), device[103, "WH"] + 1)
    async with Server(device) as server:
        report = await probe(DeviceSettings(modbus=server.url), watch_s=5)
        async with running(wind=wind_at(server, rated_kw=10)) as plant:
            advice = [plant.alerts()["wrong sign"], *(each.text for each in report.findings)]
    assert "hybrid" in advice[0]
    assert "export counter rose" in advice[-1]
    assert not [text for text in advice if "invert" in text]


@given(st.floats(0, 20), st.floats(-10, 10), st.floats(0, 0.05))
def test_the_two_shares_add_up_to_the_ac_power_whatever_is_lost(solar_kw, battery_kw, loss):
    net_kw = solar_kw + battery_kw
    values = {
        "power_kw": net_kw - loss * abs(net_kw),
        "battery_kw": battery_kw,
        "solar_kw": solar_kw,
    }
    for missing in (None, *values):
        power = HybridPower.of({name: kw for name, kw in values.items() if name != missing})
        assert power.solar_share_kw + power.battery_share_kw == pytest.approx(power.ac_kw, abs=1e-9)
        assert 0 <= power.solar_share_kw <= solar_kw + 1e-9
        assert power.contradiction() is None


async def test_sun_that_goes_into_a_stale_battery_is_not_counted_on():
    device = hybrid(3000, GEN24)
    async with Server(device) as server, running(*both_at(server)) as plant:
        device[124, "ChaState"] = 0xFFFF
        await asyncio.sleep(30)
        assert (plant.battery.state().power_kw, plant.wind.power_kw()) == (None, 3)


@pytest.mark.parametrize(
    ("maker", "watts", "is_twin"), [("SMA", 7000, True), ("SMA", 6000, False), ("X", 7000, False)]
)
async def test_one_inverter_that_is_listed_as_two_units_counts_once(maker, watts, is_twin):
    storage = hybrid(7000, [("MPPT 1", 2000), ("StCha 2", 0), ("StDisCha 3", 5000)], "SMA")
    inverter = SunSpec((103, {"W": watts, "W_SF": 0}))
    inverter[1, "Mn"] = maker
    async with (
        Server({3: storage, 126: inverter}) as server,
        running(battery_at(server, unit=3, max_kw=10), wind_at(server, unit=126)) as plant,
    ):
        await asyncio.sleep(7)
        assert plant.wind.power_kw() == (2 if is_twin else watts / 1000)
        assert ("counted twice" in plant.alerts()) == is_twin
        inverter[103, "W"] = 1000
        await asyncio.sleep(7)
        assert (plant.wind.power_kw(), plant.alerts()) == (1, {})


@pytest.mark.parametrize("name", ["sunspec", "sungrow-sh", "deye-lv"])
async def test_a_wrong_profile_in_three_roles_raises_one_alert(name):
    async with Server(Registers()) as server:
        roles = (each(server, profile=name) for each in (battery_at, wind_at, meter_at))
        async with running(*roles) as plant:
            await asyncio.sleep(10)
            (alert,) = plant.alert_list()
    assert all(name in f"{alert.source}: {alert.message}" for name in ("battery", "wind", "grid"))


async def test_a_missing_hybrid_raises_one_alert_which_passes_to_the_part_that_stays_out():
    server = Server(hybrid(3000, GEN24))
    async with server:
        roles = *both_at(server), meter_at(server, unit=200)
    async with running(*roles) as plant:
        await asyncio.sleep(10)
        (alert,) = plant.alert_list()
        assert "cannot connect" in alert.message
        async with server:
            await asyncio.sleep(30)
            assert [each.source for each in plant.alert_list()] == ["grid meter"]


@pytest.mark.parametrize(("sun_kw", "is_blamed"), [(5, False), (2, True)])
async def test_a_discharge_that_yields_to_the_sun_at_a_limit_is_no_disobedience(sun_kw, is_blamed):
    watts = 1000 * sun_kw
    device = hybrid(watts, [("MPPT 1", watts), ("StCha 2", 0), ("StDisCha 3", 0)])
    async with Server(device) as server, running(*both_at(server)) as plant:
        for _ in range(20):
            plant.battery.command(3)
            await hold(plant.wind.curtail, 2, 1)
        assert ("disobedience" in plant.alerts()) == is_blamed
