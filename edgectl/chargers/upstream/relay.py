"""A charger's view of the operator's back end."""

import asyncio
import ssl

from edgectl.chargers.back_end import BackEndHandler
from edgectl.chargers.charger import Charger
from edgectl.chargers.dialects.requests import OUR_RESERVATIONS
from edgectl.chargers.sessions.matching import usable_id
from edgectl.chargers.sessions.transaction import Transaction
from edgectl.chargers.tags import Verdict
from edgectl.chargers.upstream.client import DialSettings
from edgectl.chargers.upstream.commands import Commands
from edgectl.chargers.upstream.connection import UpstreamConnection
from edgectl.chargers.upstream.ids import stand_in
from edgectl.chargers.upstream.passwords import REPORTS, without_password
from edgectl.chargers.upstream.queue import UpstreamCall
from edgectl.chargers.upstream.verdicts import AuthorisationCache
from edgectl.chargers.wire import schemas
from edgectl.chargers.wire.frames import Payload
from edgectl.chargers.wire.link import Answer, Call, ErrorAnswer, Link
from edgectl.chargers.wire.times import format_time
from edgectl.settings.chargers import Protocol, UpstreamSettings

DELIVERY_S = 1.0
"""A call that the back end takes within this time need not be written to the disk."""


class Relay(BackEndHandler):
    """Relays between one charger and the operator's back end."""

    def __init__(
        self, charger: Charger, settings: UpstreamSettings, tls: ssl.SSLContext | None
    ) -> None:
        super().__init__(charger)
        self._settings, self._tls, self._context = settings, tls, charger.context
        self._name, self._sessions = charger.settings.id, charger.sessions
        self._verdicts = AuthorisationCache(self._context.journal.memory, self._context.clock)
        self.connection = UpstreamConnection(self._name, self._context, self)
        self._commands = Commands(charger, self.connection, self._verdicts)
        self._shown_password: bytes | None = None

    def verdict(self, tag: str) -> Verdict:
        """The offline rule."""
        if self.connection.registration.is_rejected or self._settings.offline == "refuse":
            return "Invalid"
        return super().verdict(tag)

    def verdict_at_start(self, tag: str) -> Verdict:
        """The offline rule does not undo what the back end has just accepted or started."""
        return "Accepted" if self._verdicts.is_fresh(tag) else self.verdict(tag)

    def verdict_at_stop(self, tag: str) -> None:
        return None

    def new_id(self, transaction: Transaction) -> int:
        return stand_in(transaction.record.id)

    def forward(self, call: Call) -> Answer:
        if call.action == "Heartbeat":
            self.connection.ask(self._upstream_call(call))
        elif call.payload.get("reservationId", 0) <= OUR_RESERVATIONS:
            return self._kept(self.connection.send(self._upstream_call(call), expendable=True))
        return {}

    async def ask(self, call: Call) -> Payload | None:
        upstream_call = self._upstream_call(call)
        if call.action != "DataTransfer":
            answer = await self._within(self.connection.ask(upstream_call))
            if answer is None and call.action == "BootNotification":
                await self._context.journal.commit()
            return answer
        # Only the back end can say what becomes of a vendor's data, which may be needed for a bill.
        answer = self.connection.repeats.take_answer(upstream_call) or await self._within(
            self.connection.send(upstream_call, expendable=True)
        )
        if answer is None:
            await self._context.journal.commit()
            raise ErrorAnswer("GenericError", "the back end has not taken it yet")
        return answer

    async def record(self, call: Call, transaction: Transaction | None) -> Payload | None:
        upstream_call = self._upstream_call(
            call, transaction.notes.wire_id if transaction else None
        )
        is_reading = call.payload.get("eventType") == "Updated" and "idToken" not in call.payload
        pending = self.connection.send(upstream_call, expendable=is_reading)
        await self._context.journal.commit()
        answer = await self._within(pending)
        if answer and upstream_call.is_start and transaction:
            self._verdicts.use_up(transaction.record.tag or "")
        if answer and call.action == "StartTransaction" and upstream_call.wire_id:
            return answer | {"transactionId": self._id_for_charger(upstream_call.wire_id, answer)}
        return answer

    def connected(self, link: Link | None, password: bytes | None = None) -> None:
        self._commands.link = link
        self._shown_password = password or self._shown_password
        self.connection.wake()

    def online_protocol(self) -> Protocol | None:
        return self._commands.link.protocol if self._commands.link else None

    def dial(self, protocol: Protocol) -> DialSettings:
        settings = self._charger.settings
        secret = settings.upstream_password or settings.password
        password = secret.reveal().encode() if secret else None
        if not settings.upstream_password:
            password = self._shown_password or password
        return DialSettings(
            self._settings.url, self._tls, settings.identity_upstream, password, protocol
        )

    def command(self, call: Call) -> Answer:
        return self._commands.handle(call)

    def answered(self, call: UpstreamCall, answer: Payload) -> None:
        """A session that began under the offline rule gets the back end's verdict after all."""
        if call.action == "DataTransfer" or not (
            info := answer.get("idTagInfo") or answer.get("idTokenInfo")
        ):
            return
        payload = schemas.request(call.protocol, call.action).read(call.payload, lambda _: None)
        tag = payload.get("idTag") or payload.get("idToken", {}).get("idToken")
        if tag:
            self._verdicts.learn(tag, info)
        if tag and call.action == "Authorize" and info["status"] == "Accepted":
            self._verdicts.refresh(tag)
        running = self._sessions.named(call.wire_id) if call.wire_id else None
        if running and call.action != "StopTransaction" and payload.get("eventType") != "Ended":
            self._sessions.take_verdict(running, tag or running.record.tag or "", info["status"])

    def _accepts_unlisted(self, tag: str) -> bool:
        return self._verdicts.is_accepted(tag) or self._settings.offline == "accept"

    def _id_for_charger(self, ours: str, answer: Payload) -> int:
        """The back end's own, unless the charger could confuse that with another."""
        theirs = usable_id(answer["transactionId"])
        if not theirs or self._sessions.named(theirs) or self._sessions.index.is_recent(theirs):
            return int(ours)
        self.connection.ids.forget(ours)
        return int(theirs)

    async def _kept(self, pending: asyncio.Future[Payload | None]) -> Payload:
        if (answer := await self._within(pending, DELIVERY_S)) is None:
            await self._context.journal.commit()
        return answer or {}

    async def _within(
        self, pending: asyncio.Future[Payload | None], wait_s: float | None = None
    ) -> Payload | None:
        await asyncio.wait([pending], timeout=wait_s or self._settings.reply_seconds)
        if not pending.done():
            pending.set_result(None)
        return pending.result()

    def _upstream_call(self, call: Call, wire_id: str | None = None) -> UpstreamCall:
        """What the charger sent, but for a missing time, our own reservation and its password."""
        protocol, payload = self._charger.state.stored.protocol or "1.6", call.raw
        if call.action in REPORTS:
            safe = without_password(call.action, call.payload, self._charger.settings.password)
            payload = payload if safe == call.payload else safe
        needs_time = schemas.request(protocol, call.action).requires("timestamp")
        if needs_time and "timestamp" not in call.payload:
            payload = payload | {"timestamp": format_time(self._context.clock.now())}
        if call.payload.get("reservationId", 0) > OUR_RESERVATIONS:
            payload = {key: value for key, value in payload.items() if key != "reservationId"}
        named = payload.get("transactionId") if protocol == "1.6" else None
        named = named or call.payload.get("transactionInfo", {}).get("transactionId")
        return UpstreamCall(
            protocol, call.action, payload, wire_id or (named and str(named)[:64]) or None
        )
