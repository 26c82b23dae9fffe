"""An OCPP 1.6 server on the stock `ocpp` library that only answers: the yardstick for ours.

python -m benchmarks.stock_server PORT
"""

import asyncio
import itertools
import resource
import sys
from contextlib import suppress
from datetime import UTC, datetime

from ocpp.routing import on
from ocpp.v16 import ChargePoint, call_result
from websockets.asyncio.server import serve
from websockets.exceptions import ConnectionClosed

ACCEPTED = {"status": "Accepted"}
transaction_ids = itertools.count(1)


class Answering(ChargePoint):
    @on("BootNotification")
    def boot(self, **_):
        return call_result.BootNotification(datetime.now(UTC).isoformat(), 60, "Accepted")

    @on("Heartbeat")
    def heartbeat(self):
        return call_result.Heartbeat(datetime.now(UTC).isoformat())

    @on("StatusNotification")
    def status(self, **_):
        return call_result.StatusNotification()

    @on("Authorize")
    def authorize(self, **_):
        return call_result.Authorize(ACCEPTED)

    @on("StartTransaction")
    def start_transaction(self, **_):
        return call_result.StartTransaction(next(transaction_ids), ACCEPTED)

    @on("StopTransaction")
    def stop_transaction(self, **_):
        return call_result.StopTransaction()

    @on("MeterValues")
    def meter_values(self, **_):
        return call_result.MeterValues()


async def answer(socket):
    with suppress(ConnectionClosed):
        await Answering(socket.request.path.rpartition("/")[2], socket).start()


async def main(port):
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    async with serve(answer, "127.0.0.1", port, subprotocols=["ocpp1.6"], backlog=2048) as server:
        await server.serve_forever()


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        asyncio.run(main(int(sys.argv[1])))
