"""A charger, whichever version it speaks: its outlets, clock, memory and power supply."""

import asyncio
from collections import Counter
from collections.abc import Callable

from simulators.chargers.client import Client
from simulators.chargers.configuration import MEASURANDS, Configuration
from simulators.chargers.dialect import Dialect
from simulators.chargers.outlet import Outlet, Reservation, Transaction
from simulators.chargers.profiles import TRANSACTION, Profile
from simulators.chargers.sampling import Sampler
from simulators.chargers.smart_charging import ProfileStore
from simulators.faults import CHARGER_FAULTS, ActiveFaults, Fault
from simulators.specs import ChargerSpec
from simulators.timeline import Timeline
from simulators.wiring import Point

_REBOOT_S = 20.0
_CLOCK_TOLERANCE_S = 2.0


class Charger:
    def __init__(self, spec: ChargerSpec, timeline: Timeline, circuit: Point) -> None:
        self.spec, self.timeline = spec, timeline
        self.faults = ActiveFaults(CHARGER_FAULTS)
        self.config = Configuration(spec)
        self.store = ProfileStore(spec)
        self.sampler = Sampler(spec, self.config, self.faults)
        self.client = Client(spec, timeline, self.faults, self.config)
        self.outlets = [Outlet(self, n + 1, circuit) for n in range(spec.outlets)]
        self.dialect = _dialect(self)
        self.profile_writes = 0
        self.reboot_when_idle = False
        self._setting_writes = 0
        self._clock_set_by_s = 0.0
        self._commissioned = False
        self._powered = asyncio.Event()
        self._powered.set()
        self._off_because = "PowerLoss"
        self.config.on_change = self._follow_setting
        self.faults.listeners.append(self._follow_faults)

    @property
    def online(self) -> bool:
        return self.client.online.is_set()

    @property
    def in_service(self) -> bool:
        """It charges nothing until a controller has accepted it once."""
        return self._commissioned and self._powered.is_set()

    @property
    def queued(self) -> int:
        """How many of its messages the controller has yet to answer."""
        return len(self.client.outbox.queue)

    @property
    def last_error(self) -> str | None:
        """Why the latest attempt to connect failed, if it did."""
        return self.client.last_error

    @property
    def violations(self) -> list[str]:
        """The latest of the controller's frames that broke the official schemas."""
        return list(self.client.violations)

    @property
    def requests(self) -> Counter[str]:
        """How often the controller sent each action."""
        return self.client.requests

    @property
    def flash_writes(self) -> int:
        return self.store.writes + self._setting_writes

    @property
    def clock_s(self) -> float:
        error_s = self.spec.clock_error_s + self.faults.value("clock_jump")
        return self.timeline.epoch_s + self._clock_set_by_s + error_s

    async def run(self, url: str) -> None:
        await self.client.run(url, self.dialect, self._powered)

    def outlet(self, number: int | None) -> Outlet | None:
        return self.outlets[number - 1] if number and 0 < number <= len(self.outlets) else None

    def transaction(self, transaction_id: int | str) -> Transaction | None:
        running = (outlet.transaction for outlet in self.outlets if outlet.transaction)
        return next((found for found in running if found.id == transaction_id), None)

    def end(self, transaction: Transaction, reason: str) -> None:
        if transaction.outlet.transaction is transaction:
            transaction.outlet.stop(reason)

    def transaction_ended(self) -> None:
        self.apply_profiles()
        if self.reboot_when_idle and not any(outlet.transaction for outlet in self.outlets):
            self.reboot_when_idle = False
            self.reboot("Reboot")

    def set_clock(self, epoch_s: float) -> None:
        """The charger's own error stays, as if its time zone were wrong."""
        by_s = epoch_s - self.timeline.epoch_s
        if abs(by_s - self._clock_set_by_s) > _CLOCK_TOLERANCE_S:
            self._clock_set_by_s = by_s
            self.apply_profiles()

    def enter_service(self) -> None:
        self._commissioned = True
        for outlet in self.outlets:
            outlet.present_tag()

    def set_profile(self, profile: Profile) -> str | None:
        """Returns the reason for a refusal."""
        if objection := self.store.objection(profile) or self._objection_now(profile):
            return objection
        self.profile_writes += 1
        if not self.faults.has("ignore"):
            self.store.install(profile)
            for outlet in self.outlets:
                if profile.outlet in (0, outlet.number):
                    outlet.profile_received()
            self.apply_profiles()
        return None

    def clear_profiles(self, matches: Callable[[Profile], bool]) -> bool:
        cleared = self.store.remove(matches)
        self.apply_profiles()
        return cleared

    def apply_profiles(self) -> None:
        busy = [outlet for outlet in self.outlets if outlet.transaction]
        for outlet in busy:
            outlet.apply_profiles(len(busy))

    def start_remotely(self, number: int | None, tag: str, request_id: int) -> Outlet | None:
        """With no outlet named, one where a vehicle waits comes first."""
        named = [outlet for outlet in self.outlets if number in (None, outlet.number)]
        named.sort(key=lambda outlet: outlet.session is None)
        return next((outlet for outlet in named if outlet.start_remotely(tag, request_id)), None)

    def reserve(self, number: int | None, reservation: Reservation, until_s: float) -> str:
        """Returns the status word, which both versions share."""
        outlet = self.outlet(number)
        if not outlet or not self.spec.takes_reservations or until_s <= self.clock_s:
            return "Rejected"
        if not outlet.operative:
            return "Unavailable"
        if outlet.session or (outlet.reservation and outlet.reservation.id != reservation.id):
            return "Occupied"
        if not outlet.reservation:
            self.cancel_reservation(reservation.id)
        outlet.reserve(reservation, until_s - self.clock_s)
        return "Accepted"

    def cancel_reservation(self, reservation_id: int) -> bool:
        for outlet in self.outlets:
            if outlet.reservation and outlet.reservation.id == reservation_id:
                outlet.release()
                return True
        return False

    def set_operative(self, number: int, operative: bool) -> str:
        """Outlet 0 is all of them. Returns the status word, which both versions share."""
        named = [outlet for outlet in self.outlets if number in (0, outlet.number)]
        for outlet in named:
            outlet.operative = operative
            outlet.show_status()
            outlet.present_tag()
        if not operative and any(outlet.transaction for outlet in named):
            return "Scheduled"
        return "Accepted" if named else "Rejected"

    def reboot(self, reason: str) -> None:
        """In a second from now, which leaves time to answer the request for it."""
        outage = Fault("reboot", self.spec.id)

        def go_down() -> None:
            self._off_because = reason
            self.faults.begin(outage)
            self.timeline.later(_REBOOT_S, self.faults.end, outage)

        self.timeline.later(1, go_down)

    def _objection_now(self, profile: Profile) -> str | None:
        if self.faults.has("reject"):
            return "InternalError"
        if profile.purpose != TRANSACTION:
            return None
        transaction = self.outlets[profile.outlet - 1].transaction
        may_omit_id = self.spec.version == "1.6" and profile.transaction_id is None
        if not transaction or not (may_omit_id or profile.transaction_id == transaction.id):
            return "TxNotFound"
        return None

    def _follow_setting(self, key: str) -> None:
        self._setting_writes += 1
        if key == "MeterValueSampleInterval":
            for outlet in self.outlets:
                outlet.plan_sample()
        elif key == "HeartbeatInterval":
            self.client.keep_alive()
        elif key == "WebSocketPingInterval":
            self.client.plan_pings()
        elif key == MEASURANDS and "measurands-cause-reboot" in self.spec.quirks:
            self.reboot("Reboot")

    def _follow_faults(self) -> None:
        if self.faults.has("reboot") and self._powered.is_set():
            self._power_down()
        elif not self.faults.has("reboot") and not self._powered.is_set():
            self._powered.set()
            for outlet in self.outlets:
                outlet.present_tag()
        self.sampler.follow_faults(self.outlets)
        self.apply_profiles()

    def _power_down(self) -> None:
        self._powered.clear()
        self.client.must_boot = True
        self.client.hang_up()
        for outlet in self.outlets:
            outlet.lose_power(self._off_because)
        self._off_because = "PowerLoss"
        self.config.reboot()
        if "forgets-profiles" in self.spec.quirks:
            self.store.profiles.clear()


def _dialect(charger: Charger) -> Dialect:
    # Each version's messages take a noticeable time to import.
    if charger.spec.version == "1.6":
        from simulators.chargers.v16 import Ocpp16

        return Ocpp16(charger)
    from simulators.chargers.v201 import Ocpp201

    return Ocpp201(charger)
