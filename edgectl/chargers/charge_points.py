"""All of a station's chargers, as the rest of the controller sees them."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Self

from edgectl.chargers.charger import ChargerInfo
from edgectl.chargers.context import ChargersContext
from edgectl.chargers.dialects.requests import Requests
from edgectl.chargers.guarded_outlet import CALENDAR_JUMP_S
from edgectl.chargers.live_outlet import LiveOutlet
from edgectl.chargers.outlet import OutletKey, OutletState
from edgectl.chargers.registry import ChargerRegistry
from edgectl.chargers.tags import TagRefusal
from edgectl.chargers.wire import schemas
from edgectl.chargers.wire.link import CallFailed, ErrorAnswer, Request
from edgectl.chargers.wire.server import Refusal
from edgectl.settings.chargers import ChargerSettings

_DONE = ("Accepted", "Unlocked", "Scheduled")
_FALLBACK_POLL_S = 0.05


class ChargePoints:
    """The OCPP server. Leaving it sends nothing: each limit runs out in its charger, in safe order.

    The commands return None if the charger agreed, and else why not, in words.
    """

    def __init__(
        self,
        chargers: Sequence[ChargerSettings],
        fallbacks_kw: Mapping[OutletKey, float],
        context: ChargersContext,
    ) -> None:
        self._first = chargers, fallbacks_kw
        self._registry = ChargerRegistry(chargers, context)
        self.apply = self._registry.apply
        self._calendar_offset_s = 0.0

    async def __aenter__(self) -> Self:
        context = self._context
        try:
            await self.apply(*self._first, context.ocpp, context.tags.listed, context.neutral)
        except BaseException:
            await self._registry.server.stop()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._registry.close()

    @property
    def _context(self) -> ChargersContext:
        return self._registry.context

    @property
    def port(self) -> int:
        return self._registry.server.ports[0]

    @property
    def tls_port(self) -> int:
        return self._registry.server.ports[-1]

    def outlets(self) -> list[OutletState]:
        """An outlet that has not changed since the last call is the same object."""
        now_s, chargers = self._now_s(), self._registry.chargers.values()
        return [outlet.state(now_s) for each in chargers for outlet in each.guarded.values()]

    def has(self, key: OutletKey) -> bool:
        return (
            key.charger in self._registry.chargers
            and key.outlet in self._registry.chargers[key.charger].outlets
        )

    def chargers(self) -> list[ChargerInfo]:
        return [charger.info() for charger in self._registry.chargers.values()]

    def refused(self) -> list[Refusal]:
        """Who was turned away, the latest first."""
        return list(reversed(self._registry.server.refusals.values()))

    def refused_tags(self) -> list[TagRefusal]:
        return self._context.tags.refused()

    def limit(self, limits_kw: Mapping[OutletKey, float]) -> None:
        """Call it every cycle: a limit above the fallback lasts only while it is repeated."""
        now_s, chargers = self._now_s(), self._registry.chargers
        for key, kw in limits_kw.items():
            chargers[key.charger].guarded[key.outlet].order(kw, now_s)

    async def fall_back(self) -> None:
        """Bring down to its fallback whatever holds more. The others rise to theirs later."""
        outlets = [
            each
            for charger in self._registry.chargers.values()
            for each in charger.outlets.values()
        ]
        with suppress(TimeoutError):
            async with asyncio.timeout(self._context.ocpp.reply_seconds):
                while high := list(filter(self._is_high, outlets)):
                    for outlet in high:
                        outlet.order(outlet.fallback_amps, self._context.clock.monotonic())
                    await asyncio.sleep(_FALLBACK_POLL_S)

    def forget(self, charger_id: str) -> None:
        """Reset what has been learned about a charger, and set it up anew."""
        self._registry.chargers[charger_id].forget()
        if connection := self._registry.connections.get(charger_id):
            connection.restart(at_once=True)

    def forget_vehicles(self, tag: str | None) -> None:
        """Reset what all chargers have learned about the vehicle of a tag, or about all."""
        for charger in self._registry.chargers.values():
            charger.state.forget_vehicles(tag)

    def discard_undeliverable(self, charger_id: str) -> int:
        """Drop a charger's messages that the back end will not get. Returns how many they were."""
        if self._registry.relays:
            return self._registry.relays.discard_undeliverable(charger_id)
        outbox = self._context.journal.outbox
        messages = list(outbox.waiting(charger_id))
        for message in messages:
            outbox.remove(message)
        self._context.alerts.clear(charger_id, "undelivered")
        return len(messages)

    async def reserve(self, key: OutletKey, tag: str, until_s: float) -> str | None:
        until_s += self._registry.chargers[key.charger].state.clock.ahead_s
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
            self._registry.chargers[key.charger].sessions.end_suspension(key.outlet)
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

    def _now_s(self) -> float:
        """Monotonic time. A jump of the calendar is an event for every charger."""
        clock = self._context.clock
        now_s = clock.monotonic()
        if abs((offset_s := clock.now() - now_s) - self._calendar_offset_s) > CALENDAR_JUMP_S:
            self._calendar_offset_s = offset_s
            for charger in self._registry.chargers.values():
                charger.context.activity.note()
        return now_s

    def _outlet(self, key: OutletKey) -> LiveOutlet:
        return self._registry.chargers[key.charger].outlets[key.outlet]

    def _is_high(self, outlet: LiveOutlet) -> bool:
        limit = outlet.limit
        if not (outlet.has_session and outlet.charger.ready) or limit.refusals:
            return False
        settled_s = self._context.clock.monotonic() + self._context.ocpp.reaction_seconds
        ordered_amps = limit.order.amps if limit.order else 0.0
        return max(limit.allowed_amps(settled_s, settled_s), ordered_amps) > outlet.fallback_amps

    async def _command(self, charger_id: str, build: Callable[[Requests], Request]) -> str | None:
        if (connection := self._registry.connections.get(charger_id)) is None:
            return "the charger is offline"
        request, protocol = build(connection.requests), connection.link.protocol
        if not schemas.request(protocol, request.action).accepts(request.payload):
            return f"the tag or id is too long for OCPP {protocol}"
        try:
            status = (await connection.link.call(request)).get("status")
        except ErrorAnswer as error:
            return f"the charger answered {error}"
        except CallFailed as failure:
            return str(failure)
        return None if status in _DONE else f"the charger answered {status or 'nothing'}"
