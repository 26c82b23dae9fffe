"""What an emulated charger's messages cost on the fast clock, beside a bare WebSocket round trip.

    python -m benchmarks.simulators

Each figure is the CPU time of one exchange, both ends and the loop included, against a server that
only answers. An emulated site is worth little if it costs more than the controller that it tests.
"""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator

import msgspec
from websockets.asyncio.client import connect
from websockets.asyncio.server import ServerConnection, serve
from websockets.exceptions import ConnectionClosed

from simulators import ChargerSpec, Site, SiteSpec, run_fast, synthetic

OUTLETS, MINUTES = 54, 60
NOW = "2030-01-01T00:00:00Z"
ANSWERS = {
    "BootNotification": {"status": "Accepted", "currentTime": NOW, "interval": 3600},
    "Authorize": {"idTagInfo": {"status": "Accepted"}},
    "StartTransaction": {"idTagInfo": {"status": "Accepted"}, "transactionId": 1},
}
PROFILE = {
    "chargingProfileId": 1,
    "stackLevel": 0,
    "chargingProfilePurpose": "TxProfile",
    "chargingProfileKind": "Absolute",
    "chargingSchedule": {
        "startSchedule": NOW,
        "chargingRateUnit": "A",
        "chargingSchedulePeriod": [
            {"startPeriod": 0, "limit": 10},
            {"startPeriod": 9000, "limit": 6},
        ],
    },
}


@contextlib.asynccontextmanager
async def answering(with_profiles: bool) -> AsyncIterator[str]:
    limit = [2, "p", "SetChargingProfile", {"connectorId": 1, "csChargingProfiles": PROFILE}]

    async def answer(socket: ServerConnection) -> None:
        with contextlib.suppress(ConnectionClosed):
            async for text in socket:
                kind, call_id, action, *_ = msgspec.json.decode(text)
                if kind == 2:
                    reply = [3, call_id, ANSWERS.get(action, {})]
                    await socket.send(msgspec.json.encode(reply), text=True)
                if with_profiles and action == "MeterValues":
                    await socket.send(msgspec.json.encode(limit), text=True)

    async with serve(answer, "127.0.0.1", 0, ping_interval=None) as server:
        yield f"ws://127.0.0.1:{server.sockets[0].getsockname()[1]}"


async def bare_s() -> float:
    frame = msgspec.json.encode([2, "1", "MeterValues", "x" * 900])
    async with answering(False) as url, connect(url, compression=None, proxy=None) as socket:
        began_s = time.process_time()
        for _ in range(OUTLETS * MINUTES):
            await asyncio.sleep(0.001)
            await socket.send(frame, text=True)
            await socket.recv()
        return (time.process_time() - began_s) / (OUTLETS * MINUTES)


async def emulated_s(with_profiles: bool) -> float:
    spec = SiteSpec(chargers=tuple(ChargerSpec(f"CP{n}") for n in range(OUTLETS)))
    async with answering(with_profiles) as url, Site(spec) as site:
        site.connect(url)
        await site.ready()
        for visit in synthetic.full_load(spec):
            site.plug(visit.vehicle)
            await asyncio.sleep(1)
        began_s = time.process_time()
        await asyncio.sleep(60 * MINUTES)
        return (time.process_time() - began_s) / (OUTLETS * MINUTES)


def main() -> None:
    bare, reading = run_fast(bare_s()), run_fast(emulated_s(False))
    profile = run_fast(emulated_s(True)) - reading
    rows = {
        "Bare round trip": bare,
        "MeterValues, 8 samples": reading,
        "SetChargingProfile": profile,
    }
    for name, cost_s in rows.items():
        print(f"{name:24} {cost_s * 1e6:6.0f} µs {cost_s / bare:5.1f} times")


if __name__ == "__main__":
    main()
