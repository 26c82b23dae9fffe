"""Our calls in OCPP 1.6J."""

from collections.abc import Sequence

from edgectl.chargers.dialects import requests
from edgectl.chargers.dialects.requests import OUR_RESERVATIONS, ConfigurationValue, Requests
from edgectl.chargers.limits.forms import ProfilePurpose
from edgectl.chargers.limits.profiles import ChargingProfile
from edgectl.chargers.wire.frames import Payload
from edgectl.chargers.wire.link import Request
from edgectl.chargers.wire.times import format_time
from edgectl.settings.chargers import TagSettings


class Requests16(Requests):
    """Builds the station's calls in OCPP 1.6J."""

    keys = (
        requests.RATE_UNITS,
        requests.MAX_PERIODS,
        requests.MEASURANDS,
        requests.METER_INTERVAL,
        requests.HEARTBEAT_INTERVAL,
        requests.STARTS_BEFORE_BOOT,
        requests.LIST_ITEMS,
        requests.LIST_CAPACITY,
    )
    longest_tag = 20

    def read_settings(self, keys: Sequence[str]) -> Request:
        return Request("GetConfiguration", {"key": list(keys)})

    def settings_in(self, answer: Payload) -> dict[str, ConfigurationValue]:
        unknown = {
            key.lower(): ConfigurationValue("", readonly=True)
            for key in answer.get("unknownKey", ())
        }
        return unknown | {
            entry["key"].strip().lower(): ConfigurationValue(
                entry.get("value", ""), entry.get("readonly", False)
            )
            for entry in answer.get("configurationKey", ())
            if "key" in entry
        }

    def change_setting(self, key: str, value: str) -> Request:
        return Request("ChangeConfiguration", {"key": key, "value": value})

    def set_profile(self, profile: ChargingProfile) -> Request:
        fields = {"chargingProfileId": profile.id, "chargingSchedule": profile.schedule}
        if profile.transaction:
            fields["transactionId"] = int(profile.transaction)
        fields |= {"chargingProfilePurpose": profile.form.purpose, **profile.common_fields()}
        return Request(
            "SetChargingProfile", {"connectorId": profile.outlet, "csChargingProfiles": fields}
        )

    def clear_profiles(self, purpose: ProfilePurpose, outlet: int | None = None) -> Request:
        where = {} if outlet is None else {"connectorId": outlet}
        return Request("ClearChargingProfile", {"chargingProfilePurpose": purpose, **where})

    def clear_profile(self, profile_id: int) -> Request:
        return Request("ClearChargingProfile", {"id": profile_id})

    def ask_status(self, outlet: int) -> Request:
        return _trigger("StatusNotification", outlet)

    def ask_progress(self, outlet: int) -> Request:
        return _trigger("MeterValues", outlet)

    def send_tags(self, version: int, tags: Sequence[TagSettings], *, full: bool) -> Request:
        entries = [
            {"idTag": tag.id, "idTagInfo": {"status": "Blocked" if tag.blocked else "Accepted"}}
            for tag in tags
        ]
        kind = "Full" if full else "Differential"
        payload = {"listVersion": version, "updateType": kind, "localAuthorizationList": entries}
        return Request("SendLocalList", payload)

    def reserve(self, outlet: int, tag: str, until_s: float) -> Request:
        until = format_time(until_s)
        payload = {
            "connectorId": outlet,
            "expiryDate": until,
            "idTag": tag,
            "reservationId": OUR_RESERVATIONS + outlet,
        }
        return Request("ReserveNow", payload)

    def start(self, outlet: int, tag: str) -> Request:
        return Request("RemoteStartTransaction", {"connectorId": outlet, "idTag": tag})

    def stop(self, wire_id: str) -> Request:
        return Request("RemoteStopTransaction", {"transactionId": int(wire_id)})

    def unlock(self, outlet: int) -> Request:
        return Request("UnlockConnector", {"connectorId": outlet})

    def reset(self, *, hard: bool) -> Request:
        return Request("Reset", {"type": "Hard" if hard else "Soft"})


def _trigger(message: str, outlet: int) -> Request:
    return Request("TriggerMessage", {"requestedMessage": message, "connectorId": outlet})
