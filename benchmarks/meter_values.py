"""Server CPU per MeterValues of 8 samples from 200 chargers: `edgectl station` beside two peers.

python -m benchmarks.meter_values

Each server is a process of its own, and all its CPU time counts: for edgectl also the journal and
the control loops. The load is synthetic. Each charger has a running transaction, and sends its
next message when the last is answered. The servers take turns, and the median turn is reported.
"""

import asyncio
import itertools
import json
import statistics
import tempfile
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path
from typing import Any

from websockets.asyncio.client import ClientConnection, connect

from benchmarks.station import EDGECTL, STOCK, cpu_s, process
from edgectl.clock import iso_time
from edgectl.settings.station import load_station
from edgectl.tasks import running
from tests.rig import chargers, station_file, table
from tests.support import ROOT, free_port

INTEROP = ROOT / "tests" / "interop"
CHARGERS = 200
TURNS = 5
TURN_S = 3.0
AMPS, VOLTS = 5.9, 230.0
"""Just under the fallback, so that no reading breaks a limit."""


class Charger:
    def __init__(self, socket: ClientConnection) -> None:
        self._socket, self._ids = socket, itertools.count()
        self._answers: asyncio.Queue[list[Any]] = asyncio.Queue()
        self._began_s, self._transaction = time.time(), 0

    async def listen(self) -> None:
        async for text in self._socket:
            frame = json.loads(text)
            if frame[0] != 2:
                self._answers.put_nowait(frame)
            else:
                answer = {} if frame[2] == "GetConfiguration" else {"status": "Accepted"}
                await self._socket.send(json.dumps([3, frame[1], answer]))

    async def call(self, action: str, **payload: object) -> Any:
        await self._socket.send(json.dumps([2, str(next(self._ids)), action, payload]))
        answer = await self._answers.get()
        assert answer[0] == 3, answer
        return answer[2]

    async def start(self) -> None:
        await self.call("BootNotification", chargePointVendor="Acme", chargePointModel="Box")
        start = {"idTag": "TAG", "meterStart": 0, "timestamp": iso_time(time.time())}
        started = await self.call("StartTransaction", connectorId=1, **start)
        self._transaction = started["transactionId"]
        await self.call("StatusNotification", connectorId=1, errorCode="NoError", status="Charging")

    async def report_until(self, end_s: float) -> int:
        """Returns how many messages were answered."""
        count = 0
        while (now_s := time.time()) < end_s:
            values = [{"timestamp": iso_time(now_s), "sampledValue": self._samples(now_s)}]
            await self.call(
                "MeterValues", connectorId=1, transactionId=self._transaction, meterValue=values
            )
            count += 1
        return count

    def _samples(self, now_s: float) -> list[dict[str, str]]:
        watts = 3 * AMPS * VOLTS
        return [
            sample("Energy.Active.Import.Register", watts * (now_s - self._began_s) / 3600, "Wh"),
            sample("Power.Active.Import", watts, "W"),
            *(sample("Current.Import", AMPS, "A", phase=f"L{n}") for n in (1, 2, 3)),
            *(sample("Voltage", VOLTS, "V", phase=f"L{n}-N") for n in (1, 2, 3)),
        ]


def sample(measurand: str, value: float, unit: str, **more: str) -> dict[str, str]:
    fields = {"context": "Sample.Periodic", "measurand": measurand, "unit": unit}
    return {"value": f"{value:.2f}", **fields, **more}


async def dial(port: int, name: str) -> ClientConnection:
    url = f"ws://127.0.0.1:{port}/{name}"
    async with asyncio.timeout(60):
        while True:
            try:
                return await connect(url, subprotocols=["ocpp1.6"], compression=None, proxy=None)
            except ConnectionRefusedError:
                await asyncio.sleep(0.1)


@asynccontextmanager
async def loaded(command: list[str], port: int) -> AsyncIterator[tuple[int, list[Charger]]]:
    """The server's process id, and its chargers."""
    async with AsyncExitStack() as stack:
        server, fleet = stack.enter_context(process(command)), []
        for number in range(CHARGERS):
            socket = await stack.enter_async_context(await dial(port, f"CP{number + 1}"))
            fleet.append(Charger(socket))
            await stack.enter_async_context(running(fleet[-1].listen()))
        await asyncio.gather(*(charger.start() for charger in fleet))
        yield server.pid, fleet


async def turn_us(pid: int, fleet: list[Charger]) -> float:
    before_s, end_s = cpu_s(pid), time.time() + TURN_S
    counts = await asyncio.gather(*(charger.report_until(end_s) for charger in fleet))
    return 1e6 * (cpu_s(pid) - before_s) / sum(counts)


async def measure(folder: Path) -> dict[str, float]:
    site = table("grid", limit_kw=11 * CHARGERS), chargers(CHARGERS)
    path = station_file(folder, *site, guard_s=1, lease_seconds=300, max_messages_per_second=10**4)
    stock_port, node_port = free_port(), free_port()
    commands = {
        "edgectl": ([*EDGECTL, "station", str(path)], load_station(path).ocpp.listen.port),
        "stock ocpp": ([*STOCK, str(stock_port)], stock_port),
        "ocpp-rpc": (["node", str(INTEROP / "server.js"), str(node_port)], node_port),
    }
    if not (INTEROP / "node_modules").is_dir():
        print("ocpp-rpc is left out, as it is not installed: use `make benchmarks`")
        del commands["ocpp-rpc"]
    async with AsyncExitStack() as stack:
        servers = {n: await stack.enter_async_context(loaded(*c)) for n, c in commands.items()}
        turns = [{n: await turn_us(*each) for n, each in servers.items()} for _ in range(TURNS + 1)]
    # The first turn only warms up, which Node's compiler needs.
    return {name: statistics.median(turn[name] for turn in turns[1:]) for name in servers}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        costs_us = asyncio.run(measure(Path(folder)))
    for name, cost_us in costs_us.items():
        times = "" if name == "edgectl" else f", {cost_us / costs_us['edgectl']:.2f} times edgectl"
        print(f"CPU per MeterValues, {name}: {cost_us:.0f} µs{times}")


if __name__ == "__main__":
    main()
