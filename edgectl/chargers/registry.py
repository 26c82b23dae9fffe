"""Which chargers a station has and which are connected, as its settings change."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Collection, Container, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from websockets.protocol import State

from edgectl.chargers import handover
from edgectl.chargers.back_end import BackEndHandler
from edgectl.chargers.charger import Charger
from edgectl.chargers.connection import BOOT_GRACE_S, AdmittedSocket, ChargerParts, Connection
from edgectl.chargers.context import ChargersContext
from edgectl.chargers.outlet import OutletKey
from edgectl.chargers.remote_start import RemoteStarts
from edgectl.chargers.removed import removed_ids, set_aside_removed
from edgectl.chargers.reports import ChargerEventHandler
from edgectl.chargers.wire.admission import Admitted
from edgectl.chargers.wire.server import Server
from edgectl.chargers.wire.tls import client_context, file_digest
from edgectl.chargers.wire.websocket import WebSocket
from edgectl.settings.chargers import ChargerSettings, OcppSettings, TagSettings

if TYPE_CHECKING:
    from edgectl.chargers.upstream.relays import Relays

log = logging.getLogger(__name__)


class ChargerRegistry:
    """Builds and retires chargers, and gives each the socket on which it has dialled."""

    def __init__(self, chargers: Sequence[ChargerSettings], context: ChargersContext) -> None:
        self.context = context
        settings = {each.id: each for each in chargers}
        self.server = Server(context.ocpp, settings, context.clock, self._connect)
        self.relays: Relays | None = None
        self.chargers: dict[str, Charger] = {}
        self.connections: dict[str, Connection] = {}
        self._points: dict[str, ChargerParts] = {}
        self._back_end_ca = b""
        self._waiting: dict[str, AdmittedSocket] = {}
        """While settings are applied: the lines whose chargers are yet to be built."""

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
        settings, before = {each.id: each for each in chargers}, self.context
        back_end_ca = _back_end_ca(ocpp)
        await self.server.listen(ocpp, settings)
        stands = (ocpp, neutral, back_end_ca) == (before.ocpp, before.neutral, self._back_end_ca)
        self._points = {
            name: point
            for name, point in self._points.items()
            if stands and point.charger.settings == settings.get(name)
        }
        await self._retire(self.chargers.keys() - self._points.keys())
        self.context, self._back_end_ca = before.fork(ocpp, neutral=neutral), back_end_ca
        points = self._build(chargers, fallbacks_kw)
        self._set_tags(tags)
        await before.journal.commit()
        self._points = points
        while self._waiting:
            self._serve(self._waiting.popitem()[1])
        if self.relays:
            self.relays.start()

    async def close(self) -> None:
        """Disconnect every charger, and leave the handover for the next start."""
        connections = list(self.connections.values())
        self._close_contexts(self.chargers)
        for connection in connections:
            connection.close("the controller is stopping")
        await asyncio.gather(self.server.stop(), self._finish(connections))
        handover.leave(self.chargers.values(), self.context)
        await self.context.journal.commit()

    def _connect(self, admitted: Admitted, socket: WebSocket) -> None:
        """The newest socket wins: a charger that dials again has given up on the last."""
        name = admitted.charger_id
        if earlier := self.connections.get(name):
            earlier.close("it has connected anew")
        if left := self._waiting.pop(name, None):
            left.socket.close("it has connected anew")
        log.info("%s: connected with OCPP %s", name, admitted.protocol)
        line = AdmittedSocket(admitted, socket, self.context.clock.monotonic() + BOOT_GRACE_S)
        if name in self._points:
            self._serve(line)
        else:
            socket.hold_back(True)
            self._waiting[name] = line

    def _serve(self, line: AdmittedSocket) -> None:
        name = line.admitted.charger_id
        if line.socket.protocol.state is State.OPEN:
            self.connections[name] = Connection(self._points[name], line, self._disconnect)
        else:
            self.context.offline.add(name)

    def _disconnect(self, connection: Connection) -> None:
        del self.connections[connection.charger.settings.id]

    async def _retire(self, names: Collection[str]) -> None:
        """Stop these chargers in good order. The lines that are still admitted wait."""
        leaving = [each for name, each in self.connections.items() if name in names]
        self._close_contexts(names)
        for connection in list(self.connections.values()):
            if not self.server.still_admits(connection.line.socket):
                connection.close("the new settings do not admit this connection")
        detaching = [each for each in leaving if each.link.is_open]
        self._waiting |= {each.charger.settings.id: each.line for each in detaching}
        await asyncio.gather(*(connection.detach() for connection in detaching))
        await self._finish(leaving, sparing=self._points)
        context = self.context
        if names:  # At the start, the last process's handover is yet to be taken.
            handover.leave((self.chargers[name] for name in names), context)
        gone = {*names, *removed_ids(self._points, context)}
        context.alerts.forget(gone)
        for name in gone:
            for group in (context.never_seen, context.offline, context.cut_off):
                group.discard(name)

    def _close_contexts(self, names: Iterable[str]) -> None:
        for context in (self.context, *(self.chargers[name].context for name in names)):
            context.is_open = False

    async def _finish(self, ended: Iterable[Connection], sparing: Container[str] = ()) -> None:
        """Close the links to the back end, and wait for the answers that are being worked on."""
        if self.relays:
            await self.relays.stop(sparing)
        tasks = [task for each in ended for task in (*each.tasks, each.link.answering) if task]
        await asyncio.gather(*tasks, return_exceptions=True)

    def _build(
        self, chargers: Sequence[ChargerSettings], fallbacks_kw: Mapping[OutletKey, float]
    ) -> dict[str, ChargerParts]:
        """All chargers: those that go on, and new ones that pick up what the journal holds."""
        context, kept = self.context, self._points
        earlier, self.relays = self.relays, _relays(chargers, context)
        points = {
            each.id: kept.get(each.id) or self._point(each, fallbacks_kw) for each in chargers
        }
        self.chargers = {name: point.charger for name, point in points.items()}
        for key, kw in fallbacks_kw.items():
            self.chargers[key.charger].outlets[key.outlet].set_fallback(kw)
        if self.relays and earlier:
            self.relays.take(kept, earlier)
        self._pick_up([each for name, each in self.chargers.items() if name not in kept])
        return points

    def _point(
        self, settings: ChargerSettings, fallbacks_kw: Mapping[OutletKey, float]
    ) -> ChargerParts:
        context = self.context.fork(self.context.ocpp, neutral=self.context.neutral)
        charger = Charger(settings, fallbacks_kw, context)
        back_end = self.relays.add(charger) if self.relays else BackEndHandler(charger)
        return ChargerParts(charger, ChargerEventHandler(charger), RemoteStarts(charger), back_end)

    def _pick_up(self, new: Sequence[Charger]) -> None:
        context, running = self.context, defaultdict(list)
        set_aside_removed(self.chargers, context)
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
        if tags != self.context.tags.listed:
            self.context.tags.set_listed(tags)
            for connection in self.connections.values():
                connection.configure()


def _back_end_ca(ocpp: OcppSettings) -> bytes:
    """The digest of the back end's CA file, which is refused now if it is of no use."""
    if ca := ocpp.upstream and ocpp.upstream.ca:
        client_context(ca)
    return file_digest(ca or None)


def _relays(chargers: Sequence[ChargerSettings], context: ChargersContext) -> "Relays | None":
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
