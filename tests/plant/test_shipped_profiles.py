"""Profiles and simulators are written apart, from the same devices: here the two must agree."""

import asyncio
from contextlib import asynccontextmanager

import pytest
from pytest import approx

from edgectl.settings.modbus import ModbusUrl
from edgectl.settings.plant import BatterySettings, GeneratorSettings, MeterSettings
from edgectl.settings.profile import load_profile, profile_names
from simulators import BatterySpec, Fault, GeneratorSpec, HybridSpec, MeterSpec, Site, SiteSpec
from tests.plant.bench import HORIZON_S, hold, running

PROFILES = {name: load_profile(name) for name in profile_names() if name != "sunspec"}
HYBRIDS = [name for name, profile in PROFILES.items() if profile.kind == "hybrid"]
COMMANDING = [name for name, profile in PROFILES.items() if profile.control]
CURTAILING = [name for name, profile in PROFILES.items() if profile.curtail]
VICTRON = ["victron-gx", "victron-gx-external"]
SMA_BATTERIES = ["sma-sunny-island", "sma-sunny-boy-storage"]

STORAGE = {"capacity_kwh": 20, "max_kw": 5}
RATED_KW = 10
ROOF = {"id": "roof", "kind": "solar", "rated_kw": RATED_KW}
LOAD_KW = 3


def usual_unit(name):
    return PROFILES[name].unit if name in PROFILES else 1


def family(name):
    return next((each for each in (VICTRON, SMA_BATTERIES) if name in each), [name])


@asynccontextmanager
async def simulated(
    name, parts=("battery", "roof", "meter"), *, sun_kw=0, storage=STORAGE, rated_kw=RATED_KW
):
    """A site with the device that a profile is named for, and a load on two of its phases."""
    own = {"profile": name, "unit": usual_unit(name)}
    if name in SMA_BATTERIES:
        spec = SiteSpec(battery=BatterySpec(**storage, **own))
    elif name in PROFILES and PROFILES[name].kind == "meter":
        spec = SiteSpec(meter=MeterSpec(**own))
    else:
        spec = SiteSpec(
            battery=BatterySpec(**storage) if "battery" in parts else None,
            generators=(GeneratorSpec(**ROOF),),
            meter=MeterSpec(),
            hybrids=(HybridSpec(parts=parts, rated_kw=rated_kw, efficiency=1, **own),),
        )
    async with Site(spec) as site:
        site.load.draw(LOAD_KW, lines=[0, 2])
        if sun_kw:
            site.generators["roof"].offer(sun_kw)
        yield site


def place(site, part, name):
    return {"modbus": ModbusUrl.parse(site.urls[part]), "profile": name}


def battery(site, name, storage=STORAGE):
    return BatterySettings(**place(site, "battery", name), **storage)


def roof(site, name):
    return GeneratorSettings(**place(site, "roof", name), **ROOF)


def grid(site, name):
    return MeterSettings(**place(site, "meter", name))


def given_kw(site):
    """What the device gives to the site, by the true flow at the grid connection."""
    return site.load.kw - site.grid.kw


def faults(plant):
    return plant.alerts().keys() - {"no revert timer", "read only"}


@pytest.mark.parametrize("name", HYBRIDS)
async def test_a_hybrid_reads_its_battery_sun_and_grid(name):
    async with (
        simulated(name) as site,
        running(battery(site, name), roof(site, name), grid(site, name)) as plant,
    ):
        # Left alone, the battery meets the load or takes the surplus, up to its 5 kW.
        for sun_kw, load_kw, battery_kw, grid_kw in ((9, 2, -5, -2), (1, 9, 5, 3)):
            site.generators["roof"].offer(sun_kw)
            site.load.draw(load_kw, lines=[0, 2])
            await asyncio.sleep(3)
            state, reading = plant.battery.state(), plant.grid.reading()
            seen = state.power_kw, plant.wind.power_kw(), reading.power_kw
            assert seen == approx((battery_kw, sun_kw, grid_kw), abs=0.05)
            assert reading.line_amps == approx(site.grid.active_amps, abs=0.1)
            assert state.soc_percent == approx(site.battery.soc_percent, abs=1)
        assert state.max_discharge_kw == 5
        assert plant.battery.layout.rated_kw == approx(RATED_KW)
        assert plant.battery.layout.is_identified
        assert not faults(plant)
    assert site.devices["battery"].writes == 0


@pytest.mark.parametrize("name", HYBRIDS)
async def test_an_inverter_without_a_battery_serves_as_generator_and_meter(name):
    async with (
        simulated(name, ("roof", "meter"), sun_kw=7) as site,
        running(wind=roof(site, name), grid=grid(site, name)) as plant,
    ):
        await asyncio.sleep(2)
        assert (plant.wind.power_kw(), plant.grid.reading().power_kw) == approx((7, -4), abs=0.05)
        assert not faults(plant)


