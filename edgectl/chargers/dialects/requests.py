"""The station's calls to a charger, which each version of OCPP puts in its own words."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

from edgectl.chargers.limits.forms import ProfilePurpose
from edgectl.chargers.limits.profiles import ChargingProfile
from edgectl.chargers.wire.frames import Payload
from edgectl.chargers.wire.link import Request
from edgectl.settings.chargers import TagSettings

# Configuration goes by its 1.6 name in both versions, if it has one.
RATE_UNITS = "ChargingScheduleAllowedChargingRateUnit"
MAX_PERIODS = "ChargingScheduleMaxPeriods"
MEASURANDS = "MeterValuesSampledData"
START_MEASURANDS = "TxStartedMeasurands"
END_MEASURANDS = "TxEndedMeasurands"
METER_INTERVAL = "MeterValueSampleInterval"
HEARTBEAT_INTERVAL = "HeartbeatInterval"
STARTS_BEFORE_BOOT = "Cst_PreBootTransactions"
LIST_ITEMS = "SendLocalListMaxLength"
LIST_BYTES = "BytesPerMessage"
LIST_CAPACITY = "LocalAuthListMaxLength"

OUR_RESERVATIONS = 2**31 - 1000
"""An outlet has one reservation at most. Its id is this plus the outlet's number."""


class ConfigurationValue(NamedTuple):
    """The value of one of a charger's configuration keys."""

    value: str
    readonly: bool = False


class Requests(ABC):
    """Builds the station's calls to a charger, in one version of OCPP.

    Outlet 0 stands for the whole charger.
    """

    keys: ClassVar[Sequence[str]]
    """The configuration that this version has, of all that is of use."""
    longest_tag: ClassVar[int]

    @abstractmethod
    def read_settings(self, keys: Sequence[str]) -> Request: ...

    @abstractmethod
    def settings_in(self, answer: Payload) -> dict[str, ConfigurationValue]:
        """By key, in lower case."""

    @abstractmethod
    def change_setting(self, key: str, value: str) -> Request: ...

    @abstractmethod
    def set_profile(self, profile: ChargingProfile) -> Request: ...

    @abstractmethod
    def clear_profiles(self, purpose: ProfilePurpose, outlet: int | None = None) -> Request: ...

    @abstractmethod
    def clear_profile(self, profile_id: int) -> Request: ...

    @abstractmethod
    def ask_status(self, outlet: int) -> Request: ...

    @abstractmethod
    def ask_progress(self, outlet: int) -> Request:
        """For a message that names the outlet's transaction."""

    @abstractmethod
    def send_tags(self, version: int, tags: Sequence[TagSettings], *, full: bool) -> Request: ...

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
