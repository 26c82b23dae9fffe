"""A simulated back end, and scripted chargers that dial it."""

import base64
import itertools
import json

import pytest
from websockets.asyncio.client import connect
from websockets.exceptions import InvalidStatus

from simulators import BackEnd
from simulators.timeline import write_time

NOW_S = 1_800_000_000
NOW = write_time(NOW_S)
BOOT = {"chargePointVendor": "Acme", "chargePointModel": "Box"}
START = {"connectorId": 1, "idTag": "A", "meterStart": 1000, "timestamp": NOW}

each_product = pytest.mark.parametrize("like", ["steve", "citrineos"])


def by_product(steve, citrineos, default):
    cases = [("steve", steve), ("citrineos", citrineos), (None, default)]
    return pytest.mark.parametrize(("like", "expected"), cases)


class Peer:
    """A scripted charger. A call returns its answer, or the code of its error."""

    def __init__(self, connection):
        self.connection, self.ids = connection, itertools.count()

    async def send(self, *frame):
        await self.connection.send(json.dumps(frame))

    async def frame(self):
        return json.loads(await self.connection.recv())

    async def call(self, action, message_id=None, **payload):
        await self.send(2, message_id or str(next(self.ids)), action, payload)
        return (await self.frame())[2]

    async def available(self, connector=1):
        fields = {"connectorId": connector, "errorCode": "NoError", "status": "Available"}
        return await self.call("StatusNotification", **fields)

    async def start(self, **changes):
        await self.available((START | changes)["connectorId"])
        answer = await self.call("StartTransaction", **START | changes)
        return answer["transactionId"], answer["idTagInfo"]["status"]

    async def meter(self, *samples, **changes):
        values = [{"timestamp": NOW, "sampledValue": samples}]
        fields = {"connectorId": 1, "transactionId": 1, "meterValue": values}
        return await self.call("MeterValues", **fields | changes)

    async def stop(self, **changes):
        fields = {"transactionId": 1, "meterStop": 9000, "timestamp": NOW}
        return await self.call("StopTransaction", **fields | changes)

    async def event(self, kind, seq_no, wh=0, tag=None, transaction="t", **sample):
        fields = {"eventType": kind, "seqNo": seq_no, "timestamp": NOW, "triggerReason": "Trigger"}
        fields |= {"transactionInfo": {"transactionId": transaction}, "evse": {"id": 2}}
        fields["meterValue"] = [{"timestamp": NOW, "sampledValue": [{"value": wh} | sample]}]
        if tag:
            fields["idToken"] = {"idToken": tag, "type": "Central"}
        return await self.call("TransactionEvent", **fields)


class Bench:
    def __init__(self, stack):
        self._stack = stack

    async def open(self, like=None, version="1.6", **options):
        await self.serve(like=like, **options)
        return self.back_end, await self.dial(version=version)

    async def serve(self, **options):
        self.back_end = await self._stack.enter_async_context(BackEnd(start_s=NOW_S, **options))
        return self.back_end

    async def dial(self, name="CP1", version="1.6", login=None, **options):
        """Returns the peer, or the HTTP status that refused it."""
        if login:
            secret = base64.b64encode(login.encode()).decode()
            options["additional_headers"] = {"Authorization": f"Basic {secret}"}
        options |= {"subprotocols": [f"ocpp{version}"], "proxy": None, "ping_interval": None}
        try:
            dialling = connect(f"{self.back_end.url}/{name}", **options)
            return Peer(await self._stack.enter_async_context(dialling))
        except InvalidStatus as refusal:
            return refusal.response.status_code