@pytest.mark.parametrize("name", COMMANDING)
async def test_a_battery_charges_discharges_rests_and_is_released(name):
    sun_kw = 2 if name in HYBRIDS else 0
    async with simulated(name, sun_kw=sun_kw) as site:
        device, flash_writes = site.devices["battery"], []
        async with running(battery(site, name)) as plant:
            for kw, load_kw in ((-4, 3), (4.5, 3), (0, 6), (0, 0.5), (-1, LOAD_KW)):
                site.load.draw(load_kw)
                await hold(plant.battery.command, kw, 4)
                seen = given_kw(site) - sun_kw, plant.battery.state().power_kw
                assert seen == approx((kw, kw), abs=0.3)
                flash_writes.append(device.flash_writes)
            assert len(set(flash_writes)) == 1
            assert not faults(plant)
        await asyncio.sleep(2)
        assert given_kw(site) - sun_kw > -0.1
        await asyncio.sleep(PROFILES[name].control.watchdog_s or 0)
        rests = name in ("victron-gx-external", "sma-sunny-island")
        assert given_kw(site) == approx(0 if rests else LOAD_KW, abs=0.1)
    # Each stored setting was changed once, and put back.
    assert set(device.flash_writes_at.values()) <= {2}


# When SMA's battery inverters end a command is not known, so their profiles promise nothing.
@pytest.mark.parametrize("name", sorted({*COMMANDING} - {*SMA_BATTERIES}))
async def test_a_charge_is_said_to_expire_only_if_it_does(name):
    async with simulated(name) as site, running(battery(site, name)) as plant:
        await hold(plant.battery.command, -4, 3)
        expires = plant.battery.state().expires
        site.inject(Fault("silence", "battery"))
        assert given_kw(site) == approx(-4, abs=0.1)
        await asyncio.sleep(62)
        assert (given_kw(site) > -0.1) == expires


@pytest.mark.parametrize("name", ["solaredge-storage", "huawei-sun2000"])
async def test_a_discharge_that_backs_a_limit_outlasts_it_and_then_ends(name):
    async with simulated(name) as site, running(battery(site, name)) as plant:
        await hold(plant.battery.command, 5, 5)
        assert plant.battery.state().assured_kw == approx(5)
        site.inject(Fault("silence", "battery"))
        await asyncio.sleep(HORIZON_S)
        assert given_kw(site) == approx(5)
        await asyncio.sleep(125)
        assert given_kw(site) == approx(LOAD_KW)


@pytest.mark.parametrize("name", CURTAILING)
async def test_the_sun_is_curtailed_and_set_free(name):
    async with simulated(name, ("roof",), sun_kw=8) as site:
        async with running(wind=roof(site, name)) as plant:
            flash_writes = []
            for limit_kw, kw in ((5, 5), (0, 0), (None, 8), (2, 2), (None, 8)):
                await hold(plant.wind.curtail, limit_kw, 4)
                assert given_kw(site) == approx(kw, abs=0.11)
                flash_writes.append(site.devices["roof"].flash_writes)
            assert not faults(plant)
        assert len(set(flash_writes)) == 1


@pytest.mark.parametrize("name", VICTRON)
async def test_victron_counts_neither_dc_coupled_sun_nor_a_wrapped_power(name):
    storage = {"capacity_kwh": 200, "max_kw": 45}
    async with (
        simulated(name, sun_kw=8, storage=storage, rated_kw=45) as site,
        running(battery(site, name, storage=storage)) as plant,
    ):
        site.load.draw(120)
        for kw in (0, 42):
            await hold(plant.battery.command, kw, 5)
            assert (given_kw(site), plant.battery.state().power_kw) == approx((kw, kw), abs=0.3)


@pytest.mark.parametrize(
    ("name", "refused"),
    [
        ("sungrow-sh", {5213, 5600}),
        ("goodwe-et", {36019, 36021, 36023, 36025}),
        ("victron-gx", {870, 908, 910, 912}),
    ],
)
async def test_older_firmware_is_read_from_its_older_registers(name, refused):
    async with simulated(name) as site:
        for unit in site.devices["battery"].units.values():
            shown = unit.input_registers or unit
            shown.withdraw([key for key, at in shown.registers.items() if at.address in refused])
        meter = grid(site, name) if name in HYBRIDS else None
        async with running(battery(site, name), grid=meter) as plant:
            for kw in (-4, 4):
                await hold(plant.battery.command, kw, 5)
                assert plant.battery.state().power_kw == approx(kw, abs=0.1)
                assert not meter or plant.grid.reading().power_kw == approx(LOAD_KW - kw, abs=0.1)


@pytest.mark.parametrize("other", sorted({"sunspec", "janitza-umg", *HYBRIDS, *COMMANDING}))
async def test_no_profile_writes_to_another_familys_device(other):
    async with simulated(other) as site:
        part, device = next(iter(site.devices.items()))
        for name in (each for each in COMMANDING if each not in family(other)):
            wrong = place(site, part, name) | {"unit": usual_unit(other)}
            sun = PROFILES[name].curtail and GeneratorSettings(**wrong, **ROOF)
            async with running(BatterySettings(**wrong, **STORAGE), sun) as plant:
                plant.battery.command(-3)
                if plant.wind:
                    plant.wind.curtail(1)
                await asyncio.sleep(1.5)
                assert not plant.battery.state().controllable, name
                assert plant.alerts().keys() & {"unavailable", "unconfirmed"}, name
            assert device.writes == 0, name
