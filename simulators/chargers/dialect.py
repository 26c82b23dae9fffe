"""The messages and requests that both versions of OCPP have in common."""

import logging
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ocpp.charge_point import ChargePoint
from ocpp.exceptions import InternalError, PropertyConstraintViolationError

from simulators.chargers.access import RemoteStart
from simulators.chargers.charger import SimulatedCharger
from simulators.chargers.configuration import rate_units
from simulators.chargers.outbox import Payload, QueuedCall
from simulators.chargers.outlet import SimulatedOutlet
from simulators.chargers.profiles import ChargingProfile, purpose_of, read_profile
from simulators.chargers.sampling import END
from simulators.chargers.signing import VENDOR_ID, signed_reading
from simulators.chargers.transaction import SimulatedTransaction
from simulators.timeline import read_time, write_time

# The library logs whole frames, tags included, and a traceback for each request that it refuses.
_LIBRARY_LOG = logging.getLogger(__name__)
_LIBRARY_LOG.setLevel(logging.CRITICAL)

_BACKLOG_AGE_S, _BACKLOG_LENGTH = 120 * 86400, 50
_CLOCK_AHEAD_S = 7200
_MOST_COMPOSITE_PERIODS = 1024
# What a 32-bit float takes from 15.9.
_FLOAT_NOISE = 3.82e-7
_FIRMWARE_STEPS = ("Downloading", "Downloaded", "Installing", "Installed")


