"""Each vendor's hybrid and meter as a plain Modbus client sees it. Addresses are from drivers."""

import struct
from asyncio import sleep
from typing import get_args

import pytest
from pytest import approx

from simulators import BatterySpec, Fault, GeneratorSpec, MeterSpec, Site
from simulators.specs import HybridProfile
from tests.simulators import test_modbus
from tests.simulators.test_hybrid import flows, hybrid, served
from tests.simulators.test_modbus import FIRST, Client, kw_after

LOW_WORD_FIRST = {"solaredge-storage", "kostal-plenticore", "sungrow-sh"}


def family(profile, sun_kw=0, load_kw=3):
    return served(sun_kw, load_kw, profile=profile, efficiency=1)


async def write(c, profile, *writes):
    for address, code, value in writes:
        data = struct.pack(">" + code, value)
        words = struct.unpack(f">{len(data) // 2}H", data)
        words = words[::-1] if profile in LOW_WORD_FIRST else words
        if refusal := await c.write(address, f"{len(words)}H", *words):
            return refusal
    return None


# With 10 kW of sun and 2 kW of load, the battery takes 5 kW, the AC side gives 5, and 3 go out.
@pytest.mark.parametrize(
    ("profile", "unit", "function", "readings"),
    [
        ("sma-hybrid", 1, 4, "31393 I 5000; 30845 I 50; 30961 i 4000; 30775 i 5000; 30867 i 3000"),
        ("solaredge-storage", 1, 3, "0xE174 f 5000; 0xE184 f 50; 40100 h 5000; 40206 h 3000"),
        ("kostal-plenticore", 1, 3, "582 h -5000; 514 H 50; 1066 f 10000; 252 f -3000"),
        ("huawei-sun2000", 1, 3, "37765 i 5000; 37760 H 500; 32064 i 10000; 37113 i 3000"),
        ("sungrow-sh", 1, 4, "5213 i -5000; 13022 H 500; 5016 I 10000; 5600 i -3000; 13000 H 27"),
        ("goodwe-et", 1, 3, "35182 i -5000; 37007 H 50; 35109 I 4000; 35138 h 5000; 36025 i 3000"),
        ("deye-lv", 1, 3, "590 h -5000; 588 H 50; 672 H 6000; 625 h -3000; 690 h -1; 636 h 5000"),
        ("deye-hv", 1, 3, "590 h -500; 588 H 50; 672 H 600; 625 h -3000"),
        ("sigenergy", 1, 4, "30599 i 5000; 30601 H 500; 31035 i 10000; 30587 i 5000"),
        ("sigenergy", 247, 3, "30005 i -3000; 30037 i 5000; 30035 i 10000"),
    ],
)
async def test_a_hybrid_shows_battery_sun_and_grid(profile, unit, function, readings):
    async with family(profile, sun_kw=10, load_kw=2) as (_, c):
        c = Client(c.modbus, unit)
        for address, code, raw in map(str.split, readings.split(";")):
            value = await c.read(int(address, 0), code, function, profile in LOW_WORD_FIRST)
            assert value == approx(int(raw), rel=1e-3), address
        assert await c.read(20000, "H", function) == "exception 2"


@pytest.mark.parametrize("profile", get_args(HybridProfile))
@pytest.mark.parametrize("part", ["battery", "roof", "meter"])
async def test_a_hybrid_of_a_single_part_shows_every_register(profile, part):
    site = Site(hybrid(profile=profile, parts=(part,)))
    site.generators["roof"].offer(4)
    await sleep(1)
    for unit in site.devices[part].units.values():
        shown = unit.input_registers or unit
        for register in shown.registers.values():
            assert len(shown.read(register.address, 1)) == 2


# Each: what is set once, a charge of 2 kW, a discharge of 4 kW, how long that lasts, the release
COMMANDS = {
    "sma-hybrid": (
        [(40151, "I", 802)],
        [(40149, "i", -2000)],
        [(40149, "i", 4000)],
        None,
        [(40151, "I", 803)],
    ),
    "solaredge-storage": (
        [(0xE004, "H", 4), (0xE00A, "H", 7), (0xE00B, "I", 90)],
        [(0xE00E, "f", 2000), (0xE00D, "H", 3)],
        [(0xE010, "f", 4000), (0xE00D, "H", 4)],
        90,
        [(0xE00D, "H", 7)],
    ),
    "kostal-plenticore": ([], [(1034, "f", -2000)], [(1034, "f", 4000)], 30, []),
    "huawei-sun2000": (
        [(47246, "H", 0), (47087, "H", 1), (47083, "H", 2)],
        [(47247, "I", 2000), (47100, "H", 1)],
        [(47249, "I", 4000), (47100, "H", 2)],
        120,
        [(47100, "H", 0)],
    ),
    "sungrow-sh": (
        [(13049, "H", 2)],
        [(13050, "H", 0xAA), (13051, "H", 2000)],
        [(13050, "H", 0xBB), (13051, "H", 4000)],
        None,
        [(13050, "H", 0xCC), (13049, "H", 0)],
    ),
    "goodwe-et": (
        [],
        [(47511, "H", 2), (47512, "H", 2000)],
        [(47511, "H", 3), (47512, "H", 4000)],
        None,
        [(47511, "H", 1)],
    ),
}


