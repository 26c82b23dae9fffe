"""The least controller that a charger can talk to: a strict server of the stock `ocpp` library."""

import asyncio
import contextlib
import itertools
import json
from dataclasses import make_dataclass

import pytest
from ocpp import v16, v201
from ocpp.routing import on
from websockets.asyncio.server import serve
from websockets.exceptions import ConnectionClosed

from simulators import ChargerSpec, Fault, Site, SiteSpec, Vehicle
from simulators.timeline import write_time

START_S = 1_900_000_000.0
BLOCKED = "BLOCKED"
ENERGY, POWER = ("Energy.Active.Import.Register", None), ("Power.Active.Import", None)
both = pytest.mark.parametrize("version", ["1.6", "2.0.1"])


def _result(**fields):
    return make_dataclass("Result", fields)(**fields)


def _verdict(tag):
    return {"status": "Blocked" if tag == BLOCKED else "Accepted"}


def _named(component, variable):
    return {"component": {"name": component}, "variable": {"name": variable}}


class _Answers:
    def __init__(self, controller, socket):
        self.controller, self.socket = controller, socket
        super().__init__(socket.request.path.rpartition("/")[2], self, response_timeout=10)
        for action in ("StatusNotification", "MeterValues", "StopTransaction", "NotifyReport"):
            self.route_map[action] = {"_on_action": lambda **_: _result()}
        for action in ("FirmwareStatusNotification", "ReportChargingProfiles"):
            self.route_map[action] = self.route_map["MeterValues"]
        self.route_map["DataTransfer"] = {"_on_action": lambda **_: _result(status="Accepted")}

    async def recv(self):
        text = await self.socket.recv()
        self.controller.frames.append(text)
        return text

    async def send(self, text):
        if text.startswith("[4"):
            self.controller.refusals.append(text)
        await self.socket.send(text)

    @on("BootNotification")
    def on_boot(self, **_):
        status = self.controller.boot_status
        return _result(status=status, current_time=self.controller.timestamp(), interval=60)

    @on("Heartbeat")
    def on_heartbeat(self):
        return _result(current_time=self.controller.timestamp())

    @on("Authorize")
    def on_authorize(self, id_tag=None, id_token=None):
        if id_tag:
            return _result(id_tag_info=_verdict(id_tag))
        return _result(id_token_info=_verdict(id_token["id_token"]))

    @on("StartTransaction")
    def on_start(self, id_tag, **_):
        return _result(transaction_id=next(self.controller.ids), id_tag_info=_verdict(id_tag))

    @on("TransactionEvent")
    def on_event(self, id_token=None, **_):
        return _result(id_token_info=id_token and _verdict(id_token["id_token"]))

    @on("NotifyEVChargingNeeds")
    def on_needs(self, **_):
        return _result(status="Accepted")


class _Peer16(_Answers, v16.ChargePoint):
    pass


class _Peer201(_Answers, v201.ChargePoint):
    pass


