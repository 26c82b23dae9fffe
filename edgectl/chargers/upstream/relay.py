"""A charger's view of the operator's back end."""

import asyncio
import ssl
from collections.abc import Mapping

from edgectl.chargers.back_end import BackEnd
from edgectl.chargers.charger import Charger
from edgectl.chargers.dialects.base import OUR_RESERVATIONS
from edgectl.chargers.tags import Tags, Verdict
from edgectl.chargers.transaction import Transaction
from edgectl.chargers.upstream.client import Dial
from edgectl.chargers.upstream.commands import Commands
from edgectl.chargers.upstream.courier import Courier
from edgectl.chargers.upstream.ids import TransactionIds
from edgectl.chargers.upstream.mail import Item, Letter
from edgectl.chargers.upstream.verdicts import Verdicts
from edgectl.chargers.wire import schemas
from edgectl.chargers.wire.frames import Payload
from edgectl.chargers.wire.link import Link, Request
from edgectl.chargers.wire.times import format_time
from edgectl.chargers.wire.tls import client_context
from edgectl.settings.chargers import Protocol, UpstreamSettings


def make_relays(
    settings: UpstreamSettings, chargers: Mapping[str, Charger], tags: Tags
) -> dict[str, BackEnd]:
    tls = client_context(settings.ca) if settings.url.lower().startswith("wss") else None
    return {name: Relay(charger, tags, settings, tls) for name, charger in chargers.items()}


class Relay(BackEnd):
    def __init__(
        self, charger: Charger, tags: Tags, settings: UpstreamSettings, tls: ssl.SSLContext | None
    ) -> None:
        super().__init__(charger, tags)
        self._settings, self._tls = settings, tls
        self._verdicts = Verdicts(charger.around.journal.memory, charger.around.clock)
        self._ids = TransactionIds(charger)
        self._commands = Commands(charger, self._ids)
        self._courier = Courier(charger, self._commands, self._dial, self._translate, self._learn)
        self._shown_password: bytes | None = None

    def verdict(self, tag: str) -> Verdict:
        """The rule for when the back end cannot be asked."""
        if self._settings.offline == "refuse":
            return "Invalid"
        if listed := self.tags.verdict(self._charger.settings.id, tag):
            return listed
        known = self._settings.offline == "accept" or self._verdicts.accepted(tag)
        return "Accepted" if known else "Invalid"

    def new_id(self, transaction: Transaction) -> int:
        return self._ids.stand_in(transaction.record.id)

    def tell(self, request: Request) -> None:
        if request.action == "SecurityEventNotification":
            self.keep(request)
        elif request.payload.get("reservationId", 0) <= OUR_RESERVATIONS:
            self._courier.tell(self._letter(request))

    def keep(self, request: Request) -> None:
        self._courier.mail.store(self._letter(request), expendable=True)
        self._courier.wake()

    async def ask(self, request: Request) -> Payload | None:
        letter = self._letter(request)
        if request.action == "BootNotification":
            self._courier.announce(letter)
        if self._courier.is_down:
            return None
        return await self._answer_to(self._courier.mail.ask(letter))

    async def record(
        self, request: Request, transaction: Transaction | None, *, wait: bool = True
    ) -> Payload | None:
        letter = self._letter(request, transaction.notes.wire_id if transaction else None)
        item = self._courier.mail.store(letter, awaited=wait and not self._courier.is_down)
        await self._charger.around.journal.commit()
        return await self._answer_to(item)

    def connected(self, link: Link | None, password: bytes | None = None) -> None:
        self._commands.link = link
        self._shown_password = password or self._shown_password
        self._courier.wake()

    async def stop(self) -> None:
        await self._courier.stop()

    async def _answer_to(self, item: Item) -> Payload | None:
        self._courier.wake()
        if item.answer is None:
            return None
        await asyncio.wait([item.answer], timeout=self._settings.reply_seconds)
        item.settle(None)
        return item.answer.result()

    def _letter(self, request: Request, wire_id: str | None = None) -> Letter:
        protocol = self._charger.contact.known.protocol or "1.6"
        schema = schemas.request(protocol, request.action)
        payload = schema.tidy(request.payload)
        if schema.requires("timestamp") and "timestamp" not in payload:
            payload = payload | {"timestamp": format_time(self._charger.around.clock.now())}
        if payload.get("reservationId", 0) > OUR_RESERVATIONS:
            payload = {key: value for key, value in payload.items() if key != "reservationId"}
        return Letter(protocol, request.action, payload, wire_id)

    def _translate(self, letter: Letter) -> Request:
        payload = letter.payload
        if letter.protocol == "1.6" and "transactionId" in payload:
            theirs = self._ids.upstream(str(int(payload["transactionId"])))
            payload = payload | {"transactionId": int(theirs)}
        return Request(letter.action, payload)

    def _learn(self, letter: Letter, answer: Payload) -> None:
        if letter.action == "StopTransaction" and letter.wire_id:
            self._ids.forget(letter.wire_id)
        if letter.action == "StopTransaction" or letter.payload.get("eventType") == "Ended":
            return
        self._verdicts.learn(letter.payload, answer)
        if letter.wire_id is None:
            return
        if letter.action == "StartTransaction":
            self._ids.learn(letter.wire_id, str(int(answer["transactionId"])))
        # A session that began under the offline rule gets the back end's verdict after all.
        info = answer.get("idTagInfo") or answer.get("idTokenInfo")
        outlet = self._charger.ledger.running(letter.wire_id)
        if info and outlet and (transaction := outlet.transaction):
            tag = letter.payload.get("idToken", {}).get("idToken", transaction.record.tag)
            transaction.take_verdict(tag, info["status"])
            self._charger.around.on_change()

    def _dial(self, protocol: Protocol) -> Dial:
        settings = self._charger.settings
        secret = settings.upstream_password or settings.password
        password = secret.reveal().encode() if secret else None
        if not settings.upstream_password:
            password = self._shown_password or password
        identity = settings.upstream_id or settings.id
        return Dial(self._settings.url, self._tls, identity, password, protocol)
