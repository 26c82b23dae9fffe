"""The back end's calls. All go to the charger, except those that would take it out of our hands."""

import logging

from edgectl.chargers.charger import Charger
from edgectl.chargers.dialects.v201_requests import key_of
from edgectl.chargers.upstream import composite
from edgectl.chargers.upstream.caps import Caps
from edgectl.chargers.upstream.connection import UpstreamConnection
from edgectl.chargers.upstream.guarded_keys import permitted_values
from edgectl.chargers.upstream.passwords import without_password
from edgectl.chargers.upstream.queue import UpstreamCall
from edgectl.chargers.upstream.verdicts import AuthorisationCache
from edgectl.chargers.wire import schemas
from edgectl.chargers.wire.frames import Payload
from edgectl.chargers.wire.link import Call, CallFailed, ErrorAnswer, Link, Request

log = logging.getLogger(__name__)

_REJECTED = {"status": "Rejected"}


class Commands:
    """Handles the back end's calls to one charger.

    `link` is the charger's, while it is connected.
    """

    def __init__(
        self, charger: Charger, connection: UpstreamConnection, verdicts: AuthorisationCache
    ) -> None:
        self._charger, self._context = charger, charger.context
        self._connection, self._verdicts = connection, verdicts
        self._caps = Caps(charger, connection.ids)
        charger.cap_amps = self._caps.amps
        self.link: Link | None = None
        self._handlers = {
            "SetChargingProfile": self._set_profile,
            "ClearChargingProfile": self._clear_profiles,
            "GetCompositeSchedule": self._get_composite,
            "GetChargingProfiles": self._get_profiles,
            "RemoteStartTransaction": self._start,
            "RequestStartTransaction": self._start,
            "RemoteStopTransaction": self._stop,
            "GetConfiguration": self._get_settings,
            "GetVariables": self._get_settings,
            "ChangeConfiguration": self._change_configuration,
            "SetVariables": self._set_variables,
            "SetNetworkProfile": self._reject,
            "ClearCache": self._clear_cache,
            "SendLocalList": self._send_list,
            "GetTransactionStatus": self._get_transaction_status,
            "TriggerMessage": self._trigger,
            "ExtendedTriggerMessage": self._trigger,
        }

    async def handle(self, call: Call) -> Payload:
        log.debug("%s: the back end sends %s", self._charger.settings.id, call.action)
        if call.action == "DataTransfer":
            return await self._ask_charger(Request(call.action, call.raw))
        schema = schemas.request(self._link().protocol, call.action)
        if not schema.accepts(payload := schema.tidy(call.raw)):
            raise ErrorAnswer("ProtocolError", "the request breaks its schema")
        return await self._handlers.get(call.action, self._pass_on)(Request(call.action, payload))

    async def _set_profile(self, request: Request) -> Payload:
        payload = request.payload
        profile = payload.get("csChargingProfiles") or payload["chargingProfile"]
        if not (cap := self._caps.acceptable(_outlet(payload), profile, awaits_start=False)):
            return _REJECTED
        self._caps.add(cap)
        await self._context.journal.commit()
        return {"status": "Accepted"}

    async def _clear_profiles(self, request: Request) -> Payload:
        cleared = self._caps.clear(request.payload)
        await self._context.journal.commit()
        return {"status": "Accepted" if cleared else "Unknown"}

    async def _get_composite(self, request: Request) -> Payload:
        answer = await self._ask_charger(request)
        now_s = self._context.clock.now()
        lowered = composite.composite(answer, request.payload, self._caps, now_s)
        return self._tidy(request.action, lowered)

    async def _get_profiles(self, request: Request) -> Payload:
        def report() -> None:
            for payload in reports:
                call = UpstreamCall("2.0.1", "ReportChargingProfiles", payload)
                self._connection.send(call, expendable=True)

        reports = composite.reports(request.payload, self._caps)
        self._context.later(0.0, report)
        return {"status": "Accepted" if reports else "NoProfiles"}

    async def _start(self, request: Request) -> Payload:
        payload = dict(request.payload)
        profile = payload.pop("chargingProfile", None)
        cap = profile and self._caps.acceptable(_outlet(payload), profile, awaits_start=True)
        if profile and not cap:
            return _REJECTED
        self._verdicts.refresh(_tag(payload))
        answer = await self._pass_on(Request(request.action, payload))
        if cap and answer["status"] == "Accepted":
            self._caps.add(cap)
            await self._context.journal.commit()
        return answer

    async def _stop(self, request: Request) -> Payload:
        theirs = str(int(request.payload["transactionId"]))
        wire_id = self._connection.ids.downstream(theirs, self._charger.sessions.named)
        return await self._pass_on(Request(request.action, {"transactionId": int(wire_id)}))

    async def _get_settings(self, request: Request) -> Payload:
        answer = await self._pass_on(request)
        return without_password(request.action, answer, self._charger.settings.password)

    async def _change_configuration(self, request: Request) -> Payload:
        key, answer = request.payload["key"], _REJECTED
        for value in self._permitted("", key, request.payload["value"]):
            answer = await self._pass_on(Request(request.action, {"key": key, "value": value}))
            if answer["status"] != "Rejected":
                break
        return answer

    async def _set_variables(self, request: Request) -> Payload:
        allowed, results = [], []
        for entry in request.payload["setVariableData"]:
            owner, value = entry["component"]["name"], entry["attributeValue"]
            if values := self._permitted(owner, key_of(entry), value):
                allowed.append(entry | {"attributeValue": values[0]})
            else:
                names = {key: entry[key] for key in ("component", "variable")}
                results.append({"attributeStatus": "Rejected", **names})
        if allowed:
            payload = request.payload | {"setVariableData": allowed}
            results += (await self._pass_on(Request(request.action, payload)))["setVariableResult"]
        return {"setVariableResult": results}

    async def _reject(self, request: Request) -> Payload:
        return _REJECTED

    async def _clear_cache(self, request: Request) -> Payload:
        self._verdicts.clear_cache()
        await self._context.journal.commit()
        return await self._pass_on(request)

    async def _send_list(self, request: Request) -> Payload:
        answer, payload = await self._pass_on(request), request.payload
        if answer["status"] == "Accepted":
            entries = (
                (_tag(each), each.get("idTagInfo") or each.get("idTokenInfo"))
                for each in payload.get("localAuthorizationList", ())
            )
            self._verdicts.take_list(entries, full=payload["updateType"] == "Full")
            await self._context.journal.commit()
        return answer

    async def _get_transaction_status(self, request: Request) -> Payload:
        answer = await self._pass_on(request)
        waits = self._connection.queue.has(request.payload.get("transactionId"))
        return answer | {"messagesInQueue": answer["messagesInQueue"] or waits}

    async def _trigger(self, request: Request) -> Payload:
        self._connection.registration.allowed.add(request.payload["requestedMessage"])
        return await self._pass_on(request)

    def _permitted(self, component: str, key: str, value: str) -> list[str]:
        return permitted_values(component, key, value, self._charger.settings, self._context.ocpp)

    async def _pass_on(self, request: Request) -> Payload:
        return self._tidy(request.action, await self._ask_charger(request))

    async def _ask_charger(self, request: Request) -> Payload:
        try:
            return await self._link().call_raw(request)
        except ErrorAnswer as error:
            raise ErrorAnswer(
                error.code if error.unsupported else "GenericError", str(error)
            ) from None
        except CallFailed as failure:
            raise ErrorAnswer("GenericError", str(failure)) from None

    def _tidy(self, action: str, answer: Payload) -> Payload:
        schema = schemas.response(self._link().protocol, action)
        if not schema.accepts(answer := schema.tidy(answer)):
            raise ErrorAnswer("GenericError", "the charger's answer breaks its schema")
        return answer

    def _link(self) -> Link:
        if self.link is None:
            raise ErrorAnswer("GenericError", "the charger is offline")
        return self.link


def _tag(payload: Payload) -> str:
    return str(payload.get("idTag") or payload.get("idToken", {}).get("idToken", ""))


def _outlet(payload: Payload) -> int:
    return int(payload.get("connectorId") or payload.get("evseId", 0))