class Controller:
    """Frames of all its chargers go into one list; commands go to the latest connection."""

    def __init__(self, site):
        self.site, self.charger = site, next(iter(site.chargers.values()))
        self.old = self.charger.spec.version == "1.6"
        self.frames, self.refusals, self.peers = [], [], []
        self.ids = itertools.count(41)
        self.boot_status, self.clock_ahead_s = "Accepted", 0

    def timestamp(self, ahead_s=0):
        return write_time(self.site.timeline.epoch_s + self.clock_ahead_s + ahead_s)

    def heard(self, action=None):
        """The payloads of an action, or the names of all actions, in order."""
        calls = [json.loads(text) for text in self.frames if text.startswith("[2")]
        return [call[3] if action else call[2] for call in calls if action in (None, call[2])]

    def readings(self):
        """Each periodic reading, as {(measurand, phase): value}."""
        messages = self.heard("MeterValues" if self.old else "TransactionEvent")
        rows = [row["sampledValue"] for each in messages for row in each.get("meterValue", ())]
        return [
            {(sample["measurand"], sample.get("phase")): float(sample["value"]) for sample in row}
            for row in rows
            if row and row[0]["context"] == "Sample.Periodic"
        ]

    def transaction_messages(self):
        calls = [json.loads(text) for text in self.frames if text.startswith("[2")]
        actions = "StartTransaction", "StopTransaction", "MeterValues", "TransactionEvent"
        return [call[3] for call in calls if call[2] in actions]

    def end_readings(self):
        """The register at each start and stop, in the order heard."""
        messages = self.transaction_messages()
        if self.old:
            return [m[key] for m in messages for key in ("meterStart", "meterStop") if key in m]
        ends = [m for m in messages if m.get("eventType") in ("Started", "Ended")]
        return [m["meterValue"][0]["sampledValue"][0]["value"] for m in ends if "meterValue" in m]

    def stop_reasons(self):
        if self.old:
            return [stop["reason"] for stop in self.heard("StopTransaction")]
        infos = [event["transactionInfo"] for event in self.heard("TransactionEvent")]
        return [info["stoppedReason"] for info in infos if "stoppedReason" in info]

    def statuses(self):
        key = "status" if self.old else "connectorStatus"
        return [each[key] for each in self.heard("StatusNotification")]

    async def charge(self, seconds=5, **vehicle):
        session = self.site.plug(Vehicle(**vehicle))
        await asyncio.sleep(seconds)
        return session

    async def interrupt(self, kind="drop", for_s=1):
        """Let the charger suffer a fault, and wait until it has had time to come back."""
        self.site.inject(Fault(kind, "CP1", length_s=for_s))
        await asyncio.sleep(for_s + 15)

    async def start_remotely(self, tag="APP", outlet=1, **fields):
        if self.old:
            return (await self.ask("RemoteStartTransaction", tag, outlet, **fields)).status
        token = {"id_token": tag, "type": "Central"}
        return (await self.ask("RequestStartTransaction", token, 7, outlet, **fields)).status

    async def setting(self, key, variable):
        """The value of a 1.6 key or of a 2.0.1 (component, variable), whichever applies."""
        if self.old:
            return (await self.ask("GetConfiguration", [key])).configuration_key[0]["value"]
        answer = await self.ask("GetVariables", [_named(*variable)])
        return answer.get_variable_result[0].get("attribute_value")

    async def change(self, key, variable, value):
        if self.old:
            return (await self.ask("ChangeConfiguration", key, value)).status
        answer = await self.ask("SetVariables", [_named(*variable) | {"attribute_value": value}])
        return answer.set_variable_result[0]["attribute_status"]

    async def ask(self, action, *args, **fields):
        calls = v16.call if self.old else v201.call
        return await self.peers[-1].call(getattr(calls, action)(*args, **fields), suppress=False)

    def profile(self, *periods, purpose="TxDefaultProfile", unit="A", schedule=(), **fields):
        """Periods are (start, limit) or (start, limit, phases). Absolute from now, by default."""
        keys = "start_period", "limit", "number_phases"
        steps = [dict(zip(keys, period, strict=False)) for period in periods]
        fields = {"id": 1, "stack_level": 0, "charging_profile_kind": "Absolute"} | fields
        relative = fields["charging_profile_kind"] == "Relative"
        schedule = {"start_schedule": None if relative else self.timestamp(), **dict(schedule)}
        schedule |= {"charging_rate_unit": unit, "charging_schedule_period": steps}
        if self.old:
            fields["charging_profile_id"] = fields.pop("id")
        else:
            schedule = [schedule | {"id": 1}]
            purpose = purpose.replace("ChargePoint", "ChargingStation")
        return fields | {"charging_profile_purpose": purpose, "charging_schedule": schedule}

    async def install(self, *periods, outlet=0, **fields):
        return (
            await self.ask("SetChargingProfile", outlet, self.profile(*periods, **fields))
        ).status

    async def limit(self, session, *periods, **fields):
        ids = {"id": 100 + session.outlet, "transaction_id": session.transaction_ids[-1]}
        return await self.install(
            *periods, outlet=session.outlet, purpose="TxProfile", **ids | fields
        )

    async def handle(self, socket):
        self.peers.append(
            (_Peer201 if socket.subprotocol == "ocpp2.0.1" else _Peer16)(self, socket)
        )
        with contextlib.suppress(ConnectionClosed):
            await self.peers[-1].start()


@contextlib.asynccontextmanager
async def controlled(spec=None, *, ready=True, server=(), **charger):
    """A site under a `Controller`: `spec`, or one charger "CP1" with these fields."""
    spec = spec or SiteSpec(chargers=(ChargerSpec("CP1", **charger),))
    options = {"ping_interval": None, "select_subprotocol": _first_offered, **dict(server)}
    site = Site(spec, start_s=START_S)
    controller = Controller(site)
    async with serve(controller.handle, "127.0.0.1", 0, **options) as listening, site:
        scheme = "wss" if "ssl" in options else "ws"
        site.connect(f"{scheme}://127.0.0.1:{listening.sockets[0].getsockname()[1]}/ocpp")
        if ready:
            await site.ready()
            await asyncio.sleep(0.1)
        yield controller


def _first_offered(_, offered):
    return offered[0] if offered else None
