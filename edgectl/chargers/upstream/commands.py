"""The back end's calls. All go to the charger, except those that would take it out of our hands."""

from edgectl.chargers.charger import Charger
from edgectl.chargers.dialects.base import METER_INTERVAL
from edgectl.chargers.dialects.v201_requests import key_of
from edgectl.chargers.upstream.caps import Caps
from edgectl.chargers.upstream.ids import TransactionIds
from edgectl.chargers.wire import schemas
from edgectl.chargers.wire.conform import to_number
from edgectl.chargers.wire.frames import Payload
from edgectl.chargers.wire.link import CallError, CallFailed, Link, Request

# With any of these changed, the charger could no longer reach or satisfy the station.
_OUR_KEYS = {
    "authorizationkey",
    "basicauthpassword",
    "identity",
    "networkconfigurationpriority",
    "securityprofile",
}


class Commands:
    def __init__(self, charger: Charger, ids: TransactionIds) -> None:
        self._charger, self._ids = charger, ids
        self._caps = Caps(charger, ids)
        self.link: Link | None = None
        for outlet in charger.outlets.values():
            outlet.cap_amps = self._caps.amps

    async def handle(self, action: str, payload: Payload) -> Payload:
        if (link := self.link) is None:
            raise CallError("GenericError", "the charger is offline")
        schema = schemas.request(link.protocol, action)
        if not schema.accepts(payload := schema.tidy(payload)):
            raise CallError("ProtocolError", "the request breaks its schema")
        match action:
            case "SetChargingProfile":
                profile = payload.get("csChargingProfiles") or payload["chargingProfile"]
                return await self._verdict(self._caps.add(_outlet(payload), profile), "Rejected")
            case "ClearChargingProfile":
                return await self._verdict(self._caps.clear(payload), "Unknown")
            case "RemoteStartTransaction" | "RequestStartTransaction":
                return await self._start(link, action, payload)
            case "RemoteStopTransaction":
                wire_id = self._ids.downstream(str(int(payload["transactionId"])))
                payload = {"transactionId": int(wire_id)}
            case "ChangeConfiguration" if self._is_ours(payload["key"], payload["value"]):
                return {"status": "Rejected"}
            case "SetNetworkProfile":
                return {"status": "Rejected"}
            case "SetVariables":
                return await self._set_variables(link, payload)
        return await _pass_on(link, Request(action, payload))

    async def _verdict(self, done: bool, otherwise: str) -> Payload:
        await self._charger.around.journal.commit()
        return {"status": "Accepted" if done else otherwise}

    async def _start(self, link: Link, action: str, payload: Payload) -> Payload:
        profile = payload.pop("chargingProfile", None)
        answer = await _pass_on(link, Request(action, payload))
        if profile and answer["status"] == "Accepted":
            self._caps.add(_outlet(payload), profile)
        return answer

    async def _set_variables(self, link: Link, payload: Payload) -> Payload:
        allowed, results = [], []
        for entry in payload["setVariableData"]:
            if self._is_ours(key_of(entry), entry["attributeValue"]):
                names = {"component": entry["component"], "variable": entry["variable"]}
                results.append({"attributeStatus": "Rejected", **names})
            else:
                allowed.append(entry)
        if allowed:
            answer = await _pass_on(
                link, Request("SetVariables", payload | {"setVariableData": allowed})
            )
            results += answer["setVariableResult"]
        return {"setVariableResult": results}

    def _is_ours(self, key: str, value: str) -> bool:
        if key.lower() == METER_INTERVAL.lower() and self._charger.settings.configure_metering:
            return not 0 < (to_number(value) or 0) <= self._charger.around.ocpp.meter_seconds
        return key.lower() in _OUR_KEYS


async def _pass_on(link: Link, request: Request) -> Payload:
    try:
        answer = await link.call(request)
    except CallError as error:
        raise CallError(error.code if error.unsupported else "GenericError", str(error)) from None
    except CallFailed as failure:
        raise CallError("GenericError", str(failure)) from None
    schema = schemas.response(link.protocol, request.action)
    if not schema.accepts(answer := schema.tidy(answer)):
        raise CallError("GenericError", "the charger's answer breaks its schema")
    return answer


def _outlet(payload: Payload) -> int:
    return int(payload.get("connectorId") or payload.get("evseId", 0))
