"""The OCPP server alone, and a scripted charger that sends exactly the frames a test writes."""

import asyncio
import base64
import itertools
import json
from contextlib import AsyncExitStack, suppress
from decimal import Decimal

from ocpp.messages import MessageType, get_validator
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

from edgectl.alerts import Alerts
from edgectl.chargers.charge_points import ChargePoints
from edgectl.chargers.context import ChargersContext
from edgectl.chargers.outlet import OutletKey
from edgectl.clock import Clock, iso_time
from edgectl.settings.chargers import ChargerSettings, OcppSettings
from edgectl.settings.journal import JournalSettings
from edgectl.settings.values import Address
from edgectl.store.journal import Journal
from edgectl.tasks import running
from edgectl.tracing import Traces
from tests.support import until

START_S = 1_900_000_000.0
KW_PER_AMP = 0.69
SILENCE = object()


def charger(name="CP1", **settings):
    return ChargerSettings(id=name, **{"max_kw": 11.04, "fallback_kw": 4.14, **settings})


def check_schema(version, kind, action, payload):
    """With the `ocpp` package's own validator, which shares nothing with ours."""
    exact = json.loads(json.dumps(payload), parse_float=Decimal)
    if version == "2.0.1" or action not in ("SetChargingProfile", "RemoteStartTransaction"):
        get_validator(kind, action, version).validate(payload)
    else:
        get_validator(kind, action, version, parse_float=Decimal).validate(exact)


def _fallbacks(chargers):
    return {
        OutletKey(each.id, number + 1): each.stated_fallback_kw
        for each in chargers
        for number in range(each.outlets)
    }


class Rig:
    """It repeats `orders` every second, as the guard does."""

    def __init__(self, folder):
        self.path = folder / "journal.sqlite"
        self.clock_error_s = 0.0
        loop = asyncio.get_running_loop()
        self.true_clock = Clock.starting_at(START_S)
        self.clock = Clock(lambda: self.true_clock.now() + self.clock_error_s)
        self.now_s = loop.time
        self.traces = Traces()
        self.orders, self.peers, self.changes = {}, [], 0
        self.port, self._stack = 0, AsyncExitStack()

    async def start(self, *chargers, tags=(), **ocpp):
        self._settings = chargers or [charger()], tags, ocpp
        self.ocpp = OcppSettings(listen=Address("127.0.0.1", self.port), **ocpp)
        chargers = self._settings[0]
        self.alerts = Alerts(self.clock)
        enter = self._stack.enter_async_context
        self.journal = await enter(Journal(self.path, JournalSettings(), self.clock, self.alerts))
        parts = self.journal, self.clock, self.alerts, self._changed, self.traces
        context = ChargersContext(self.ocpp, tags, *parts)
        self.charge_points = await enter(ChargePoints(chargers, _fallbacks(chargers), context))
        self.port = self.charge_points.port
        await enter(running(self._repeat()))
        return self

    async def reload(self, *chargers, tags=(), **ocpp):
        ocpp = OcppSettings(**{"listen": self.ocpp.listen} | ocpp)
        await self.charge_points.apply(chargers, _fallbacks(chargers), ocpp, tags, True)

    async def stop(self):
        await self._stack.aclose()

    async def restart(self, *, crash=False, after_s=0.0):
        """A crash keeps only what had been committed."""
        files = {path: path.read_bytes() for path in self.path.parent.glob("journal*")}
        await self.stop()
        if crash:
            for path in self.path.parent.glob("journal*"):
                path.unlink()
            for path, data in files.items():
                path.write_bytes(data)
        await asyncio.sleep(after_s)
        chargers, tags, ocpp = self._settings
        await self.start(*chargers, tags=tags, **ocpp)

    async def close(self):
        await self.stop()
        for peer in self.peers:
            await peer.close()

    @property
    def url(self):
        return f"ws://127.0.0.1:{self.port}"

    def outlet(self, name="CP1", number=1):
        return next(each for each in self.charge_points.outlets() if each.key == (name, number))

    def info(self, name="CP1"):
        return next(each for each in self.charge_points.chargers() if each.id == name)

    def alert_kinds(self):
        return {alert.kind for alert in self.alerts.active()}

    async def sessions(self):
        return await self.journal.sessions.oldest(1000)

    async def order(self, kw, name="CP1", number=1, wait_s=0.1):
        self.orders[OutletKey(name, number)] = kw
        self.charge_points.limit({OutletKey(name, number): kw})
        await asyncio.sleep(wait_s)

    async def dial(self, name="CP1", version="1.6", password=None, replies=None, **options):
        if password is not None:
            token = base64.b64encode(f"{options.pop('user', name)}:{password}".encode()).decode()
            options["additional_headers"] = {"Authorization": f"Basic {token}"}
        options.setdefault("subprotocols", [f"ocpp{version}"])
        url = options.pop("url", f"{self.url}/ocpp/{name}")
        socket = await connect(url, ping_interval=None, proxy=None, **options)
        self.peers.append(Peer(socket, version, self.true_clock, replies))
        return self.peers[-1]

    async def booted(self, name="CP1", version="1.6", **options):
        peer = await self.dial(name, version, **options)
        await peer.boot()
        await until(lambda: self.info(name).ready)
        await asyncio.sleep(3)
        return peer

    async def charging(self, kw=None, name="CP1", version="1.6", **options):
        peer = await self.booted(name, version, **options)
        await peer.start()
        await peer.status("Charging")
        if kw is not None:
            await self.order(kw, name)
        return peer

    def _changed(self):
        self.changes += 1

    async def _repeat(self):
        while True:
            await asyncio.sleep(1)
            self.charge_points.outlets()  # As the guard does, so that states are kept.
            self.charge_points.limit(self.orders)


