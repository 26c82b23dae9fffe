"""Our calls in OCPP 1.6J."""

from collections.abc import Sequence

from edgectl.chargers.dialects.base import OUR_RESERVATIONS, Requests, Setting
from edgectl.chargers.profiles import Profile
from edgectl.chargers.wire.frames import Payload
from edgectl.chargers.wire.link import Request
from edgectl.chargers.wire.times import format_time
from edgectl.settings.chargers import TagSettings

_LONGEST_TAG = 20


class Requests16(Requests):
    def read_settings(self, keys: Sequence[str]) -> Request:
        return Request("GetConfiguration", {"key": list(keys)})

    def settings_in(self, answer: Payload) -> dict[str, Setting]:
        unknown = {key.lower(): Setting("", readonly=True) for key in answer.get("unknownKey", ())}
        return unknown | {
            entry["key"].strip().lower(): Setting(
                entry.get("value", ""), entry.get("readonly", False)
            )
            for entry in answer.get("configurationKey", ())
            if "key" in entry
        }

    def change_setting(self, key: str, value: str) -> Request:
        return Request("ChangeConfiguration", {"key": key, "value": value})

    def set_profile(self, profile: Profile) -> Request:
        fields = {"chargingProfileId": profile.id, "chargingSchedule": profile.schedule}
        if profile.transaction:
            fields["transactionId"] = int(profile.transaction)
        fields |= profile.common_fields()
        return Request(
            "SetChargingProfile", {"connectorId": profile.outlet, "csChargingProfiles": fields}
        )

    def clear_profiles(self, purpose: str, outlet: int | None = None) -> Request:
        where = {} if outlet is None else {"connectorId": outlet}
        return Request("ClearChargingProfile", {"chargingProfilePurpose": purpose, **where})

    def ask_status(self, outlet: int) -> Request:
        return _trigger("StatusNotification", outlet)

    def ask_progress(self, outlet: int) -> Request:
        return _trigger("MeterValues", outlet)

    def send_tags(self, version: int, tags: Sequence[TagSettings]) -> Request:
        entries = [
            {"idTag": tag.id, "idTagInfo": {"status": "Blocked" if tag.blocked else "Accepted"}}
            for tag in tags
            if len(tag.id) <= _LONGEST_TAG
        ]
        payload = {"listVersion": version, "updateType": "Full", "localAuthorizationList": entries}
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
