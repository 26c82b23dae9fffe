import asyncio
import os
import tty
from contextlib import contextmanager

import pytest

from edgectl.plant.errors import DeviceError, ExceptionResponse, LinkDown, NoAnswer
from edgectl.plant.link import ModbusLink
from edgectl.plant.probe import probe
from edgectl.plant.unit import ModbusUnit
from edgectl.settings.modbus import ModbusUrl
from edgectl.settings.plant import BatterySettings, DeviceSettings, MeterSettings
from tests.plant.bench import (
    Registers,
    Server,
    Storage,
    battery_at,
    meter,
    meter_at,
    running,
    wind_at,
)
from tests.support import until


@pytest.mark.parametrize(("rtu", "oldest_s"), [(False, 1.1), (True, 2.6)])
async def test_dead_units_do_not_make_a_live_one_on_their_link_stale(rtu, oldest_s):
    async with Server({3: meter()}, rtu) as server:
        devices = battery_at(server), wind_at(server, unit=2), meter_at(server, unit=3)
        async with running(*devices) as plant:
            await asyncio.sleep(20)
            for _ in range(600):
                await asyncio.sleep(0.1)
                assert plant.grid.reading().age_s < oldest_s


async def test_devices_that_are_down_at_the_start_are_taken_up_when_they_appear():
    async with Server(Storage()) as first, Server(meter()) as second:
        pass
    async with running(battery_at(first), grid=meter_at(second)) as plant:
        await asyncio.sleep(600)
        assert [device.online for device in plant.health()] == [False, False]
        async with second:
            await until(plant.grid.reading, within_s=9)
            async with first:
                await until(lambda: plant.battery.state().controllable, within_s=9)
                assert not plant.alerts()


async def test_a_connection_that_has_gone_silent_is_replaced():
    async with Server(meter()) as server, running(grid=meter_at(server)) as plant:
        for client in server.clients:
            client.write = lambda data: None
        await until(lambda: len(server.accepted_s) == 2, within_s=6)
        await until(plant.grid.reading, within_s=1)


@pytest.mark.parametrize(
    ("reply", "failure"),
    [
        (b"HTTP/1.1 400 Bad Request\r\n\r\n", LinkDown),
        (b"", LinkDown),
        (bytes.fromhex("0001 0000 0005 01 0302 0007"), NoAnswer),
        (bytes.fromhex("0001 0000 0007 01 0404 0007 0007"), NoAnswer),
        (bytes.fromhex("0001 0000 0003 01 8306"), ExceptionResponse),
    ],
)
async def test_a_reply_that_does_not_fit_the_request_is_never_taken(reply, failure):
    async def answer(reader, writer):
        await reader.read(100)
        writer.write(reply)
        writer.close()

    async with await asyncio.start_server(answer, "127.0.0.1", 0) as server:
        link = ModbusLink(ModbusUrl.parse(f"tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}"))
        with pytest.raises(failure):
            await ModbusUnit(link, 1, 1.0, 125).read(0, 2)
        link.close()


@pytest.mark.parametrize("rtu", [False, True])
async def test_a_reply_may_arrive_a_byte_at_a_time(rtu):
    class Trickle(Server):
        def respond(self, frame, send):
            def trickle(data):
                for index in range(len(data)):
                    asyncio.get_running_loop().call_later(
                        index / 1000, send, data[index : index + 1]
                    )

            super().respond(frame, trickle)

    async with Trickle(meter(), rtu) as server:
        assert (await probe(meter_at(server))).values["power_kw"] == 5


@contextmanager
def serial_line(units):
    """Two pseudo-terminals joined by a cable. The units are on one; this gives the other's URL."""
    loop, server = asyncio.get_running_loop(), Server(units, rtu=True)
    (near, port), (far, device) = os.openpty(), os.openpty()
    tty.setraw(port), tty.setraw(device)
    loop.add_reader(near, lambda: os.write(far, os.read(near, 300)))
    loop.add_reader(far, lambda: os.write(near, os.read(far, 300)))
    loop.add_reader(
        device, lambda: server.respond(os.read(device, 300), lambda data: os.write(device, data))
    )
    try:
        yield ModbusUrl.parse(f"rtu://{os.ttyname(port)}?baud=115200")
    finally:
        for descriptor in (near, port, far, device):
            loop.remove_reader(descriptor)
            os.close(descriptor)


@pytest.mark.real_time
async def test_two_units_are_read_and_commanded_over_a_serial_line():
    device = Storage()
    with serial_line({1: device, 2: meter()}) as url:
        battery = BatterySettings(modbus=url, capacity_kwh=200, max_kw=100, timeout_seconds=10)
        grid = MeterSettings(modbus=url, unit=2, timeout_seconds=10)
        async with running(battery, grid=grid, period_s=0.2) as plant:
            assert plant.grid.reading().power_kw == 5
            await until(lambda: plant.battery.command(40) or plant.battery.state().power_kw == 40)
            with pytest.raises(DeviceError, match="another program holds the port"):
                await probe(grid)


@pytest.mark.real_time
async def test_a_late_reply_on_a_serial_line_is_not_taken_for_the_next():
    device = Registers({0: 1111, 1: 2222})
    with serial_line({1: device}) as url:
        link = ModbusLink(url)
        device.delay_s = 0.2
        with pytest.raises(NoAnswer):
            await ModbusUnit(link, 1, 0.05, 125).read(0, 1)
        assert int.from_bytes(await ModbusUnit(link, 1, 10, 125).read(1, 1)) == 2222
        link.close()


async def test_a_serial_port_that_is_missing_or_is_none_is_named(tmp_path):
    (tmp_path / "file").touch()
    for name in ("missing", "file"):
        with pytest.raises(LinkDown, match=f"cannot connect to rtu://{tmp_path}/{name}"):
            await probe(DeviceSettings(modbus=ModbusUrl.parse(f"rtu://{tmp_path}/{name}")))
