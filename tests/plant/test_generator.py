import asyncio

from tests.plant.bench import Server, SunSpec, hold, meter, running, wind_at


def turbine(watts=20_000, **limit):
    points = {"WMaxLim_Ena": 0, "WMaxLimPct": 100, "WMaxLimPct_SF": 0, "WMaxLimPct_RvrtTms": 0}
    return SunSpec((103, {"W": watts, "W_SF": 0}), (123, points | limit))


async def test_a_turbine_that_ignores_its_limit_is_reported_and_not_relied_on():
    device = turbine()
    async with Server(device) as server, running(wind=wind_at(server)) as plant:
        await hold(plant.wind.curtail, 6, 25)
        assert not plant.wind.can_curtail
        assert plant.alerts() == {"disobedience": "it is limited to 6.0 kW, but gives 20.0 kW"}
        device[103, "W"] = 6000
        await hold(plant.wind.curtail, 6, 2)
        assert (plant.wind.can_curtail, plant.alerts()) == (True, {})


async def test_behind_a_meter_or_when_told_not_to_nothing_is_written():
    for device, settings in ((meter(), {}), (turbine(), {"curtail": False})):
        async with Server(device) as server, running(wind=wind_at(server, **settings)) as plant:
            await hold(plant.wind.curtail, 1, 3)
            assert (plant.wind.can_curtail, device.writes) == (False, [])


async def test_a_limit_that_cannot_lapse_is_lifted_after_a_restart():
    device = turbine(WMaxLimPct_RvrtTms=0xFFFF, WMaxLim_Ena=1, WMaxLimPct=30)
    async with Server(device) as server, running(wind=wind_at(server), restarted=True) as plant:
        await asyncio.sleep(5)
        assert "no revert timer" in plant.alerts()
        assert (device[123, "WMaxLimPct"], len(device.writes)) == (100, 1)


async def test_a_generator_that_reads_negative_is_pointed_out():
    async with Server(meter(-20_000)) as server:
        async with running(wind=wind_at(server)) as plant:
            assert "invert" in plant.alerts()["wrong sign"]
        async with running(wind=wind_at(server, invert=True)) as plant:
            assert (plant.wind.reading().power_kw, plant.alerts()) == (20, {})
