"""A hybrid inverter's physics, and the Fronius GEN24 as a plain Modbus client sees it."""

import contextlib
from asyncio import sleep
from random import Random

import pytest
from pytest import approx

from edgectl.cli.simulate import site_spec
from edgectl.settings.station import load_station
from edgectl.settings.values import Invalid
from simulators import BatterySpec, Fault, GeneratorSpec, HybridSpec, MeterSpec, Site, SiteSpec
from simulators.hybrid import HybridCommand
from tests import rig
from tests.simulators.test_modbus import Client, client

BATTERY = {"capacity_kwh": 10, "max_kw": 5}
# In the float register map of a GEN24
AC_W, LIMIT, LIMIT_TIMER, ENABLE = 40091, 40242, 40244, 40246
MODULE, MODE, RATES, RATES_TIMER, FROM_GRID = 40273, 40358, 40365, 40368, 40370


def hybrid(soc_percent=50, **fields):
    """10 kW of AC, with 14 kW of panels and a battery of 5 kW."""
    return SiteSpec(
        battery=BatterySpec(**BATTERY, soc_percent=soc_percent),
        generators=(GeneratorSpec(id="roof", kind="solar", rated_kw=14),),
        meter=MeterSpec(),
        hybrids=(HybridSpec(**{"parts": ("battery", "roof", "meter"), "rated_kw": 10} | fields),),
    )


@contextlib.asynccontextmanager
async def served(sun_kw=0, load_kw=0, **fields):
    spec = hybrid(**fields)
    async with Site(spec) as site, client(site.urls["battery"]) as c:
        site.generators["roof"].offer(sun_kw)
        site.load.draw(load_kw)
        await sleep(1)
        yield site, c


async def flows(site, after_s=1):
    """The power of sun, battery and grid."""
    await sleep(after_s)
    return tuple(round(each.kw, 3) for each in (site.generators["roof"], site.battery, site.grid))


@pytest.mark.parametrize(
    ("sun_kw", "load_kw", "command", "expected"),
    [
        (0, 3, {}, (0, 3, 0)),
        (9, 3, {}, (9, -5, -1)),
        (14, 20, {}, (14, -4, 10)),
        (8, 20, {}, (8, 2, 10)),
        (8, 0, {"least_kw": 5, "most_kw": 5}, (8, 2, -10)),
        (14, 0, {"least_kw": 5, "most_kw": 5}, (10, 0, -10)),
        (14, 0, {"least_kw": -1, "most_kw": -1}, (11, -1, -10)),
        (1, 0, {"most_kw": -4}, (1, -4, 3)),
        (1, 0, {"most_kw": -4, "charges_from_grid": False}, (1, -1, 0)),
        (14, 20, {"output_limit_kw": 2}, (7, -5, 18)),
        (14, 1, {"export_limit_kw": 2}, (8, -5, -2)),
    ],
)
async def test_sun_and_battery_share_the_rating(sun_kw, load_kw, command, expected):
    site = Site(hybrid(efficiency=1))
    site.generators["roof"].offer(sun_kw)
    site.load.draw(load_kw)
    site.hybrids[0].obey(HybridCommand(**command))
    assert await flows(site) == expected


async def test_a_full_battery_leaves_the_sun_only_the_rating():
    site = Site(hybrid(99, efficiency=1))
    site.generators["roof"].offer(14)
    assert await flows(site) == (14, -5, -9)
    assert await flows(site, 600) == (10, 0, -10)


async def test_no_command_passes_the_rating_or_makes_power():
    rng, site = Random(1), Site(hybrid(5))
    [inverter], roof = site.hybrids, site.generators["roof"]
    for _ in range(300):
        least_kw, most_kw = sorted(rng.uniform(-8, 8) for _ in range(2))
        limit_kw = rng.uniform(0, 15)
        inverter.obey(HybridCommand(least_kw=least_kw, most_kw=most_kw, output_limit_kw=limit_kw))
        roof.offer(rng.uniform(-10, 14))
        site.load.draw(rng.uniform(-5, 20))
        await sleep(rng.uniform(1, 900))
        assert -10 <= inverter.kw <= min(10, limit_kw) + 1e-6
        assert roof.kw + site.battery.kw - inverter.kw == approx(
            abs(inverter.kw) * 0.02, rel=0.03, abs=1e-6
        )
        assert site.grid.kw == approx(site.load.kw - inverter.kw, abs=1e-6)


