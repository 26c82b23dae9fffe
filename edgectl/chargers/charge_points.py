"""All of a station's chargers, as the rest of the controller sees them."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Self

from edgectl.alerts import Alerts
from edgectl.chargers import handover
from edgectl.chargers.back_end import BackEnd
from edgectl.chargers.charger import Charger, ChargerInfo
from edgectl.chargers.connection import Connection
from edgectl.chargers.dialects.base import Requests
from edgectl.chargers.live_outlet import LiveOutlet
from edgectl.chargers.outlet import OutletKey, OutletState
from edgectl.chargers.surroundings import Surroundings
from edgectl.chargers.tags import Tags
from edgectl.chargers.transaction import Order
from edgectl.chargers.wire import schemas
from edgectl.chargers.wire.admission import Admitted
from edgectl.chargers.wire.link import CallError, CallFailed, Request
from edgectl.chargers.wire.server import Refusal, Server
from edgectl.chargers.wire.websocket import WebSocket
from edgectl.clock import Clock
from edgectl.settings.chargers import ChargerSettings, OcppSettings, TagSettings
from edgectl.store.journal import Journal
from edgectl.tracing import Traces

log = logging.getLogger(__name__)

_DONE = ("Accepted", "Unlocked", "Scheduled")


class ChargePoints:
    """Leaving it sends nothing: each limit runs out in its charger, in a safe order.

    The commands return None if the charger agreed, and else why not, in words.
    """

    def __init__(
        self,
        ocpp: OcppSettings,
        chargers: Sequence[ChargerSettings],
        tags: Sequence[TagSettings],
        fallbacks_kw: Mapping[OutletKey, float],
        journal: Journal,
        clock: Clock,
        alerts: Alerts,
        on_change: Callable[[], None],
        traces: Traces,
    ) -> None:
        self._around = around = Surroundings(ocpp, journal, clock, alerts, on_change, traces)
        self._tags = Tags(tags, clock)
        self._chargers = {each.id: Charger(each, fallbacks_kw, around) for each in chargers}
        self._outlets = {
            o.key: o for each in self._chargers.values() for o in each.outlets.values()
        }
        self._back_ends = self._make_back_ends()
        self._connections: dict[str, Connection] = {}
        self._server = Server(ocpp, {each.id: each for each in chargers}, clock, self._connect)
        self._pick_up()

    async def __aenter__(self) -> Self:
        await self._around.journal.commit()
        try:
            await self._server.start()
        except BaseException:
            await self.__aexit__()
            raise
        for back_end in self._back_ends.values():
            back_end.connected(None)
        return self

    async def __aexit__(self, *_: object) -> None:
        self._around.is_open = False
        connections = list(self._connections.values())
        for connection in connections:
            connection.close("the controller is stopping")
        stopping = [back_end.stop() for back_end in self._back_ends.values()]
        await asyncio.gather(self._server.stop(), *stopping)
        jobs = [job for each in connections for job in (*each.jobs, each.link.answering) if job]
        await asyncio.gather(*jobs, return_exceptions=True)
        handover.leave(self._chargers.values(), self._around)
        await self._around.journal.commit()

    @property
    def port(self) -> int:
        return self._server.ports[0]

    @property
    def tls_port(self) -> int:
        return self._server.ports[-1]

    def outlets(self) -> list[OutletState]:
        now_s = self._around.clock.monotonic()
        return [outlet.state(now_s) for outlet in self._outlets.values()]

    def chargers(self) -> list[ChargerInfo]:
        return [charger.info() for charger in self._chargers.values()]

    def refused(self) -> list[Refusal]:
        """Who was turned away, the latest first."""
        return list(reversed(self._server.refusals.values()))

    def limit(self, key: OutletKey, kw: float) -> None:
        """Call it every cycle: a limit above the fallback lasts only while it is repeated."""
        outlet = self._outlets[key]
        self._order(outlet, outlet.amps_of(kw))

    async def fall_back(self) -> None:
        """Bring down to its fallback whatever holds more. The others rise to theirs later."""
        ocpp, clock = self._around.ocpp, self._around.clock
        with suppress(TimeoutError):
            async with asyncio.timeout(ocpp.reply_seconds):
                while high := [o for o in self._outlets.values() if self._is_high(o, clock)]:
                    for outlet in high:
                        self._order(outlet, outlet.fallback_amps)
                    await asyncio.sleep(0.05)

    async def reserve(self, key: OutletKey, tag: str, until_s: float) -> str | None:
        until_s += self._chargers[key.charger].contact.clock.ahead_s
        return await self._command(key.charger, lambda r: r.reserve(key.outlet, tag, until_s))

    async def cancel_reservation(self, key: OutletKey) -> str | None:
        return await self._command(key.charger, lambda r: r.cancel_reservation(key.outlet))

    async def remote_start(self, key: OutletKey, tag: str) -> str | None:
        self._tags.vouch(key.charger, tag)
        return await self._command(key.charger, lambda r: r.start(key.outlet, tag))

    async def remote_stop(self, key: OutletKey) -> str | None:
        if (transaction := self._outlets[key].transaction) is None:
            return "no session is running there"
        return await self._command(key.charger, lambda r: r.stop(transaction.notes.wire_id))

    async def unlock(self, key: OutletKey) -> str | None:
        return await self._command(key.charger, lambda r: r.unlock(key.outlet))

    async def reset(self, charger_id: str, *, hard: bool = False) -> str | None:
        return await self._command(charger_id, lambda r: r.reset(hard=hard))

    def _order(self, outlet: LiveOutlet, amps: float) -> None:
        connection = self._connections.get(outlet.key.charger)
        if connection and outlet.transaction and connection.charger.contact.ready:
            now_s = self._around.clock.monotonic()
            outlet.transaction.order = Order(outlet.usable(min(amps, outlet.most_amps())), now_s)
            connection.order_changed(outlet, now_s)

    def _is_high(self, outlet: LiveOutlet, clock: Clock) -> bool:
        transaction, contact = outlet.transaction, self._chargers[outlet.key.charger].contact
        if transaction is None or not contact.ready or transaction.refusals:
            return False
        settled_s = clock.monotonic() + self._around.ocpp.reaction_seconds
        held_amps = transaction.leases.most_amps(settled_s, settled_s, contact.clock.offsets())
        return (
            max(held_amps, transaction.order.amps if transaction.order else 0)
            > outlet.fallback_amps
        )

    async def _command(self, charger_id: str, build: Callable[[Requests], Request]) -> str | None:
        if (connection := self._connections.get(charger_id)) is None:
            return "the charger is offline"
        request, protocol = build(connection.requests), connection.link.protocol
        if not schemas.request(protocol, request.action).accepts(request.payload):
            return f"the tag or id is too long for OCPP {protocol}"
        try:
            status = (await connection.link.call(request)).get("status")
        except CallError as error:
            return f"the charger answered {error}"
        except CallFailed as failure:
            return str(failure)
        return None if status in _DONE else f"the charger answered {status or 'nothing'}"

    def _connect(self, admitted: Admitted, socket: WebSocket) -> None:
        """The newest socket wins: a charger that dials again has given up on the last."""
        name = admitted.charger_id
        if earlier := self._connections.get(name):
            earlier.close("it has connected anew")
        log.info("%s: connected with OCPP %s", name, admitted.protocol)
        self._connections[name] = Connection(
            self._chargers[name], self._back_ends[name], admitted, socket, self._disconnect
        )

    def _disconnect(self, connection: Connection) -> None:
        del self._connections[connection.charger.settings.id]

    def _make_back_ends(self) -> dict[str, BackEnd]:
        if upstream := self._around.ocpp.upstream:
            from edgectl.chargers.upstream.relay import make_relays

            return make_relays(upstream, self._chargers, self._tags)
        return {name: BackEnd(charger, self._tags) for name, charger in self._chargers.items()}

    def _pick_up(self) -> None:
        around, by_charger = self._around, defaultdict(list)
        sessions, memory = around.journal.sessions, around.journal.memory
        for record in list(sessions.running.values()):
            if record.charger in self._chargers:
                by_charger[record.charger].append(record)
            else:
                sessions.stop(record.id, max(record.start_s, around.clock.now()), None, "Unknown")
        for name, records in by_charger.items():
            self._chargers[name].ledger.pick_up(records)
        for key in memory.keys("chargers/"):
            if key.split("/")[1] not in self._chargers:
                memory.delete(key)
        handover.take(self._chargers.values(), around)
        seen = {name for name, each in self._chargers.items() if each.contact.known.protocol}
        around.never_seen.add(*(name for name in self._chargers if name not in seen))
        around.offline.add(*(name for name in self._chargers if name in seen))
