"""What a version of OCPP has to supply, and what the versions have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, NamedTuple

from edgectl.chargers.back_end import BackEnd
from edgectl.chargers.charger import Charger
from edgectl.chargers.profiles import Profile
from edgectl.chargers.samples import Sample, read_samples
from edgectl.chargers.wire import schemas
from edgectl.chargers.wire.frames import Payload
from edgectl.chargers.wire.link import Answer, CallError, Request
from edgectl.chargers.wire.times import format_time
from edgectl.settings.chargers import Protocol, TagSettings

# Configuration goes by its 1.6 name in both versions.
RATE_UNITS = "ChargingScheduleAllowedChargingRateUnit"
MAX_PERIODS = "ChargingScheduleMaxPeriods"
MEASURANDS = "MeterValuesSampledData"
METER_INTERVAL = "MeterValueSampleInterval"
HEARTBEAT_INTERVAL = "HeartbeatInterval"

OUR_RESERVATIONS = 2**31 - 1000
"""An outlet has one reservation at most. Its id is this plus the outlet's number."""


class Setting(NamedTuple):
    value: str
    readonly: bool = False


class Requests(ABC):
    """Our calls, in one version's words. Outlet 0 stands for the whole charger."""

    @abstractmethod
    def read_settings(self, keys: Sequence[str]) -> Request: ...

    @abstractmethod
    def settings_in(self, answer: Payload) -> dict[str, Setting]:
        """By key, in lower case."""

    @abstractmethod
    def change_setting(self, key: str, value: str) -> Request: ...

    @abstractmethod
    def set_profile(self, profile: Profile) -> Request: ...

    @abstractmethod
    def clear_profiles(self, purpose: str, outlet: int | None = None) -> Request: ...

    @abstractmethod
    def ask_status(self, outlet: int) -> Request: ...

    @abstractmethod
    def ask_progress(self, outlet: int) -> Request:
        """For a message that names the outlet's transaction."""

    @abstractmethod
    def send_tags(self, version: int, tags: Sequence[TagSettings]) -> Request: ...

    @abstractmethod
    def reserve(self, outlet: int, tag: str, until_s: float) -> Request: ...

    @abstractmethod
    def start(self, outlet: int, tag: str) -> Request: ...

    @abstractmethod
    def stop(self, wire_id: str) -> Request: ...

    @abstractmethod
    def unlock(self, outlet: int) -> Request: ...

    @abstractmethod
    def reset(self, *, hard: bool) -> Request: ...

    def cancel_reservation(self, outlet: int) -> Request:
        return Request("CancelReservation", {"reservationId": OUR_RESERVATIONS + outlet})

    def ask_heartbeat(self) -> Request:
        return Request("TriggerMessage", {"requestedMessage": "Heartbeat"})

    def ask_tags_version(self) -> Request:
        return Request("GetLocalListVersion", {})

    def status_in(self, answer: Payload) -> str | None:
        return answer.get("status")


class Dialect(ABC):
    """Turns a charger's calls into changes of its outlets, and answers them."""

    protocol: Protocol
    requests: Requests
    declined: ClassVar[Mapping[str, Payload]]
    """Answers to what only a back end could grant."""

    def __init__(self, charger: Charger, back_end: BackEnd) -> None:
        self._charger, self._back_end = charger, back_end
        self._contact, self._ledger = charger.contact, charger.ledger
        self._handlers = self._own_handlers()
        self._handlers.update(BootNotification=self._boot, Heartbeat=self._heartbeat)

    def handle(self, action: str, payload: Payload) -> Answer:
        if handler := self._handlers.get(action):
            return handler(Request(action, payload))
        if action in self.declined:
            return self._ask_or_decline(Request(action, payload))
        if not schemas.response(self.protocol, action).may_be_empty:
            raise CallError("NotSupported", f"{action} is not for a charger to send")
        self._back_end.tell(Request(action, payload))
        return {}

    @abstractmethod
    def _own_handlers(self) -> dict[str, Callable[[Request], Answer]]: ...

    @abstractmethod
    def _identity(self, boot: Payload) -> tuple[str | None, str | None, str | None]:
        """Vendor, model and firmware."""

    async def _boot(self, request: Request) -> Payload:
        self._charger.on_boot(False)
        self._charger.restarted(*self._identity(request.payload))
        heartbeat_s = self._charger.around.ocpp.heartbeat_s
        answer = await self._back_end.ask(request) or {"status": "Accepted", "interval": 0}
        if answer["status"] == "Accepted":
            answer["interval"] = min(max(0, answer["interval"]) or heartbeat_s, heartbeat_s)
        self._charger.on_boot(answer["status"] != "Rejected")
        return answer | {"currentTime": format_time(self._contact.clock.tell())}

    def _heartbeat(self, request: Request) -> Payload:
        """The time is always ours, as our schedules are written in it."""
        self._back_end.tell(request)
        return {"currentTime": format_time(self._contact.clock.tell())}

    async def _ask_or_decline(self, request: Request) -> Payload:
        return await self._back_end.ask(request) or self.declined[request.action]

    def _samples(self, meter_values: list[Payload]) -> list[tuple[Sample, float]]:
        """Each with its age."""
        samples = read_samples(meter_values, self._contact.deviates)
        observe = self._contact.clock.observe
        if len(samples) == 1:
            return [(samples[0], observe(samples[0].stamp_s))]
        # Only the newest of a batch says anything of the charger's clock.
        newest_s = samples[-1].stamp_s if samples else None
        age_s = observe(newest_s)
        return [
            (s, age_s + (newest_s - s.stamp_s if newest_s and s.stamp_s else 0)) for s in samples
        ]
