"""Keeps a charger's password for the station out of the settings that the back end reads.

OCPP makes it write-only, but chargers may give it out all the same. It is withheld as a charger
that kept to the rule would withhold it.
"""

import re

from edgectl.chargers.wire.conform import folded
from edgectl.chargers.wire.frames import Payload
from edgectl.settings.values import Secret

REPORTS = ("NotifyReport", "NotifyEvent")
"""The charger's own calls that carry the values of its settings."""

_NAMES = re.compile("authori[sz]ationkey|basicauth(entication)?password")
_LEAST_DISTINCT = 8
"""A shorter password may be part of an unrelated value by chance."""


def without_password(action: str, payload: Payload, password: Secret | None) -> Payload:
    """A charger's answer or call that fits its schema, less any value that has the password's
    name, or holds `password` under another."""
    forms = _forms(password.reveal()) if password else ()

    def is_secret(entry: Payload, value: object) -> bool:
        name = entry.get("key") or entry.get("variable", {}).get("name", "")
        text = str(value).casefold()
        return bool(value) and (
            bool(_NAMES.search(folded(name)))
            or any(form in text if len(form) >= _LEAST_DISTINCT else form == text for form in forms)
        )

    def key(entry: Payload) -> Payload:
        return _without(entry, "value") if is_secret(entry, entry.get("value")) else entry

    def variable(entry: Payload) -> Payload:
        if not is_secret(entry, entry.get("attributeValue")):
            return entry
        return _without(entry, "attributeValue") | {"attributeStatus": "Rejected"}

    def report(entry: Payload) -> Payload:
        attributes = [
            _without(each, "value") | {"mutability": "WriteOnly"}
            if is_secret(entry, each.get("value"))
            else each
            for each in entry.get("variableAttribute", ())
        ]
        return entry | {"variableAttribute": attributes} if attributes else entry

    def event(entry: Payload) -> Payload:
        return entry | {"actualValue": ""} if is_secret(entry, entry.get("actualValue")) else entry

    field, withhold = {
        "GetConfiguration": ("configurationKey", key),
        "GetVariables": ("getVariableResult", variable),
        "NotifyReport": ("reportData", report),
        "NotifyEvent": ("eventData", event),
    }[action]
    return payload | {field: list(map(withhold, payload[field]))} if field in payload else payload


def _forms(password: str) -> tuple[str, ...]:
    """In OCPP 1.6, a charger keeps it in hexadecimal."""
    return password.casefold(), password.encode().hex()


def _without(entry: Payload, name: str) -> Payload:
    return {key: value for key, value in entry.items() if key != name}
