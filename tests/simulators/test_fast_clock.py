import asyncio
import socket
import threading

from simulators import fast_clock
from simulators.fast_clock import run_fast


async def echo(reader, writer):
    while line := await reader.readline():
        writer.write(line)
    writer.close()


async def moments_of_answers(count):
    moments = []
    async with await asyncio.start_server(echo, "127.0.0.1", 0) as server:
        reader, writer = await asyncio.open_connection(*server.sockets[0].getsockname())
        for _ in range(count):
            await asyncio.sleep(3600)
            writer.write(b"ping\n")
            async with asyncio.timeout(0.001):
                await reader.readline()
            moments.append(asyncio.get_running_loop().time())
        writer.close()
    return moments


def test_time_stands_still_while_a_message_is_answered():
    assert run_fast(moments_of_answers(3)) == [3600, 7200, 10800]


def test_a_slow_kernel_does_not_let_time_run_ahead(monkeypatch):
    def send_late(end, data):
        threading.Timer(0.02, socket.socket.send, (end, bytes(data))).start()
        return end._wrote(len(data))

    monkeypatch.setattr(fast_clock._CountingSocket, "send", send_late)
    assert run_fast(moments_of_answers(3)) == [3600, 7200, 10800]


async def test_timers_still_fire_after_a_year():
    await asyncio.sleep(365 * 86_400)
    await asyncio.sleep(0.1)
    assert asyncio.get_running_loop().time() > 365 * 86_400
