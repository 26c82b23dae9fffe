"""The devices as a plain Modbus client sees them. Addresses are worked out from the documents."""

import asyncio
import contextlib
import struct
from asyncio import sleep
from urllib.parse import urlsplit

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymodbus import FramerType, ModbusException
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient
from pytest import approx

from simulators import BatterySpec, Fault, FeederNode, MeterSpec, Site, SiteSpec, TurbineSpec
from simulators.faults import ActiveFaults
from simulators.modbus.framing import answer, take_rtu, take_tcp
from simulators.modbus.unit import SimulatedUnit, UnitRegister

FIRST = 40070  # The model after the common one
TURBINE = {"rated_kw": 100}
BATTERY = {"capacity_kwh": 100, "max_kw": 20}


class Client:
    def __init__(self, modbus, unit):
        self.modbus, self.unit = modbus, unit

    async def read(self, address, code, function=3, low_word_first=False):
        call = (
            self.modbus.read_holding_registers
            if function == 3
            else self.modbus.read_input_registers
        )
        reply = await call(address, count=struct.calcsize(">" + code) // 2, device_id=self.unit)
        if reply.isError():
            return f"exception {reply.exception_code}"
        words = reply.registers[:: -1 if low_word_first else 1]
        values = struct.unpack(">" + code, struct.pack(f">{len(words)}H", *words))
        return values if len(values) > 1 else values[0]

    async def write(self, address, code, *values):
        data = struct.pack(">" + code, *values)
        words = list(struct.unpack(f">{len(data) // 2}H", data))
        if len(words) == 1:
            reply = await self.modbus.write_register(address, words[0], device_id=self.unit)
        else:
            reply = await self.modbus.write_registers(address, words, device_id=self.unit)
        return f"exception {reply.exception_code}" if reply.isError() else None


@contextlib.asynccontextmanager
async def client(url, unit=1):
    address, options = urlsplit(url), {"timeout": 2, "retries": 0, "reconnect_delay": 0}
    if address.scheme == "rtu":
        modbus = AsyncModbusSerialClient(address.path, **options)
    else:
        framer = FramerType.SOCKET if address.scheme == "tcp" else FramerType.RTU
        modbus = AsyncModbusTcpClient(address.hostname, port=address.port, framer=framer, **options)
    async with modbus:
        yield Client(modbus, unit)


@contextlib.asynccontextmanager
async def served(unit=1, **device):
    async with Site(SiteSpec(**device)) as site, client(*site.urls.values(), unit) as c:
        yield site, c


def battery(**fields):
    return served(battery=BatterySpec(**BATTERY, **{"models": (704,)} | fields))


async def set_watts(c, watts, revert_s=60, revert_watts=0):
    await c.write(FIRST + 26, "i", revert_watts)
    await c.write(FIRST + 30, "HI", 1, revert_s)
    return await c.write(FIRST + 22, "HHi", 1, 1, watts)


async def kw_after(device, *spans_s):
    return [await sleep(span_s) or round(device.kw, 3) for span_s in spans_s]


async def test_a_setpoint_reverts_unless_it_is_written_again():
    async with battery() as (site, c):
        await set_watts(c, 8000, revert_watts=1000)
        assert await kw_after(site.battery, 0.4, 39.6) == [0, 8]
        assert await c.read(FIRST + 33, "I") == 20
        await c.write(FIRST + 24, "i", 8000)
        assert await kw_after(site.battery, 60, 1) == [8, 1]
        assert (site.devices["battery"].writes, site.devices["battery"].flash_writes) == (4, 0)


async def test_a_setpoint_may_be_a_percentage():
    async with battery() as (site, c):
        assert await c.write(FIRST + 28, "h", -12000) == "exception 3"
        await c.write(FIRST + 28, "h", -2500)
        await c.write(FIRST + 22, "H", 1)
        assert await kw_after(site.battery, 3600) == [-5]


@pytest.mark.parametrize(
    ("quirk", "kw"),
    [
        ("no-revert-timer", [8, 8, 8]),
        ("short-watchdog", [8, 0, 0]),
        ("inverted-revert-timer", [0, 0, 8]),
    ],
)
async def test_revert_timers_that_misbehave(quirk, kw):
    async with battery(quirks=(quirk,)) as (site, c):
        await set_watts(c, 8000)
        assert await kw_after(site.battery, 5, 20, 60) == kw


async def test_an_inherited_revert_time_ends_a_command_that_named_none():
    async with battery(quirks=("inherited-revert-timer",)) as (site, c):
        await c.write(FIRST + 22, "HHi", 1, 1, 1000)
        assert await kw_after(site.battery, 3599, 2) == [1, 0]


@pytest.mark.parametrize(
    ("mode", "out_percent", "in_percent", "from_grid", "kw"),
    [
        (3, 40, -40, 0, 8),
        (3, -40, 40, 1, -8),
        (3, -40, 40, 0, 0),
        (1, 0, -10, 0, 2),
        (0, -40, 40, 1, 0),
    ],
)
async def test_rate_limits_force_the_battery_until_they_revert(
    mode, out_percent, in_percent, from_grid, kw
):
    async with battery(models=(124,)) as (site, c):
        await c.write(FIRST + 17, "H", from_grid)
        await c.write(FIRST + 12, "hhHH", out_percent * 100, in_percent * 100, 0, 30)
        await c.write(FIRST + 5, "H", mode)
        assert await kw_after(site.battery, 29, 2) == [kw, 0]
        assert site.devices["battery"].flash_writes == 1


@pytest.mark.parametrize(
    ("model", "offset", "command", "kw"),
    [
        (123, 5, ("5H", 3000, 0, 60, 0, 1), [30, 80]),
        (704, 14, ("4HI", 1, 3000, 1000, 1, 60), [30, 10]),
    ],
)
async def test_curtailment_ends_in_its_fallback_if_it_has_one(model, offset, command, kw):
    async with served(turbine=TurbineSpec(**TURBINE, models=(model,))) as (site, c):
        site.turbine.blow(80)
        await c.write(FIRST + offset, *command)
        assert await kw_after(site.turbine, 59, 2) == kw


async def test_what_cannot_be_read_or_written_raises_an_exception():
    async with battery() as (_, c):
        assert await c.read(39999, "2H") == "exception 2"
        assert await c.read(FIRST, "H", function=4) == "exception 1"
        assert await c.write(FIRST + 31, "II", 60, 60) == "exception 2"
        assert await c.write(FIRST + 24, "H", 1) == "exception 2"
        assert await c.write(FIRST + 2, "H", 1) == "exception 2"
        assert await Client(c.modbus, 9).read(FIRST, "H") == "exception 11"


@pytest.mark.parametrize(
    ("profile", "function", "code", "power", "l2_amps", "imported"),
    [
        ("eastron-sdm630", 4, "f", (52, 4600), (8, 20), (72, 1004.6)),
        ("gavazzi-em340", 4, "i", (40, 46000), (14, 20000), (52, 10046)),
        ("gavazzi-em24", 4, "i", (40, 46000), (14, 20000), (62, 10046)),
        ("gavazzi-em24-e1", 3, "i", (40, 46000), (14, 20000), (52, 10046)),
        ("janitza-umg", 3, "f", (19026, 4600), (19014, 20), (19068, 1_004_600)),
        ("schneider-iem3000", 3, "f", (3059, 4.6), (3001, 20), (3203, 1_004_600)),
    ],
)
async def test_meters_with_maps_of_their_own(profile, function, code, power, l2_amps, imported):
    async with served(meter=MeterSpec(profile=profile)) as (site, c):
        site.load.draw(4.6, lines=[1])
        await sleep(3600)
        for address, raw in (power, l2_amps, imported):
            code = "q" if address == 3203 else code
            assert await c.read(address, code, function, code == "i") == approx(raw)


async def test_a_turbines_meter_counts_generation_as_import():
    async with served(turbine=TurbineSpec(**TURBINE, profile="eastron-sdm630")) as (site, c):
        site.turbine.blow(40)
        await sleep(3600)
        assert await c.read(52, "f", 4) == 40_000
        assert await c.read(72, "2f", 4) == approx((1040, 1000))


async def test_victron_holds_the_grid_at_its_setpoint_and_counts_stored_writes():
    async with served(100, battery=BatterySpec(**BATTERY, profile="victron-gx")) as (site, c):
        site.load.draw(9)
        await c.write(2716, "i", 3000)
        await sleep(600)
        assert await c.read(820, "3h") == (1000, 1000, 1000)
        assert await c.read(842, "hH") == (-6000, 49)
        await c.write(2700, "h", 12000)
        assert await kw_after(site.battery, 1) == [6]
        await c.write(2716, "i", 0)
        assert await kw_after(site.battery, 1) == [-3]
        assert site.devices["battery"].flash_writes == 1


@pytest.mark.parametrize(
    ("profile", "unit", "writes"),
    [
        ("victron-gx-external", 227, [(96, "3i", -2000, -2000, -2000)]),
        ("victron-gx-external", 227, [(37, "h", -2000), (40, "2h", -2000, -2000)]),
        ("sma-sunny-island", 3, [(40151, "I", 802), (40149, "i", 6000)]),
        ("sma-sunny-boy-storage", 3, [(40236, "I", 2424), (40793, "4Ii", 0, 0, 6000, 6000, 0)]),
    ],
)
async def test_vendors_setpoints_lapse_after_a_minute(profile, unit, writes):
    async with served(unit, battery=BatterySpec(**BATTERY, profile=profile, unit=unit)) as (
        site,
        c,
    ):
        for write in writes:
            assert await c.write(*write) is None
        assert await kw_after(site.battery, 59, 2) == [6, 0]


def sharing(url):
    meter = MeterSpec(modbus=url, unit=2, profile="eastron-sdm630")
    return SiteSpec(battery=BatterySpec(**BATTERY, modbus=url), meter=meter)


@pytest.mark.parametrize("scheme", ["tcp", "rtu+tcp"])
async def test_units_share_a_link_and_fail_one_by_one(scheme):
    async with (
        Site(sharing(f"{scheme}://127.0.0.1:0#bus")) as site,
        client(site.urls["meter"]) as c,
    ):
        assert await c.read(FIRST, "H") == 701
        site.inject(Fault("drop", "battery"))
        with pytest.raises(ModbusException):
            await c.read(FIRST, "H")
        assert await Client(c.modbus, 2).read(70, "f", 4) == approx(50, abs=0.1)


@pytest.mark.real_time
async def test_a_pseudo_terminal_is_linked_where_asked_and_never_over_a_file(tmp_path):
    path = tmp_path / "ttyBus"
    path.symlink_to(tmp_path / "left by a killed run")
    async with Site(sharing(f"rtu://{path}")), client(f"rtu://{path}", 2) as c:
        assert await c.read(0, "f", 4) == approx(230, abs=1)
    assert not path.is_symlink()
    path.write_text("precious")
    with pytest.raises(FileExistsError):
        await Site(sharing(f"rtu://{path}")).__aenter__()
    assert path.read_text() == "precious"


async def test_a_nodes_meter_sees_its_sites():
    async with FeederNode(500, meter=MeterSpec(models=(213,))) as node, client(node.meter.url) as c:
        Site(SiteSpec(), node=node).load.draw(40)
        node.load.draw(200)
        assert await c.read(FIRST + 28, "f") == 240_000


@pytest.mark.parametrize(
    ("kind", "reply", "kw"),
    [
        ("drop", "none", 2),
        ("silence", "none", 2),
        ("deaf", "none", 2),
        ("mute", "none", 8),
        ("late", "none", 8),
        ("reboot", "none", 0),
        ("slow", None, 8),
        ("ignore", None, 2),
        ("reject", "exception 3", 2),
    ],
)
async def test_what_becomes_of_a_command_under_a_fault(kind, reply, kw):
    async with battery() as (site, c):
        await set_watts(c, 2000)
        site.inject(Fault(kind, "battery", length_s=20))
        try:
            got = await c.write(FIRST + 24, "i", 8000)
        except ModbusException:
            got = "none"
        assert (got, await kw_after(site.battery, 5)) == (reply, [kw])
        await sleep(20)
        async with client(site.urls["battery"]) as again:
            assert await again.read(FIRST, "H") == 704
        assert await kw_after(site.battery, 60) == [0]


async def test_a_late_rtu_reply_does_arrive():
    async with Site(SiteSpec(meter=MeterSpec(modbus="rtu+tcp://127.0.0.1:0"))) as site:
        site.inject(Fault("late", "meter", value=7))
        reader, writer = await asyncio.open_connection(
            "127.0.0.1", urlsplit(site.urls["meter"]).port
        )
        writer.write(bytes.fromhex("01039c400002eb8f"))
        assert (await reader.read(100))[3:7] == b"SunS"
        assert site.elapsed_s == approx(7)
        writer.close()


async def test_a_live_meter_wobbles_a_frozen_one_does_not_and_an_absurd_one_lies():
    async with served(meter=MeterSpec(models=(213,))) as (site, c):

        async def twice():
            return await c.read(FIRST, "40i") == (await sleep(1) or await c.read(FIRST, "40i"))

        assert not await twice()
        site.inject(Fault("frozen", "meter", length_s=5))
        site.load.draw(5)
        assert await twice()
        assert await c.read(FIRST + 28, "f") == 0
        site.inject(Fault("absurd", "meter", value=1e6))
        await sleep(5)
        assert await c.read(FIRST + 28, "f") == 1e9


@pytest.mark.parametrize(
    ("quirks", "kw", "watts_and_factor"),
    [
        ((), 0.5, (50, 1)),
        (("changing-scale-factors",), 0.5, (5000, -1)),
        (("changing-scale-factors",), 5, (5000, 0)),
        ((), 0, (0, 1)),
        (("night-sentinel",), 0, (-0x8000, 1)),
        (("reversed-sign",), 5, (-500, 1)),
    ],
)
async def test_quirks_of_an_inverters_power(quirks, kw, watts_and_factor):
    async with served(turbine=TurbineSpec(**TURBINE, quirks=quirks)) as (site, c):
        site.turbine.blow(kw)
        assert await c.read(FIRST + 14, "hh") == watts_and_factor


async def test_counters_that_vanish_for_a_while_or_for_good():
    quirks = "counter-zero-at-wake", "counter-reset"
    async with served(turbine=TurbineSpec(**TURBINE, quirks=quirks)) as (site, c):
        site.play(wind=[(0, 36), (1000, 0)])
        wh = [await sleep(span_s) or await c.read(FIRST + 24, "I") for span_s in (100, 1000, 15000)]
        assert wh == [0, 1_010_000, 0]


async def test_spikes_unsigned_currents_and_short_reads():
    quirks = "power-spikes", "unsigned-currents", "short-reads"
    async with served(meter=MeterSpec(profile="eastron-sdm630", quirks=quirks)) as (site, c):
        site.load.draw(-6.9)
        assert sorted([abs(await c.read(52, "f", 4)) for _ in range(20)])[-2:] == approx(
            [6900, 65536e3]
        )
        assert await c.read(6, "f", 4) == approx(10)
        assert await c.read(0, "52H", 4) == "exception 2"


async def test_a_gateway_that_is_slow_to_wake_and_takes_one_client():
    meter = MeterSpec(quirks=("single-connection", "delay-after-connect"))
    async with served(meter=meter) as (site, c):
        with pytest.raises(ModbusException):
            await c.read(FIRST, "H")
        async with client(site.urls["meter"]) as second:
            await sleep(2)
            assert not second.modbus.connected
        assert await c.read(FIRST, "H") == 203


@given(st.binary(max_size=40), st.binary(min_size=1, max_size=12), st.sampled_from([3, 6, 16]))
def test_no_bytes_crash_a_device(noise, data, function):
    unit = SimulatedUnit({"x": UnitRegister(0, "H", writable=True)}, ActiveFaults(()))
    for take in (take_tcp, take_rtu):
        buffer = bytearray(noise)
        assert take(buffer) is None or len(buffer) < len(noise)
    assert answer(unit, bytes([function]) + data)[0] & 0x7F == function