@pytest.mark.parametrize("parts", [(), ("battery", "shed"), ("roof", "roof")])
async def test_a_hybrid_of_parts_that_the_site_lacks_is_refused(parts):
    with pytest.raises(ValueError, match=r"must name|named twice"):
        Site(hybrid(parts=parts))


async def test_a_gen24_shows_strings_and_battery_as_modules_and_its_meter_as_unit_200():
    async with served(sun_kw=10, load_kw=2) as (site, c):
        assert (await c.read(40004, "8s")).startswith(b"Fronius")
        modules = [await c.read(MODULE + 20 * n, "H16sHHH") for n in range(4)]
        assert [(name.rstrip(b"\0"), watts) for _, name, _, _, watts in modules] == [
            (b"MPPT 1", 6000),
            (b"MPPT 2", 4000),
            (b"StCha 3", 5000),
            (b"StDisCha 4", 0),
        ]
        assert await c.read(AC_W, "f") == approx(4900)
        assert await Client(c.modbus, 200).read(40097, "f") == approx(-2900)
        assert len(set(site.urls.values())) == 1


async def test_a_gen24_keeps_to_its_window_until_that_reverts_and_refuses_an_empty_one():
    async with served(load_kw=3, efficiency=1) as (site, c):
        await c.write(RATES_TIMER, "H", 30)
        await c.write(MODE, "H", 3)
        assert await c.write(RATES, "hh", -4000, 3000) == "exception 3"
        assert await c.write(RATES, "hh", -4000, 4000) is None
        assert await flows(site, 29) == (0, -2, 5)
        assert await flows(site, 2) == (0, 3, 0)
        await c.write(FROM_GRID, "H", 1)
        device = site.devices["roof"]
        assert (device.writes_at[RATES], device.flash_writes_at) == (1, {FROM_GRID: 1})


async def test_a_gen24_takes_a_new_limit_only_when_it_is_enabled_again():
    async with served(sun_kw=14, load_kw=10, efficiency=1) as (site, c):
        await c.write(LIMIT, "5H", 5000, 0, 60, 0, 1)
        await c.write(LIMIT, "H", 2000)
        assert await flows(site) == (10, -5, 5)
        await c.write(ENABLE, "H", 1)
        assert await flows(site) == (7, -5, 8)
        assert await flows(site, 60) == (14, -4, 0)


async def test_a_fault_of_one_part_hits_the_whole_hybrid():
    async with served(sun_kw=4, load_kw=6, efficiency=1) as (site, c):
        site.inject(Fault("frozen", "meter", length_s=5))
        site.generators["roof"].offer(5)
        assert await c.read(MODULE + 11, "H") == 2400
        await c.write(RATES, "hh", 0, 0)
        await c.write(MODE, "H", 3)
        assert await flows(site) == (5, 0, 1)
        site.inject(Fault("reboot", "roof", length_s=10))
        assert await flows(site) == (0, 0, 6)
        assert await flows(site, 10) == (5, 1, 0)


def spec_of(tmp_path, *tables):
    grid = rig.table("grid", limit_kw=50, fallback_kw=11)
    return site_spec(load_station(rig.station_file(tmp_path, grid, *tables, rig.chargers(1))))


async def test_tables_of_one_unit_are_one_hybrid_with_the_generators_rating(tmp_path):
    link = rig.modbus()
    spec = spec_of(
        tmp_path,
        rig.table("grid.meter", modbus=link, unit=200),
        rig.table("battery", **BATTERY, modbus=link, power_model=160),
        rig.table("wind", modbus=link, rated_kw=8),
        rig.table("tariff", export_limit_kw=6),
    )
    [only] = spec.hybrids
    assert (only.parts, only.rated_kw) == (("battery", "wind", "meter"), 8)
    assert (set(Site(spec).devices["meter"].units), spec.export_limit_kw) == ({1, 200}, 6)


def test_a_battery_read_from_model_160_is_a_hybrid_by_itself(tmp_path):
    [only] = spec_of(tmp_path, rig.battery(power_model=160, max_kw=7), rig.wind()).hybrids
    assert (only.parts, only.rated_kw) == (("battery",), 7)


def test_the_tables_of_a_hybrid_must_agree_on_its_profile(tmp_path):
    link = {"modbus": rig.modbus(), "unit": 100}
    battery = rig.table("battery", **BATTERY, **link, profile="victron-gx")
    with pytest.raises(Invalid, match="makes this unit a victron-gx"):
        spec_of(tmp_path, battery, rig.table("wind", **link, rated_kw=8))
