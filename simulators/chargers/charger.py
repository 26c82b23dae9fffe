"""A charger, whichever version it speaks: its outlets, clock, memory and power supply."""

from collections import Counter, deque
from collections.abc import Callable
from typing import Protocol

from simulators.charger_wiring import ChargerWiring
from simulators.chargers.access import RemoteStart, Reservation
from simulators.chargers.client import ChargerClient, ConnectionHandler
from simulators.chargers.clock import SimulatedClock
from simulators.chargers.configuration import MEASURANDS, ConfigurationKeys
from simulators.chargers.local_list import LocalList
from simulators.chargers.outbox import Payload
from simulators.chargers.outlet import OutletReporter, SimulatedOutlet
from simulators.chargers.power import PowerSupply
from simulators.chargers.profiles import TRANSACTION, ChargingProfile
from simulators.chargers.smart_charging import ProfileStore
from simulators.chargers.transaction import SimulatedTransaction, TransactionRecord
from simulators.faults import CHARGER_FAULTS, ActiveFaults
from simulators.timeline import SiteTimeline
from simulators.wiring import MeteringPoint

_KEPT_TRANSACTIONS = 10_000
_ID_UNKNOWN_FOR_S = 20.0


class OcppVersion(ConnectionHandler, OutletReporter, Protocol):
    """What a charger needs of the version of OCPP that it speaks."""


