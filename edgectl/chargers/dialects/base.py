"""What the versions of OCPP have in common in how they take a charger's calls."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar

from edgectl.chargers.back_end import BackEndHandler
from edgectl.chargers.charger import Charger
from edgectl.chargers.dialects.requests import Requests
from edgectl.chargers.reports import ChargerEventHandler
from edgectl.chargers.sessions.samples import MeterSample, read_samples
from edgectl.chargers.wire import schemas
from edgectl.chargers.wire.frames import Payload
from edgectl.chargers.wire.link import Answer, Call, ErrorAnswer
from edgectl.chargers.wire.times import format_time
from edgectl.settings.chargers import Protocol

log = logging.getLogger(__name__)


class Dialect(ABC):
    """Reads a charger's calls as reports on its outlets and sessions, and answers them."""

    protocol: Protocol
    requests: Requests
    declined: ClassVar[Mapping[str, Payload]]
    """Answers to what only a back end could grant."""

    def __init__(
        self, charger: Charger, reports: ChargerEventHandler, back_end: BackEndHandler
    ) -> None:
        self._charger, self._reports, self._back_end = charger, reports, back_end
        self._state, self._sessions, self._context = (
            charger.state,
            charger.sessions,
            charger.context,
        )
        self._handlers = self._own_handlers()
        self._handlers.update(BootNotification=self._boot, Heartbeat=self._heartbeat)

    def handle(self, call: Call) -> Answer:
        if handler := self._handlers.get(call.action):
            return handler(call)
        if call.action in self.declined:
            return self._ask_or_decline(call)
        if not schemas.response(self.protocol, call.action).may_be_empty:
            raise ErrorAnswer("NotSupported", f"{call.action} is not for a charger to send")
        return self._back_end.forward(call)

    @abstractmethod
    def _own_handlers(self) -> dict[str, Callable[[Call], Answer]]: ...

    @abstractmethod
    def _identity(self, boot: Payload) -> tuple[str | None, str | None, str | None]:
        """Vendor, model and firmware."""

    async def _boot(self, call: Call) -> Payload:
        self._charger.on_boot(False)
        self._charger.boot(*self._identity(call.payload))
        heartbeat_s = self._context.ocpp.heartbeat_s
        answer = await self._back_end.ask(call) or {"status": "Accepted", "interval": 0}
        if answer["status"] == "Accepted":
            answer["interval"] = min(max(0, answer["interval"]) or heartbeat_s, heartbeat_s)
        log.debug("%s: its boot is %s", self._charger.settings.id, answer["status"])
        self._charger.on_boot(answer["status"] != "Rejected")
        return answer | {"currentTime": format_time(self._state.clock.tell())}

    def _heartbeat(self, call: Call) -> Payload:
        """The time is always ours, as our schedules are written in it."""
        self._back_end.forward(call)
        return {"currentTime": format_time(self._state.clock.tell())}

    async def _ask_or_decline(self, call: Call) -> Payload:
        return await self._back_end.ask(call) or self.declined[call.action]

    async def _forwarded(self, call: Call) -> Payload:
        answer = self._back_end.forward(call)
        return answer if isinstance(answer, dict) else await answer

    def _judged(self, tag: str, info: Payload | None) -> Payload:
        """What the charger is told of a tag: the back end's `info`, or else our own verdict."""
        info = info or {"status": self._back_end.verdict(tag)}
        self._context.tags.note_verdict(self._charger.settings.id, tag, info["status"])
        return info

    def _samples(self, meter_values: list[Payload]) -> list[tuple[MeterSample, float]]:
        """Each with its age."""
        samples = read_samples(meter_values, self._state.deviates)
        observe = self._state.clock.observe
        if len(samples) == 1:
            return [(samples[0], observe(samples[0].stamp_s))]
        # Only the newest of a batch says anything of the charger's clock.
        newest_s = samples[-1].stamp_s if samples else None
        age_s = observe(newest_s)
        return [
            (s, age_s + (newest_s - s.stamp_s if newest_s and s.stamp_s else 0)) for s in samples
        ]
