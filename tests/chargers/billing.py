"""A billing back end on the stock `ocpp` library, which checks every message against its schema."""

import itertools
from contextlib import suppress

from ocpp import v16, v201
from ocpp.exceptions import InternalError
from ocpp.routing import on
from websockets.asyncio.server import serve
from websockets.exceptions import ConnectionClosed

from edgectl.clock import iso_time
from tests.support import free_port


class Billing:
    """`bills` holds each transaction's first and last register reading, in Wh."""

    def __init__(self, clock):
        self.clock, self.port = clock, free_port()
        self.bills, self.calls, self.points, self.headers = {}, [], {}, {}
        self.bad_tags, self.boot_status, self.failing = {"BAD"}, "Accepted", 0
        self.ids = itertools.count(500)
        self._server = None

    @property
    def url(self):
        return f"ws://127.0.0.1:{self.port}/central"

    async def up(self, **options):
        protocols = ["ocpp1.6", "ocpp2.0.1"]
        self._server = await serve(
            self._serve, "127.0.0.1", self.port, subprotocols=protocols, **options
        )

    async def down(self):
        if self._server:
            self._server.close()
            await self._server.wait_closed()

    def actions(self):
        return [action for _, action, _ in self.calls]

    def energies_wh(self):
        return [bill["stop"] - bill["start"] for bill in self.bills.values() if "stop" in bill]

    def info(self, tag):
        return {"status": "Invalid" if tag in self.bad_tags else "Accepted"}

    async def _serve(self, socket):
        name = socket.request.path.removeprefix("/central/")
        kind = Point16 if socket.subprotocol == "ocpp1.6" else Point201
        point = self.points[name] = kind(name, socket)
        point.billing, self.headers[name] = self, socket.request.headers
        with suppress(ConnectionClosed):
            await point.start()
        if self.points.get(name) is point:
            del self.points[name]


class Point:
    def note(self, action, fields):
        self.billing.calls.append((self.id, action, fields))

    @on("BootNotification")
    def boot(self, **fields):
        self.note("BootNotification", fields)
        now = iso_time(self.billing.clock.now())
        return self._call_result.BootNotification(now, 14400, self.billing.boot_status)

    @on("Heartbeat")
    def heartbeat(self):
        self.note("Heartbeat", {})
        return self._call_result.Heartbeat(iso_time(self.billing.clock.now()))

    @on("StatusNotification")
    def status(self, **fields):
        self.note("StatusNotification", fields)
        return self._call_result.StatusNotification()

    @on("MeterValues")
    def meter_values(self, **fields):
        self.note("MeterValues", fields)
        return self._call_result.MeterValues()

    @on("FirmwareStatusNotification")
    def firmware(self, **fields):
        self.note("FirmwareStatusNotification", fields)
        return self._call_result.FirmwareStatusNotification()

    @on("DataTransfer")
    def data_transfer(self, **fields):
        return self._call_result.DataTransfer("Accepted", data=f"echo {fields['data']}")


class Point16(Point, v16.ChargePoint):
    @on("Authorize")
    def authorize(self, id_tag):
        return v16.call_result.Authorize(self.billing.info(id_tag))

    @on("StartTransaction")
    def start_transaction(self, **fields):
        self.note("StartTransaction", fields)
        number = next(self.billing.ids)
        self.billing.bills[number] = {"start": fields["meter_start"]}
        return v16.call_result.StartTransaction(number, self.billing.info(fields["id_tag"]))

    @on("StopTransaction")
    def stop_transaction(self, **fields):
        if self.billing.failing:
            self.billing.failing -= 1
            raise InternalError()
        self.note("StopTransaction", fields)
        self.billing.bills[fields["transaction_id"]]["stop"] = fields["meter_stop"]
        return v16.call_result.StopTransaction()


class Point201(Point, v201.ChargePoint):
    @on("Authorize")
    def authorize(self, id_token):
        return v201.call_result.Authorize(self.billing.info(id_token["id_token"]))

    @on("TransactionEvent")
    def transaction_event(self, **fields):
        self.note(fields["event_type"], fields)
        bill = self.billing.bills.setdefault(fields["transaction_info"]["transaction_id"], {})
        if end := {"Started": "start", "Ended": "stop"}.get(fields["event_type"]):
            bill[end] = fields["meter_value"][-1]["sampled_value"][0]["value"]
        token = fields.get("id_token")
        info = self.billing.info(token["id_token"]) if token else None
        return v201.call_result.TransactionEvent(id_token_info=info)
