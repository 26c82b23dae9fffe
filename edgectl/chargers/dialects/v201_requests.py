"""Our calls in OCPP 2.0.1. An outlet is an EVSE."""

import itertools
import re
from collections.abc import Sequence

from edgectl.chargers.dialects import requests
from edgectl.chargers.dialects.requests import ConfigurationValue, Requests
from edgectl.chargers.limits.forms import ProfilePurpose
from edgectl.chargers.limits.profiles import ChargingProfile
from edgectl.chargers.wire.frames import Payload
from edgectl.chargers.wire.link import Request
from edgectl.chargers.wire.times import format_time
from edgectl.settings.chargers import TagSettings

VARIABLES = {
    requests.RATE_UNITS: ("SmartChargingCtrlr", "RateUnit"),
    requests.MAX_PERIODS: ("SmartChargingCtrlr", "PeriodsPerSchedule"),
    requests.MEASURANDS: ("SampledDataCtrlr", "TxUpdatedMeasurands"),
    requests.METER_INTERVAL: ("SampledDataCtrlr", "TxUpdatedInterval"),
    requests.HEARTBEAT_INTERVAL: ("OCPPCommCtrlr", "HeartbeatInterval"),
    requests.START_MEASURANDS: ("SampledDataCtrlr", "TxStartedMeasurands"),
    requests.END_MEASURANDS: ("SampledDataCtrlr", "TxEndedMeasurands"),
    requests.STARTS_BEFORE_BOOT: ("TxCtrlr", "TxBeforeAcceptedEnabled"),
    requests.LIST_ITEMS: ("LocalAuthListCtrlr", "ItemsPerMessage"),
    requests.LIST_BYTES: ("LocalAuthListCtrlr", "BytesPerMessage"),
}
_LONGEST_ID = 36
_KEYS = {(owner.lower(), name.lower()): key for key, (owner, name) in VARIABLES.items()}
_CARD_DIGITS = (8, 14, 20)


def key_of(entry: Payload) -> str:
    """The 1.6 name of a variable that we use, and else its own."""
    owner, name = (entry.get(part, {}).get("name", "") for part in ("component", "variable"))
    return _KEYS.get((owner.lower(), name.lower()), str(name))


class Requests201(Requests):
    """Builds the station's calls in OCPP 2.0.1."""

    keys = tuple(VARIABLES)
    longest_tag = _LONGEST_ID

    def __init__(self) -> None:
        self._start_ids = itertools.count(1)

    def read_settings(self, keys: Sequence[str]) -> Request:
        return Request("GetVariables", {"getVariableData": [_variable(key) for key in keys]})

    def settings_in(self, answer: Payload) -> dict[str, ConfigurationValue]:
        return {
            key_of(entry).lower(): ConfigurationValue(
                entry.get("attributeValue", ""), entry.get("attributeStatus", "").startswith("Unk")
            )
            for entry in answer.get("getVariableResult", ())
        }

    def change_setting(self, key: str, value: str) -> Request:
        entry = {"attributeValue": value, **_variable(key)}
        return Request("SetVariables", {"setVariableData": [entry]})

    def status_in(self, answer: Payload) -> str | None:
        results: list[Payload] = answer.get("setVariableResult", [])
        return results[0].get("attributeStatus") if results else answer.get("status")

    def set_profile(self, profile: ChargingProfile) -> Request:
        schedules = [{"id": profile.id, **profile.schedule}]
        fields = {"id": profile.id, "chargingSchedule": schedules, **profile.common_fields()}
        fields["chargingProfilePurpose"] = _purpose(profile.form.purpose)
        # The id is required, but one that breaks the schema cannot be sent. The answer decides.
        if profile.transaction and len(profile.transaction) <= _LONGEST_ID:
            fields["transactionId"] = profile.transaction
        return Request("SetChargingProfile", {"evseId": profile.outlet, "chargingProfile": fields})

    def clear_profiles(self, purpose: ProfilePurpose, outlet: int | None = None) -> Request:
        where = {} if outlet is None else {"evseId": outlet}
        criteria = {"chargingProfilePurpose": _purpose(purpose), **where}
        return Request("ClearChargingProfile", {"chargingProfileCriteria": criteria})

    def clear_profile(self, profile_id: int) -> Request:
        return Request("ClearChargingProfile", {"chargingProfileId": profile_id})

    def ask_status(self, outlet: int) -> Request:
        return _trigger("StatusNotification", {"id": outlet, "connectorId": 1})

    def ask_progress(self, outlet: int) -> Request:
        return _trigger("TransactionEvent", {"id": outlet})

    def send_tags(self, version: int, tags: Sequence[TagSettings], *, full: bool) -> Request:
        entries = [
            {
                "idToken": _token(tag.id),
                "idTokenInfo": {"status": "Blocked" if tag.blocked else "Accepted"},
            }
            for tag in tags
        ]
        payload = {
            "versionNumber": version,
            "updateType": "Full" if full else "Differential",
            "localAuthorizationList": entries,
        }
        return Request("SendLocalList", payload)

    def reserve(self, outlet: int, tag: str, until_s: float) -> Request:
        until = format_time(until_s)
        payload = {
            "id": requests.OUR_RESERVATIONS + outlet,
            "evseId": outlet,
            "expiryDateTime": until,
            "idToken": _token(tag),
        }
        return Request("ReserveNow", payload)

    def start(self, outlet: int, tag: str) -> Request:
        payload = {"evseId": outlet, "idToken": _token(tag), "remoteStartId": next(self._start_ids)}
        return Request("RequestStartTransaction", payload)

    def stop(self, wire_id: str) -> Request:
        return Request("RequestStopTransaction", {"transactionId": wire_id})

    def unlock(self, outlet: int) -> Request:
        return Request("UnlockConnector", {"evseId": outlet, "connectorId": 1})

    def reset(self, *, hard: bool) -> Request:
        return Request("Reset", {"type": "Immediate" if hard else "OnIdle"})


def _purpose(purpose: ProfilePurpose) -> str:
    return "ChargingStationMaxProfile" if purpose is ProfilePurpose.MAXIMUM else purpose.value


def _variable(key: str) -> Payload:
    owner, name = VARIABLES[key]
    return {"component": {"name": owner}, "variable": {"name": name}}


def _trigger(message: str, evse: Payload) -> Request:
    return Request("TriggerMessage", {"requestedMessage": message, "evse": evse})


def _token(tag: str) -> Payload:
    """A card's number is 4, 7 or 10 bytes in hexadecimal."""
    is_card = len(tag) in _CARD_DIGITS and re.fullmatch(r"[0-9A-Fa-f]+", tag)
    return {"idToken": tag, "type": "ISO14443" if is_card else "Central"}
