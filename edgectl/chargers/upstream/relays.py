"""The station's connections to the back end: one for each charger, and for each that has left."""

import asyncio
import logging
import ssl
from collections.abc import Container, Iterable, Sequence

from msgspec import Struct

from edgectl.chargers.charger import Charger
from edgectl.chargers.context import ChargersContext
from edgectl.chargers.removed import removed_ids, rename
from edgectl.chargers.state import memory_key
from edgectl.chargers.upstream.client import DialSettings
from edgectl.chargers.upstream.connection import UpstreamConnection
from edgectl.chargers.upstream.queue import HOLDS_ALL, UpstreamCall
from edgectl.chargers.upstream.relay import Relay
from edgectl.chargers.wire.frames import Payload
from edgectl.chargers.wire.link import Answer, Call, ErrorAnswer
from edgectl.chargers.wire.tls import client_context
from edgectl.settings.chargers import ChargerSettings, Protocol, UpstreamSettings

log = logging.getLogger(__name__)


class _Login(Struct, frozen=True):
    """How a charger is known to the back end. Its password is not kept."""

    identity: str
    has_password: bool = False


class _Removed:
    """Stands in for a charger that has left the station file, until its messages are delivered."""

    def __init__(self, url: str, tls: ssl.SSLContext | None, identity: str) -> None:
        self._url, self._tls, self._identity = url, tls, identity

    def online_protocol(self) -> None:
        return None

    def dial(self, protocol: Protocol) -> DialSettings:
        return DialSettings(self._url, self._tls, self._identity, None, protocol)

    def command(self, call: Call) -> Answer:
        raise ErrorAnswer("GenericError", "the charger is offline")

    def answered(self, call: UpstreamCall, answer: Payload) -> None:
        pass


class Relays:
    """All of a station's relays to the back end.

    It is built before the chargers, as one that was renamed takes over what its old name has.
    """

    def __init__(
        self,
        settings: UpstreamSettings,
        chargers: Sequence[ChargerSettings],
        context: ChargersContext,
    ) -> None:
        self._settings, self._context, self._memory = settings, context, context.journal.memory
        self._tls = client_context(settings.ca) if settings.url.lower().startswith("wss") else None
        self._connections: dict[str, UpstreamConnection] = {}
        self._present = {each.id for each in chargers}
        heirs = {each.identity_upstream: each.id for each in chargers}
        for name in removed_ids(self._present, context):
            login = self._memory.get(memory_key(name, "login"), _Login) or _Login(name)
            if heir := heirs.get(login.identity):
                log.info("%s: takes over from %s, as the back end knows both by one id", heir, name)
                rename(name, heir, context)
            elif context.journal.outbox.waiting(name):
                self._drain(name, login)
        for each in chargers:
            login = _Login(each.identity_upstream, bool(each.upstream_password or each.password))
            self._memory.set(memory_key(each.id, "login"), login)

    def add(self, charger: Charger) -> Relay:
        relay = Relay(charger, self._settings, self._tls)
        self._connections[charger.settings.id] = relay.connection
        return relay

    def take(self, charger_ids: Iterable[str], earlier: "Relays") -> None:
        """Go on with these chargers' connections, which `earlier` has spared."""
        self._connections |= {name: earlier._connections[name] for name in charger_ids}

    def start(self) -> None:
        for connection in self._connections.values():
            connection.wake()

    async def stop(self, sparing: Container[str]) -> None:
        ending = [each for name, each in self._connections.items() if name not in sparing]
        await asyncio.gather(*(connection.stop() for connection in ending))

    def discard_undeliverable(self, charger_id: str) -> int:
        """Those that the back end keeps refusing, or all of a charger that has left the file."""
        outbox, connection = self._context.journal.outbox, self._connections.get(charger_id)
        is_present = connection and charger_id in self._present
        messages = list(outbox.waiting(charger_id))
        if connection:
            messages = connection.queue.refused(HOLDS_ALL + 1) if is_present else messages
            connection.discard(messages)
            return len(messages)
        for message in messages:
            outbox.remove(message)
        self._context.alerts.clear(charger_id, "undelivered")
        return len(messages)

    def _drain(self, name: str, login: _Login) -> None:
        if not login.has_password:
            peer = _Removed(self._settings.url, self._tls, login.identity)
            self._connections[name] = UpstreamConnection(name, self._context, peer)
            return
        count = len(self._context.journal.outbox.waiting(name))
        message = (
            f"{count:,} of its messages wait for the back end, and its password has left the "
            "station file with it: put it back, give its successor "
            f'upstream_id = "{login.identity}", or discard them'
        )
        self._context.alerts.report(name, "undelivered", message)