class SimulatedCharger:
    """An emulated charger. Its properties are what a test may ask of it."""

    def __init__(
        self,
        wiring: ChargerWiring,
        timeline: SiteTimeline,
        circuit: MeteringPoint,
        dialect: Callable[["SimulatedCharger"], OcppVersion],
    ) -> None:
        spec = wiring.spec
        self.spec, self.wiring, self.timeline = spec, wiring, timeline
        self.faults = faults = ActiveFaults(CHARGER_FAULTS, spec.id)
        self.config = ConfigurationKeys(spec)
        self.clock = SimulatedClock(spec, timeline, faults)
        self.store = ProfileStore(spec, self.clock.now_s)
        self.tags = LocalList(spec)
        self.client = ChargerClient(spec, timeline, faults, self.config)
        self.power = PowerSupply(
            spec, timeline, faults, self.config, on_down=self._go_down, on_up=self._try_to_start
        )
        self.history: deque[SimulatedTransaction] = deque(maxlen=_KEPT_TRANSACTIONS)
        self.outlets = [SimulatedOutlet(self, n + 1, circuit) for n in range(spec.outlets)]
        self.dialect = dialect(self)
        self.profile_writes = self.starts_since_reboot = 0
        self.reboot_when_idle = False
        self._setting_writes = 0
        self.config.on_change = self._follow_setting
        faults.listeners.append(self.apply_profiles)

    @property
    def online(self) -> bool:
        return self.client.online.is_set()

    @property
    def queued(self) -> int:
        """How many of its messages the controller has yet to answer."""
        return len(self.client.outbox.unanswered)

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
        return self.store.writes + self.tags.writes + self._setting_writes

    @property
    def transactions(self) -> list[TransactionRecord]:
        """The truth about its latest transactions, in the order of their starts."""
        return [transaction.record() for transaction in self.history]

    @property
    def sent(self) -> list[Payload]:
        """The payloads of its latest transaction messages, each once, as first sent."""
        return self.client.outbox.sent

    @property
    def local_list(self) -> dict[str, str]:
        """Each tag on its local list, with its status."""
        return dict(self.tags.statuses)

    async def run(self, url: str) -> None:
        await self.client.run(url, self.dialect, self.power.can_talk)

    def outlet(self, number: int | None) -> SimulatedOutlet | None:
        return self.outlets[number - 1] if number and 0 < number <= len(self.outlets) else None

    def outlet_running(self, transaction_id: int | str) -> SimulatedOutlet | None:
        found = (o for o in self.outlets if o.transaction and o.transaction.id == transaction_id)
        return next(found, None)

    def admits_offline(self, tag: str) -> bool:
        config, status = self.config, self.tags.status_of(tag)
        if status and config.enabled("LocalAuthListEnabled"):
            return status == "Accepted" and config.enabled("LocalAuthorizeOffline")
        return config.enabled("AllowOfflineTxForUnknownId")

    def transaction_ended(self) -> None:
        self.apply_profiles()
        if self.reboot_when_idle and not any(outlet.transaction for outlet in self.outlets):
            self.reboot_when_idle = False
            self.power.reboot("Reboot")

    def set_clock(self, epoch_s: float) -> None:
        if self.clock.set(epoch_s):
            self.apply_profiles()

    def enter_service(self) -> None:
        self.power.accept()
        self._try_to_start()

    def set_profile(self, profile: ChargingProfile) -> str | None:
        """Check a profile's transaction id, and install it. Returns the reason for a refusal."""
        return self.store.refusal(profile) or self._id_refusal(profile) or self.install(profile)

    def install(self, profile: ChargingProfile) -> str | None:
        """Install a profile, whatever its transaction id. Returns the reason for a refusal."""
        if refusal := self.store.refusal(profile):
            return refusal
        if self.faults.has("reject"):
            return "InternalError"
        self.profile_writes += 1
        if not self.faults.has("ignore"):
            self.store.install(profile)
            for outlet in self.outlets:
                if profile.outlet in (0, outlet.number):
                    outlet.pilot.profile_received()
            self.apply_profiles()
        return None

    def clear_profiles(self, matches: Callable[[ChargingProfile], bool]) -> bool:
        cleared = "ignores-clear-profile" not in self.spec.quirks and self.store.remove(matches)
        self.apply_profiles()
        return cleared

    def apply_profiles(self) -> None:
        busy = [outlet for outlet in self.outlets if outlet.switched_on]
        for outlet in busy:
            outlet.follow_profiles(len(busy))

    def start_remotely(self, number: int | None, request: RemoteStart) -> SimulatedOutlet | None:
        """Start at the named outlet, or else preferably one with a vehicle. Returns that outlet."""
        quirks = self.spec.quirks
        if (
            self.spec.plug_in_mode
            or (number is None and "remote-start-needs-outlet" in quirks)
            or (request.profile and "remote-start-refuses-profile" in quirks)
        ):
            return None
        named = [outlet for outlet in self.outlets if number in (None, outlet.number)]
        named.sort(key=lambda outlet: outlet.session is None)
        return next((outlet for outlet in named if outlet.start_remotely(request)), None)

    def reserve(self, number: int | None, reservation: Reservation, until_s: float) -> str:
        """Reserve an outlet, and return the OCPP status."""
        outlet = self.outlet(number)
        if not outlet or not self.spec.takes_reservations or until_s <= self.clock.now_s:
            return "Rejected"
        access = outlet.access
        if not access.operative:
            return "Unavailable"
        if outlet.session or (access.reservation and access.reservation.id != reservation.id):
            return "Occupied"
        if not access.reservation:
            self.cancel_reservation(reservation.id)
        access.reserve(reservation, until_s - self.clock.now_s)
        return "Accepted"

    def cancel_reservation(self, reservation_id: int) -> bool:
        for access in (outlet.access for outlet in self.outlets):
            if access.reservation and access.reservation.id == reservation_id:
                access.release()
                return True
        return False

    def set_operative(self, number: int, operative: bool) -> str:
        """Change the availability of an outlet, or with 0 of all, and return the OCPP status."""
        named = [outlet for outlet in self.outlets if number in (0, outlet.number)]
        for outlet in named:
            outlet.access.operative = operative
            outlet.show_status()
            outlet.try_to_start()
        if not operative and any(outlet.transaction for outlet in named):
            return "Scheduled"
        return "Accepted" if named else "Rejected"

    def _id_refusal(self, profile: ChargingProfile) -> str | None:
        if profile.purpose != TRANSACTION:
            return None
        transaction = self.outlets[profile.outlet - 1].transaction
        needs_id = self.spec.version != "1.6" or "tx-profile-needs-id" in self.spec.quirks
        if needs_id and profile.transaction_id is None:
            return "MissingParam"
        if not transaction or profile.transaction_id not in (None, transaction.id):
            return "TxNotFound"
        new = self.timeline.elapsed_s - transaction.start_s < _ID_UNKNOWN_FOR_S
        return "TxNotFound" if new and "slow-to-learn-transaction-id" in self.spec.quirks else None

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
            self.power.reboot("Reboot")

    def _try_to_start(self) -> None:
        for outlet in self.outlets:
            outlet.try_to_start()

    def _go_down(self, reason: str | None) -> None:
        self.client.must_boot = True
        self.client.hang_up()
        if reason is None:
            return
        for outlet in self.outlets:
            outlet.lose_power(reason)
        self.starts_since_reboot = 0
        self.config.reboot()
        self.clock.lose_power()
        if "forgets-profiles" in self.spec.quirks:
            self.store.profiles.clear()
