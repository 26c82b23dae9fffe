"""All of a station's chargers, as the rest of the controller sees them."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Callable, Collection, Container, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Self

from websockets.protocol import State

from edgectl.chargers import handover
from edgectl.chargers.back_end import BackEnd
from edgectl.chargers.charger import Charger, ChargerInfo
from edgectl.chargers.connection import BOOT_GRACE_S, ChargePoint, Connection, Line
from edgectl.chargers.context import Context
from edgectl.chargers.dialects.requests import Requests
from edgectl.chargers.live_outlet import LiveOutlet
from edgectl.chargers.outlet import OutletKey, OutletState
from edgectl.chargers.remote_start import RemoteStarts
from edgectl.chargers.removed import removed_ids, set_aside_removed
from edgectl.chargers.reports import Reports
from edgectl.chargers.sessions.tags import TagRefusal
from edgectl.chargers.wire import schemas
from edgectl.chargers.wire.admission import Admitted
from edgectl.chargers.wire.link import CallError, CallFailed, Request
from edgectl.chargers.wire.server import Refusal, Server
from edgectl.chargers.wire.tls import client_context, file_digest
from edgectl.chargers.wire.websocket import WebSocket
from edgectl.settings.chargers import ChargerSettings, OcppSettings, TagSettings

if TYPE_CHECKING:
    from edgectl.chargers.upstream.relays import Relays

log = logging.getLogger(__name__)

_DONE = ("Accepted", "Unlocked", "Scheduled")


class ChargePoints:
    """The OCPP server. Leaving it sends nothing: each limit runs out in its charger, in safe order.

    The commands return None if the charger agreed, and else why not, in words.
    """

    def __init__(
        self,
        chargers: Sequence[ChargerSettings],
        fallbacks_kw: Mapping[OutletKey, float],
        context: Context,
    ) -> None:
        self._context, self._first = context, (chargers, fallbacks_kw)
        settings = {each.id: each for each in chargers}
        self._server = Server(context.ocpp, settings, context.clock, self._connect)
        self._relays: Relays | None = None
        self._back_end_ca = b""
        self._chargers: dict[str, Charger] = {}
        self._points: dict[str, ChargePoint] = {}
        self._connections: dict[str, Connection] = {}
        self._waiting: dict[str, Line] = {}
        """While settings are applied: the lines whose chargers are yet to be built."""

    async def __aenter__(self) -> Self:
        context = self._context
        try:
            await self.apply(*self._first, context.ocpp, context.tags.listed, context.neutral)
        except BaseException:
            await self._server.stop()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        connections = list(self._connections.values())
        self._close_contexts(self._chargers)
        for connection in connections:
            connection.close("the controller is stopping")
        await asyncio.gather(self._server.stop(), self._finish(connections))
        handover.leave(self._chargers.values(), self._context)
        await self._context.journal.commit()

    async def apply(
        self,
        chargers: Sequence[ChargerSettings],
        fallbacks_kw: Mapping[OutletKey, float],
        ocpp: OcppSettings,
        tags: Sequence[TagSettings],
        neutral: bool,
    ) -> None:
        """Change to other settings. If a port or a TLS file is refused, no charger is touched.

        A charger whose settings stand goes on undisturbed. Any other is built anew, as after a
        restart, and keeps its socket if that would still be admitted.
        """
        settings, before = {each.id: each for each in chargers}, self._context
        back_end_ca = _back_end_ca(ocpp)
        await self._server.listen(ocpp, settings)
        stands = (ocpp, neutral, back_end_ca) == (before.ocpp, before.neutral, self._back_end_ca)
        self._points = {
            name: point
            for name, point in self._points.items()
            if stands and point.charger.settings == settings.get(name)
        }
        await self._retire(self._chargers.keys() - self._points.keys())
        self._context, self._back_end_ca = before.fork(ocpp, neutral=neutral), back_end_ca
        points = self._build(chargers, fallbacks_kw)
        self._set_tags(tags)
        await before.journal.commit()
        self._points = points
        while self._waiting:
            self._serve(self._waiting.popitem()[1])
        if self._relays:
            self._relays.start()

    @property
    def port(self) -> int:
        return self._server.ports[0]

    @property
    def tls_port(self) -> int:
        return self._server.ports[-1]

    def outlets(self) -> list[OutletState]:
        now_s = self._context.clock.monotonic()
        return [view.state(now_s) for each in self._chargers.values() for view in each.views]

    def has(self, key: OutletKey) -> bool:
        return key.charger in self._chargers and key.outlet in self._chargers[key.charger].outlets

    def chargers(self) -> list[ChargerInfo]:
        return [charger.info() for charger in self._chargers.values()]

    def refused(self) -> list[Refusal]:
        """Who was turned away, the latest first."""
        return list(reversed(self._server.refusals.values()))

    def refused_tags(self) -> list[TagRefusal]:
        return self._context.tags.refused()

    def limit(self, key: OutletKey, kw: float) -> None:
        """Call it every cycle: a limit above the fallback lasts only while it is repeated."""
        outlet = self._outlet(key)
        outlet.order(outlet.amps_of(kw), self._context.clock.monotonic())

    async def fall_back(self) -> None:
        """Bring down to its fallback whatever holds more. The others rise to theirs later."""
        outlets = [each for charger in self._chargers.values() for each in charger.outlets.values()]
        with suppress(TimeoutError):
            async with asyncio.timeout(self._context.ocpp.reply_seconds):
                while high := list(filter(self._is_high, outlets)):
                    for outlet in high:
                        outlet.order(outlet.fallback_amps, self._context.clock.monotonic())
                    await asyncio.sleep(0.05)

    def forget(self, charger_id: str) -> None:
        """Reset what has been learned about a charger, and set it up anew."""
        self._chargers[charger_id].forget()
        if connection := self._connections.get(charger_id):
            connection.restart(at_once=True)

    def discard_undeliverable(self, charger_id: str) -> int:
        """Drop a charger's messages that the back end will not get. Returns how many they were."""
        if self._relays:
            return self._relays.discard_undeliverable(charger_id)
        outbox = self._context.journal.outbox
        messages = list(outbox.waiting(charger_id))
        for message in messages:
            outbox.remove(message)
        self._context.alerts.clear(charger_id, "undelivered")
        return len(messages)

    async def reserve(self, key: OutletKey, tag: str, until_s: float) -> str | None:
        until_s += self._chargers[key.charger].state.clock.ahead_s
        return await self._command(key.charger, lambda r: r.reserve(key.outlet, tag, until_s))

    async def cancel_reservation(self, key: OutletKey) -> str | None:
        return await self._command(key.charger, lambda r: r.cancel_reservation(key.outlet))

    async def remote_start(self, key: OutletKey, tag: str) -> str | None:
        self._context.tags.vouch(key.charger, tag)
        return await self._command(key.charger, lambda r: r.start(key.outlet, tag))

    async def remote_stop(self, key: OutletKey) -> str | None:
        outlet = self._outlet(key)
        if not outlet.has_session:
            return "no session is running there"
        if (transaction := outlet.transaction) is None:
            self._chargers[key.charger].sessions.end_suspension(key.outlet)
            return None
        wire_id, alias = transaction.notes.wire_id, transaction.notes.alias
        if not wire_id:
            return "the charger runs no transaction there, so it can only be paused"
        hindrance = await self._command(key.charger, lambda r: r.stop(wire_id))
        if hindrance and alias:
            return await self._command(key.charger, lambda r: r.stop(alias))
        return hindrance

    async def unlock(self, key: OutletKey) -> str | None:
        return await self._command(key.charger, lambda r: r.unlock(key.outlet))

    async def reset(self, charger_id: str, *, hard: bool = False) -> str | None:
        return await self._command(charger_id, lambda r: r.reset(hard=hard))

    def _outlet(self, key: OutletKey) -> LiveOutlet:
        return self._chargers[key.charger].outlets[key.outlet]

    def _is_high(self, outlet: LiveOutlet) -> bool:
        limit = outlet.limit
        if not (outlet.has_session and outlet.charger.ready) or limit.refusals:
            return False
        settled_s = self._context.clock.monotonic() + self._context.ocpp.reaction_seconds
        ordered_amps = limit.order.amps if limit.order else 0.0
        return max(limit.allowed_amps(settled_s, settled_s), ordered_amps) > outlet.fallback_amps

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
        if left := self._waiting.pop(name, None):
            left.socket.close("it has connected anew")
        log.info("%s: connected with OCPP %s", name, admitted.protocol)
        line = Line(admitted, socket, self._context.clock.monotonic() + BOOT_GRACE_S)
        if name in self._points:
            self._serve(line)
        else:
            socket.hold_back(True)
            self._waiting[name] = line

    def _serve(self, line: Line) -> None:
        name = line.admitted.charger_id
        if line.socket.protocol.state is State.OPEN:
            self._connections[name] = Connection(self._points[name], line, self._disconnect)
        else:
            self._context.offline.add(name)

    def _disconnect(self, connection: Connection) -> None:
        del self._connections[connection.charger.settings.id]

    async def _retire(self, names: Collection[str]) -> None:
        """Stop these chargers in good order. The lines that are still admitted wait."""
        leaving = [each for name, each in self._connections.items() if name in names]
        self._close_contexts(names)
        for connection in list(self._connections.values()):
            if not self._server.still_admits(connection.line.socket):
                connection.close("the new settings do not admit this connection")
        detaching = [each for each in leaving if each.link.is_open]
        self._waiting |= {each.charger.settings.id: each.line for each in detaching}
        await asyncio.gather(*(connection.detach() for connection in detaching))
        await self._finish(leaving, sparing=self._points)
        context = self._context
        if names:  # At the start, the last process's handover is yet to be taken.
            handover.leave((self._chargers[name] for name in names), context)
        context.alerts.forget({*names, *removed_ids(self._points, context)})
        for name in names:
            for group in (context.never_seen, context.offline, context.cut_off):
                group.discard(name)

    def _close_contexts(self, names: Iterable[str]) -> None:
        for context in (self._context, *(self._chargers[name].context for name in names)):
            context.is_open = False

    async def _finish(self, ended: Iterable[Connection], sparing: Container[str] = ()) -> None:
        """Close the links to the back end, and wait for the answers that are being worked on."""
        if self._relays:
            await self._relays.stop(sparing)
        tasks = [task for each in ended for task in (*each.tasks, each.link.answering) if task]
        await asyncio.gather(*tasks, return_exceptions=True)

    def _build(
        self, chargers: Sequence[ChargerSettings], fallbacks_kw: Mapping[OutletKey, float]
    ) -> dict[str, ChargePoint]:
        """All chargers: those that go on, and new ones that pick up what the journal holds."""
        context, kept = self._context, self._points
        earlier, self._relays = self._relays, _relays(chargers, context)
        points = {
            each.id: kept.get(each.id) or self._point(each, fallbacks_kw) for each in chargers
        }
        self._chargers = {name: point.charger for name, point in points.items()}
        for key, kw in fallbacks_kw.items():
            self._outlet(key).set_fallback(kw)
        if self._relays and earlier:
            self._relays.take(kept, earlier)
        self._pick_up([each for name, each in self._chargers.items() if name not in kept])
        return points

    def _point(
        self, settings: ChargerSettings, fallbacks_kw: Mapping[OutletKey, float]
    ) -> ChargePoint:
        context = self._context.fork(self._context.ocpp, neutral=self._context.neutral)
        charger = Charger(settings, fallbacks_kw, context)
        back_end = self._relays.add(charger) if self._relays else BackEnd(charger)
        return ChargePoint(charger, Reports(charger), RemoteStarts(charger), back_end)

    def _pick_up(self, new: Sequence[Charger]) -> None:
        context, running = self._context, defaultdict(list)
        set_aside_removed(self._chargers, context)
        for record in context.journal.sessions.running.values():
            running[record.charger].append(record)
        for charger in new:
            charger.pick_up(running[charger.settings.id])
        handover.take(new, context)
        away = {each.settings.id: each.state.stored.protocol for each in new}
        for name in self._waiting:
            del away[name]
        context.never_seen.add(*(name for name, protocol in away.items() if not protocol))
        context.offline.add(*(name for name, protocol in away.items() if protocol))

    def _set_tags(self, tags: Sequence[TagSettings]) -> None:
        if tags != self._context.tags.listed:
            self._context.tags.set_listed(tags)
            for connection in self._connections.values():
                connection.configure()


def _back_end_ca(ocpp: OcppSettings) -> bytes:
    """The digest of the back end's CA file, which is refused now if it is of no use."""
    if ca := ocpp.upstream and ocpp.upstream.ca:
        client_context(ca)
    return file_digest(ca or None)


def _relays(chargers: Sequence[ChargerSettings], context: Context) -> "Relays | None":
    """A station without a back end does not load what it takes to dial one."""
    if upstream := context.ocpp.upstream:
        from edgectl.chargers.upstream.relays import Relays

        return Relays(upstream, chargers, context)
    for name in context.journal.outbox.chargers():
        count = len(context.journal.outbox.waiting(name))
        message = (
            f"{count:,} of its messages wait for a back end, and the station file names none: "
            "put [ocpp.upstream] back, or discard them"
        )
        context.alerts.report(name, "undelivered", message)
    return None