_AGREEABLE = {
    "GetConfiguration": {},
    "GetVariables": "NotImplemented",
    "SetVariables": "NotImplemented",
    "TriggerMessage": {"status": "NotImplemented"},
    "UnlockConnector": {"status": "Unlocked"},
    "GetLocalListVersion": "NotImplemented",
}


class Peer:
    """`replies` maps an action to a payload, an error code, raw text, SILENCE, or a function of
    the request that gives one of those. Whatever it is sent must pass the official schemas."""

    def __init__(self, socket, version, clock, replies=None):
        self.socket, self.version, self._clock = socket, version, clock
        self.replies = _AGREEABLE | (replies or {})
        self.requests, self.clock_error_s, self.transaction = [], 0.0, None
        self._answers, self._ids, self._numbers = {}, itertools.count(), itertools.count()
        self._reader = asyncio.create_task(self._read())

    @property
    def is_open(self):
        return not self._reader.done()

    async def close(self):
        await self.socket.close()
        await self._reader

    def time(self, ahead_s=0.0):
        return iso_time(self._clock.now() + self.clock_error_s + ahead_s)

    def sent(self, action):
        return [payload for name, payload in self.requests if name == action]

    def profiles(self, purpose="TxProfile"):
        """In one shape for both versions."""
        found = []
        for payload in self.sent("SetChargingProfile"):
            profile = payload.get("csChargingProfiles") or payload["chargingProfile"]
            schedule = profile["chargingSchedule"]
            schedule = schedule[0] if isinstance(schedule, list) else schedule
            periods = [(p["startPeriod"], p["limit"]) for p in schedule["chargingSchedulePeriod"]]
            outlet = payload.get("connectorId", payload.get("evseId"))
            if profile["chargingProfilePurpose"] == purpose:
                found.append({**profile, **schedule, "periods": periods, "outlet": outlet})
        return found

    async def raw(self, data, message_id):
        """The frame that answers `data`."""
        answer = self._answers[message_id] = asyncio.get_running_loop().create_future()
        await self.socket.send(data, text=True)
        return await asyncio.wait_for(answer, 30)

    async def call(self, action, **payload):
        message_id = f"m{next(self._ids)}"
        frame = await self.raw(json.dumps([2, message_id, action, payload]), message_id)
        assert frame[0] == 3, frame
        check_schema(self.version, MessageType.CallResult, action, frame[2])
        return frame[2]

    async def boot(self, **more):
        if self.version == "1.6":
            return await self.call(
                "BootNotification",
                **{"chargePointVendor": "Acme", "chargePointModel": "Box"} | more,
            )
        station = {"vendorName": "Acme", "model": "Box"}
        return await self.call("BootNotification", reason="PowerUp", chargingStation=station)

    async def status(self, status, outlet=1, ahead_s=0.0):
        stamp = {"timestamp": self.time(ahead_s)}
        if self.version == "1.6":
            fields = {"connectorId": outlet, "errorCode": "NoError", "status": status}
        elif status in ("Charging", "SuspendedEV", "SuspendedEVSE"):
            return await self.event("Updated", state=status)
        else:
            fields = {"evseId": outlet, "connectorId": 1, "connectorStatus": status}
        return await self.call("StatusNotification", **fields, **stamp)

    async def start(self, wh=1000, tag="TAG-A", outlet=1, ahead_s=0.0):
        if self.version == "2.0.1":
            self.transaction = f"tx-{self.time()}-{outlet}"
            token = {"idToken": tag, "type": "Central"}
            return await self.event("Started", [sample(wh)], evse={"id": outlet}, idToken=token)
        fields = {"connectorId": outlet, "idTag": tag, "meterStart": wh}
        answer = await self.call("StartTransaction", **fields, timestamp=self.time(ahead_s))
        self.transaction = answer["transactionId"]
        return answer

    async def stop(self, wh, **more):
        if self.version == "2.0.1":
            return await self.event("Ended", [sample(wh)], **more)
        fields = {"transactionId": self.transaction, "meterStop": wh, "timestamp": self.time()}
        return await self.call("StopTransaction", **fields | more)

    async def meter(self, *samples, outlet=1, ahead_s=0.0):
        if self.version == "2.0.1":
            return await self.event("Updated", samples, ahead_s=ahead_s)
        texts = [each | {"value": str(each["value"])} for each in samples]
        values = [{"timestamp": self.time(ahead_s), "sampledValue": texts}]
        named = {"transactionId": self.transaction} if self.transaction else {}
        return await self.call("MeterValues", connectorId=outlet, meterValue=values, **named)

    async def event(self, kind, samples=(), state=None, ahead_s=0.0, **more):
        stamp = self.time(ahead_s)
        info = {"transactionId": self.transaction} | ({"chargingState": state} if state else {})
        fields = {"eventType": kind, "timestamp": stamp, "triggerReason": "Trigger"}
        fields |= {"seqNo": next(self._numbers), "transactionInfo": info}
        if samples:
            fields["meterValue"] = [{"timestamp": stamp, "sampledValue": list(samples)}]
        return await self.call("TransactionEvent", **fields | more)

    async def _read(self):
        with suppress(ConnectionClosed):
            async for text in self.socket:
                frame = json.loads(text)
                if frame[0] == 2:
                    await self._reply(*frame[1:])
                elif (answer := self._answers.pop(frame[1], None)) and not answer.done():
                    answer.set_result(frame)

    async def _reply(self, message_id, action, payload):
        check_schema(self.version, MessageType.Call, action, payload)
        self.requests.append((action, payload))
        reply = self.replies.get("*", self.replies.get(action, {"status": "Accepted"}))
        reply = reply(payload) if callable(reply) else reply
        if isinstance(reply, dict):
            await self.socket.send(json.dumps([3, message_id, reply]))
        elif reply is not SILENCE:
            error = json.dumps([4, message_id, reply, "", {}])
            await self.socket.send(reply.replace("$id", message_id) if "$id" in reply else error)


def sample(value, measurand=None, **more):
    return {"value": value, **({"measurand": measurand} if measurand else {}), **more}


def watts(value, **more):
    return sample(value, "Power.Active.Import", **more)


def by_phase(measurand, *values):
    suffix = "-N" if measurand == "Voltage" else ""
    return [sample(v, measurand, phase=f"L{n + 1}{suffix}") for n, v in enumerate(values)]


def amps(*values):
    return by_phase("Current.Import", *values)


def configuration(**values):
    entries = [{"key": key, "readonly": False, "value": value} for key, value in values.items()]
    return {"GetConfiguration": {"configurationKey": entries}}


def taking(rule):
    """Replies that accept the profiles for which `rule(text of the request)` holds."""
    return {
        "SetChargingProfile": lambda payload: {
            "status": "Accepted" if rule(json.dumps(payload)) else "Rejected"
        }
    }
