"""What the tests of the relay do and look at, in one form for both versions."""

from edgectl.settings.chargers import UpstreamSettings
from tests.support import until

START = {"1.6": "StartTransaction", "2.0.1": "TransactionEvent"}
READING = {"1.6": "MeterValues", "2.0.1": "TransactionEvent"}
STOP = {"1.6": "StopTransaction", "2.0.1": "TransactionEvent"}

_KINDS = {
    **{"StartTransaction": "start", "MeterValues": "reading", "StopTransaction": "stop"},
    **{"Started": "start", "Updated": "reading", "Ended": "stop"},
    **{"BootNotification": "boot", "StatusNotification": "status"},
}


async def start(rig, back_end, *chargers, offline="known", **more):
    await rig.start(*chargers, upstream=UpstreamSettings(url=back_end.url, offline=offline), **more)


async def started(rig, back_end, version, **more):
    """A charger whose transaction has begun at 1000 Wh."""
    await start(rig, back_end, **more)
    peer = await rig.booted(version=version)
    await peer.start()
    return peer


async def outage(rig, back_end):
    await back_end.down()
    await until(lambda: "back end" in rig.alert_kinds())


async def drained(rig, within_s=120):
    await until(lambda: not len(rig.journal.outbox), within_s, every_s=1)


def kinds(back_end):
    """Of the calls that it has booked."""
    names = (c.payload.get("eventType", c.action) for c in back_end.received if c.booked)
    return [_KINDS.get(name, name) for name in names]


def payloads(back_end, action):
    return [each.payload for each in back_end.received if each.action == action and each.booked]


def energies_wh(back_end):
    return [each.energy_wh for each in back_end.transactions if each.whole]


def verdict(answer):
    return (answer.get("idTagInfo") or answer["idTokenInfo"])["status"]


def token(version, tag):
    return {"idTag": tag} if version == "1.6" else {"idToken": {"idToken": tag, "type": "Central"}}


async def accepts(peer, tag):
    return verdict(await peer.call("Authorize", **token(peer.version, tag))) == "Accepted"


async def remote_start(back_end, version, tag, **more):
    action, fields = ("RemoteStartTransaction", {"connectorId": 1})
    if version == "2.0.1":
        action, fields = ("RequestStartTransaction", {"evseId": 1, "remoteStartId": 1})
    return (await back_end.call("CP1", action, fields | token(version, tag) | more))["status"]