class OcppHandler(ChargePoint, ABC):  # type: ignore[misc]
    """Speaks OCPP for a charger.

    Requests reach it through the stock `ocpp` client, which checks them and their answers against
    the official schemas.
    """

    def __init__(self, charger: SimulatedCharger) -> None:
        super().__init__(charger.spec.id, charger.client, logger=_LIBRARY_LOG)
        self.charger, self.spec, self.post = charger, charger.spec, charger.client.post
        self.signs = "signed-meter-values" in self.spec.quirks

    @abstractmethod
    def identity(self) -> Payload: ...

    @abstractmethod
    def authorize_request(self, tag: str) -> Payload: ...

    @abstractmethod
    def accepts(self, answer: Payload) -> bool:
        """Whether the controller's answer lets the tag charge."""

    @abstractmethod
    def started(self, outlet: SimulatedOutlet, transaction: SimulatedTransaction) -> None: ...

    @abstractmethod
    def authorized(self, outlet: SimulatedOutlet, transaction: SimulatedTransaction) -> None:
        """Report the tag of a transaction that began without one."""

    @abstractmethod
    def stopped(
        self, outlet: SimulatedOutlet, transaction: SimulatedTransaction, reason: str
    ) -> None: ...

    @abstractmethod
    def sample(self, outlet: SimulatedOutlet, context: str) -> None: ...

    @abstractmethod
    def closing_sample(
        self, outlet: SimulatedOutlet, transaction: SimulatedTransaction
    ) -> None: ...

    @abstractmethod
    def old_sample(self, timestamp: str) -> Payload: ...

    @abstractmethod
    def status_changed(self, outlet: SimulatedOutlet, before: str) -> None: ...

    @abstractmethod
    def announce(self, outlet: SimulatedOutlet, ahead_s: float = 0.0) -> None: ...

    def timestamp(self, ahead_s: float = 0.0) -> str:
        return write_time(self.charger.clock.now_s + ahead_s)

    def authorize(self, tag: str, start: Callable[[], None]) -> None:
        def on_answer(answer: Payload | None) -> None:
            if self.charger.admits_offline(tag) if answer is None else self.accepts(answer):
                start()

        self.post(QueuedCall("Authorize", self.authorize_request(tag), on_answer))

    def overtakes(self, context: str) -> bool:
        return context == "Trigger" and "live-sample-overtakes-backlog" in self.spec.quirks

    def after_stop(self, outlet: SimulatedOutlet, transaction: SimulatedTransaction) -> None:
        """Send what some chargers add to a stop."""
        if "sample-after-stop" in self.spec.quirks:
            self.closing_sample(outlet, transaction)
        if self.signs:
            wh = outlet.sampler.register.read("stop")
            data = signed_reading(self.id, END, self.timestamp(), wh)
            payload = {"vendorId": VENDOR_ID, "messageId": "SignedReading", "data": data}
            self.post(QueuedCall("DataTransfer", payload, lasting=True))

    def booted(self, answer: Payload | None) -> None:
        self._read_clock(answer)
        if answer and answer["status"] == "Accepted" and answer["interval"] > 0:
            self.charger.config.writable["HeartbeatInterval"] = str(answer["interval"])

    def heartbeat(self) -> None:
        self.post(QueuedCall("Heartbeat", {}, self._read_clock))

    def announce_online(self, booted: bool) -> None:
        """Send each outlet's status on a new connection, after whatever was queued offline."""
        quirks, queue = self.spec.quirks, self.charger.client.outbox.queue
        if "backlog-out-of-order" in quirks and len(queue) > 2 and queue[-2].may_be_overtaken:
            queue[-1], queue[-2] = queue[-2], queue[-1]
        if booted and "old-backlog" in quirks:
            for minute in range(_BACKLOG_LENGTH):
                stamp = self.timestamp(60 * minute - _BACKLOG_AGE_S)
                self.post(QueuedCall("MeterValues", self.old_sample(stamp)))
        for outlet in self.charger.outlets:
            if (
                "start-resent" in quirks
                and outlet.transaction
                and (start := outlet.transaction.start)
            ):
                self.post(QueuedCall(start.action, start.payload))
            self.announce(
                outlet, _CLOCK_AHEAD_S if booted and "clock-ahead-at-boot" in quirks else 0
            )
        self.charger.enter_service()

    def corrupt(self, action: str, frame: bytes) -> bytes:
        """Break a frame in ways that no JSON encoder would."""
        quirks = self.spec.quirks
        if "truncated-configuration" in quirks and action in ("GetConfiguration", "GetVariables"):
            return frame[:-2]
        if "transaction-id-without-value" in quirks and action == "MeterValues":
            return re.sub(rb'("transactionId":)-?\d+', rb"\1", frame)
        if "noisy-composite-schedule" in quirks and action == "GetCompositeSchedule":
            return re.sub(rb'(?<="limit":)[\d.]+', _with_noise, frame)
        return frame

    def take_profile(self, outlet: int, fields: Mapping[str, Any]) -> str | None:
        """Read and install a profile. Returns the reason for a refusal."""
        if "profiles-raise-errors" in self.spec.quirks:
            raise InternalError("bad csChargingProfiles")
        with _well_formed():
            profile = read_profile(outlet, fields)
        return self.charger.set_profile(profile)

    def start_remotely(
        self, number: int | None, tag: str, request_id: int | None, profile: Payload | None
    ) -> SimulatedOutlet | None:
        with _well_formed():
            request = RemoteStart(tag, request_id, read_profile(0, profile) if profile else None)
        return self.charger.start_remotely(number, request)

    def read_expiry(self, text: str) -> float:
        with _well_formed():
            return read_time(text)

    def composite(self, outlet: SimulatedOutlet, duration_s: int, unit: str | None) -> Payload:
        unit = unit or rate_units(self.spec)[0]
        per_amp = 1 if unit == "A" else self.spec.volts * len(self.spec.lines)
        periods: list[Payload] = []
        for start_s, amps in self._steps(outlet, duration_s):
            limit = int(amps * per_amp * 10 + 1e-6) / 10
            if not periods or periods[-1]["limit"] != limit:
                periods.append({"start_period": round(start_s), "limit": limit})
        return {
            "duration": duration_s,
            "charging_rate_unit": unit,
            "charging_schedule_period": periods,
        }

    def trigger(self, action: str, number: int | None) -> str:
        """Send the message that a TriggerMessage asks for, and return the OCPP status."""
        outlets = [outlet for outlet in self.charger.outlets if number in (None, 0, outlet.number)]
        if action == "BootNotification":
            self.post(QueuedCall(action, self.identity(), self.booted))
        elif action == "Heartbeat":
            self.heartbeat()
        elif action == "StatusNotification":
            for outlet in outlets:
                self.announce(outlet)
        elif action == "MeterValues":
            if "charges-unseen" in self.spec.quirks:
                return "Rejected"
            for outlet in outlets:
                self.sample(outlet, "Trigger")
        else:
            return "NotImplemented"
        return status_word(outlets)

    def install_firmware(self, request: Payload) -> None:
        """Report each step of a firmware update, without fetching anything."""
        for second, status in enumerate(_FIRMWARE_STEPS, 1):
            message = QueuedCall("FirmwareStatusNotification", request | {"status": status})
            self.charger.timeline.later(second, self.post, message)

    def _steps(self, outlet: SimulatedOutlet, duration_s: float) -> Iterator[tuple[float, float]]:
        ahead_s = 0.0
        for _ in range(_MOST_COMPOSITE_PERIODS):
            bounds = outlet.pilot.bounds(ahead_s)
            yield ahead_s, outlet.pilot.amps_within(bounds)
            if (ahead_s := bounds.until_s - self.charger.clock.now_s) >= duration_s:
                return

    def _read_clock(self, answer: Payload | None) -> None:
        if answer:
            self.charger.set_clock(read_time(answer["currentTime"]))


def _with_noise(limit: re.Match[bytes]) -> bytes:
    return b"%.9f" % max(0.0, float(limit[0]) - _FLOAT_NOISE)


@contextmanager
def _well_formed() -> Iterator[None]:
    """Refuse a request with a malformed time, which the library's validator lets pass."""
    try:
        yield
    except ValueError as error:
        raise PropertyConstraintViolationError(str(error)) from error


def matching(
    profile_id: int | None, outlet: int | None, purpose: str | None, level: int | None
) -> Callable[[ChargingProfile], bool]:
    """A filter for profiles: by id alone, or else by all that is stated."""
    if profile_id is not None:
        return lambda profile: profile.id == profile_id
    return lambda profile: (
        outlet in (None, profile.outlet)
        and level in (None, profile.level)
        and (purpose is None or purpose_of(purpose) == profile.purpose)
    )


def status_word(accepted: object, otherwise: str = "Rejected") -> str:
    return "Accepted" if accepted else otherwise
