"""The simulators are written from the standards, apart from the plant: here the two must agree."""

import asyncio
from contextlib import asynccontextmanager
from random import Random

import pytest

from edgectl.plant.probe import probe
from edgectl.plant.self_test import self_test_battery
from edgectl.settings.modbus import ModbusUrl
from edgectl.settings.plant import BatterySettings, GeneratorSettings, MeterSettings
from edgectl.settings.profile import load_profile, profile_names
from simulators import BatterySpec, Fault, MeterSpec, Site, SiteSpec, TurbineSpec, random_faults
from tests.plant.bench import HORIZON_S, hold, running
from tests.support import until

PROFILES = {name: load_profile(name) for name in profile_names() if name != "sunspec"}
METERS = [name for name, profile in PROFILES.items() if profile.kind == "meter"]
BATTERIES = [name for name, profile in PROFILES.items() if profile.kind == "battery"]


def url(site, name):
    return ModbusUrl.parse(site.urls[name])


@asynccontextmanager
async def battery_site(profile="sunspec", **spec):
    unit = PROFILES[profile].unit if profile in PROFILES else 1
    same = {"capacity_kwh": 200, "max_kw": 20, "profile": profile, "unit": unit}
    async with Site(SiteSpec(battery=BatterySpec(**same, **spec), meter=MeterSpec())) as site:
        site.load.draw(8)
        yield site, BatterySettings(modbus=url(site, "battery"), **same)


@pytest.mark.parametrize("profile", ["sunspec", *METERS])
@pytest.mark.parametrize("scheme", ["tcp", "rtu+tcp"])
async def test_each_meter_reads_the_true_load_on_each_phase(profile, scheme):
    unit = PROFILES[profile].unit if profile in PROFILES else 1
    spec = MeterSpec(profile=profile, unit=unit, modbus=f"{scheme}://127.0.0.1:0")
    async with Site(SiteSpec(meter=spec)) as site:
        site.load.draw(46, lines=[0, 2])
        await asyncio.sleep(60)
        report = await probe(MeterSettings(modbus=url(site, "meter"), profile=profile), watch_s=30)
    expected = {
        "power_kw": 46,
        "l1_kw": 23,
        "l3_amps": 100,
        "l2_amps": 0,
        "l2_volts": 230,
        "hz": 50,
    }
    assert {name: report.values[name] for name in expected} == pytest.approx(expected, rel=0.02)
    assert [finding.ok for finding in report.findings] == [True] * 3


@pytest.mark.parametrize(
    "spec",
    [
        {},
        {"models": (103, 120, 124)},
        {"models": (113, 704, 802)},
        *({"profile": name} for name in BATTERIES),
    ],
    ids=str,
)
async def test_each_battery_follows_its_commands(spec):
    async with battery_site(**spec) as (site, settings), running(settings) as plant:
        for kw in (12, -7, 0):
            await hold(plant.battery.command, kw, 15)
            state = plant.battery.state()
            assert (site.battery.kw, state.power_kw) == pytest.approx((kw, kw), abs=0.7)
            assert state.soc_percent == pytest.approx(site.battery.soc_percent, abs=1)
        assert plant.alerts().keys() <= {"no revert timer"}


@pytest.mark.parametrize("models", [(103, 120, 121, 123), (701, 702, 704)])
async def test_a_turbine_is_curtailed_and_set_free(models):
    async with Site(SiteSpec(turbine=TurbineSpec(rated_kw=225, models=models))) as site:
        site.turbine.blow(200)
        async with running(
            wind=GeneratorSettings(id="wind", kind="wind", modbus=url(site, "wind"), rated_kw=225)
        ) as plant:
            for limit_kw, kw in ((90, 90), (0, 0), (None, 200)):
                await hold(plant.wind.curtail, limit_kw, 25)
                assert (site.turbine.kw, plant.wind.reading().power_kw) == pytest.approx(
                    (kw, kw), abs=0.3
                )
            assert not plant.alerts()


@pytest.mark.parametrize(
    ("spec", "verdicts"),
    [
        ({}, [True, True, True, True]),
        ({"profile": "victron-gx-external"}, [True, True, True, True]),
        ({"profile": "victron-gx"}, [True, True, None, True]),
        ({"quirks": ("no-revert-timer",)}, [True, True, False, True]),
        ({"quirks": ("inverted-revert-timer",)}, [False, None, False, False]),
    ],
    ids=str,
)
async def test_the_self_test_tells_a_sound_battery_from_others(spec, verdicts):
    async with battery_site(**spec) as (site, settings):
        findings = await self_test_battery(settings, MeterSettings(modbus=url(site, "meter")))
    assert [finding.ok for finding in findings] == verdicts, findings


@pytest.mark.parametrize("kind", ["drop", "silence", "mute", "late", "frozen", "absurd"])
async def test_a_failing_meter_gives_no_reading_and_comes_back(kind):
    async with Site(SiteSpec(meter=MeterSpec())) as site:
        site.load.draw(30)
        async with running(grid=MeterSettings(modbus=url(site, "meter"))) as plant:
            await asyncio.sleep(5)
            site.inject(Fault(kind, "meter", site.elapsed_s, 30))
            await until(lambda: plant.grid.reading() is None, within_s=7)
            await until(plant.grid.reading, within_s=40, every_s=1)
            assert plant.grid.reading().power_kw == pytest.approx(30, abs=0.1)


@pytest.mark.parametrize("seed", range(4))
async def test_over_a_bad_link_the_battery_never_gives_less_than_was_assured(seed):
    rng, kinds = Random(seed), ["drop", "silence", "deaf", "mute", "slow", "late"]
    async with battery_site() as (site, settings), running(settings) as plant:
        site.play(faults=random_faults(seed, {"battery": kinds}, 200, 12, longest_s=40))
        for _ in range(60):
            kw = rng.choice((0, rng.uniform(-20, 20)))
            for _ in range(rng.randint(1, 6)):
                plant.battery.command(kw)
                assured_kw = plant.battery.state().assured_kw
                for _ in range(2):
                    await asyncio.sleep(0.5)
                    assert site.battery.kw >= assured_kw - 0.05


async def test_an_assured_discharge_lasts_to_the_horizon_with_no_further_message():
    async with battery_site() as (site, settings), running(settings) as plant:
        await hold(plant.battery.command, 12, 19)
        assert plant.battery.state().assured_kw == pytest.approx(12)
        site.inject(Fault("drop", "battery", site.elapsed_s))
        await asyncio.sleep(HORIZON_S)
        assert site.battery.kw == 12
        await asyncio.sleep(62)
        assert site.battery.kw == 0