@pytest.mark.parametrize("profile", COMMANDS)
async def test_a_battery_follows_its_commands_until_they_expire_or_are_released(profile):
    once, charge, discharge, lasts_s, release = COMMANDS[profile]
    async with family(profile) as (site, c):
        assert await write(c, profile, *once, *charge) is None
        assert await kw_after(site.battery, 1) == [-2]
        await write(c, profile, *discharge)
        assert await kw_after(site.battery, (lasts_s or 900) - 1, 2) == [4, 3 if lasts_s else 4]
        await write(c, profile, *discharge, *release)
        assert await kw_after(site.battery, 1 if release else 31) == [3]
        assert set(site.devices["battery"].flash_writes_at) <= {address for address, *_ in once}


@pytest.mark.parametrize(
    ("kind", "refusal", "kw"),
    [("ignore", None, -2), ("reject", "exception 3", -2), ("frozen", None, 4)],
)
async def test_a_fault_keeps_a_command_from_a_vendors_hybrid(kind, refusal, kw):
    profile = "sungrow-sh"
    once, charge, discharge, *_ = COMMANDS[profile]
    async with family(profile) as (site, c):
        await write(c, profile, *once, *charge)
        site.inject(Fault(kind, "battery", length_s=5))
        assert await write(c, profile, *discharge) == refusal
        assert await kw_after(site.battery, 10) == [kw]
        site.inject(Fault("reboot", "battery", length_s=5))
        assert await kw_after(site.battery, 10) == [0], "the forced mode is in flash"
        assert site.devices["battery"].flash_writes_at == {13049: 1}


@pytest.mark.parametrize(
    ("profile", "unit", "writes", "ac_kw"),
    [
        ("sma-hybrid", 124, [(40187, "H", 2000)], [2, 2]),
        ("solaredge-storage", 1, [(0xF300, "H", 1), (0xF322, "f", 20)], [2, 9]),
        ("kostal-plenticore", 1, [(40217, "H", 2000)], [2, 2]),
        ("huawei-sun2000", 1, [(40125, "h", 200)], [2, 2]),
        ("huawei-sun2000", 1, [(47418, "h", 100), (47415, "H", 7)], [4, 4]),
        ("sungrow-sh", 1, [(13088, "H", 0xAA), (13089, "H", 200)], [2, 2]),
        ("goodwe-et", 1, [(47510, "H", 1000), (47509, "H", 1)], [4, 4]),
    ],
)
async def test_output_and_export_limits(profile, unit, writes, ac_kw):
    async with family(profile, sun_kw=14) as (site, c):
        assert await write(Client(c.modbus, unit), profile, *writes) is None
        assert await kw_after(site.hybrids[0], 59, 2) == ac_kw


@pytest.mark.parametrize(
    ("profile", "command", "refusal"),
    [
        ("huawei-sun2000", (47247, "I", 5001), "exception 3"),
        ("sungrow-sh", (13050, "H", 1), "exception 3"),
        ("goodwe-et", (47512, "H", 10_001), "exception 3"),
        ("kostal-plenticore", (1034, "f", float("nan")), "exception 3"),
        ("sma-hybrid", (40149, "H", 0), "exception 2"),
        ("deye-lv", (108, "H", 10), "exception 2"),
    ],
)
async def test_what_a_hybrid_refuses_is_not_counted(profile, command, refusal):
    async with family(profile) as (site, c):
        assert await write(c, profile, command) == refusal
        assert not site.devices["battery"].writes_at


async def test_a_register_needs_its_own_function():
    async with family("sungrow-sh") as (_, c):
        assert await c.read(13022, "H", 3) == await c.read(13050, "H", 4) == "exception 2"
    async with family("kostal-plenticore") as (_, c):
        assert (await c.modbus.write_registers(40217, [5000])).exception_code == 1


async def test_a_goodwe_charges_with_the_sun_on_top_in_mode_2_and_not_in_mode_11():
    async with family("goodwe-et", sun_kw=2) as (site, c):
        await c.write(47511, "HH", 2, 1000)
        assert await flows(site) == (2, -3, 4)
        await c.write(47511, "H", 11)
        assert await flows(site) == (2, -1, 2)


async def test_smas_window_lapses_after_five_minutes():
    async with family("sma-hybrid") as (site, c):
        await c.write(40236, "I", 2289)
        await c.write(40793, "4Ii", 2000, 2000, 0, 0, 0)
        assert await c.read(40793, "I") == 0xFFFFFFFF
        assert await kw_after(site.battery, 299, 2) == [-2, 3]


async def test_victrons_battery_power_includes_dc_coupled_sun():
    async with family("victron-gx-external", sun_kw=4) as (_, c):
        gx = Client(c.modbus, 100)
        shown = [await gx.read(*at) for at in ((842, "h"), (850, "H"), (866, "h"), (870, "i"))]
        assert shown == [4000, 4000, 0, 0]
        assert await gx.read(908, "3i") == (1000, 1000, 1000)


@pytest.mark.parametrize(
    ("quirks", "long"), [((), -40_000), (("no-32-bit-readings",), "exception 2")]
)
async def test_victrons_short_battery_power_wraps(quirks, long):
    battery = BatterySpec(capacity_kwh=100, max_kw=50, profile="victron-gx", quirks=quirks)
    async with test_modbus.served(100, battery=battery) as (site, c):
        site.load.draw(40)
        await sleep(1)
        assert await c.read(840, "Hhh") == (520, -7692, 25536)
        assert await c.read(870, "i") == long


@pytest.mark.parametrize(
    ("profile", "function", "readings"),
    [
        (
            "kostal-ksem",
            3,
            "2 I 46000; 100 I 20000; 516 Q 10046000; 40087 h -460; 40107 i -1004600",
        ),
        ("siemens-pac2200", 4, "65 f -4600; 15 f 20; 809 d 1004600"),
        ("abb-ab-series", 3, "0x5B14 i -460000; 0x5B0E I 2000; 0x5004 Q 100460"),
        ("shelly-pro-3em", 4, "1013 f -4600; 1042 f 20; 1164 f 1004600"),
    ],
)
async def test_meters_show_export(profile, function, readings):
    async with test_modbus.served(meter=MeterSpec(profile=profile)) as (site, c):
        site.load.draw(-4.6, lines=[1])
        await sleep(3600)
        for address, code, raw in map(str.split, readings.split(";")):
            value = await c.read(int(address, 0), code, function, profile.startswith("shelly"))
            assert value == approx(int(raw)), address


async def test_an_em24_without_an_export_counter_refuses_only_that():
    meter = MeterSpec(profile="gavazzi-em24", quirks=("no-export-counter",))
    async with test_modbus.served(meter=meter) as (_, c):
        assert await c.read(92, "i", 4) == "exception 2"
        assert await c.read(62, "i", 4, low_word_first=True) == 10_000


def solar(*quirks):
    spec = GeneratorSpec(id="roof", kind="solar", rated_kw=10, models=(123,), quirks=quirks)
    return test_modbus.served(generators=(spec,))


async def test_an_sma_solar_inverter_obeys_a_limit_that_reads_zero_and_has_no_timer():
    async with solar("timer-not-implemented", "enable-in-flash", "limit-reads-zero") as (site, c):
        site.generators["roof"].offer(8)
        await c.write(FIRST + 5, "H", 3000)
        assert await c.read(FIRST + 5, "5H") == (0, 0, 0xFFFF, 0, 1)
        assert await c.write(FIRST + 7, "H", 60) == "exception 2"
        await c.write(FIRST + 9, "H", 1)
        assert await kw_after(site.generators["roof"], 86_400) == [3]
        assert site.devices["roof"].flash_writes_at == {FIRST + 9: 1}


@pytest.mark.parametrize(
    ("quirk", "refused"), [("only-function-6", [False, True]), ("only-function-16", [True, False])]
)
async def test_an_inverter_that_takes_one_write_function(quirk, refused):
    async with solar(quirk) as (_, c):
        one = await c.modbus.write_register(FIRST + 5, 3000)
        many = await c.modbus.write_registers(FIRST + 5, [3000])
        assert [one.isError(), many.isError()] == refused


@pytest.mark.parametrize(("offset", "value"), [(5, 3000), (7, 60), (9, 1)])
async def test_writing_limit_timer_or_enable_point_restarts_the_timer(offset, value):
    async with solar() as (site, c):
        site.generators["roof"].offer(8)
        await c.write(FIRST + 5, "5H", 3000, 0, 60, 0, 1)
        await sleep(50)
        await c.write(FIRST + offset, "H", value)
        assert await kw_after(site.generators["roof"], 59, 2) == [3, 8]
