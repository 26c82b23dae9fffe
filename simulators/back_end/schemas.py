"""Checks payloads against the official schemas, which the `ocpp` package carries."""

import json
import re
from contextlib import suppress
from functools import cache
from importlib.resources import files
from typing import Any

import jsonschema_rs

from simulators.back_end.records import Payload

_MESSAGE_TAIL = 120
_TIME_WITHOUT_ZONE = re.compile(r".*T[\d:.]+")


class PayloadSchema:
    """The schema of one request or answer."""

    def __init__(self, document: Payload) -> None:
        self._document = document
        self._validator = jsonschema_rs.validator_for(document, validate_formats=True)

    def violation(self, payload: Payload) -> str | None:
        try:
            self._validator.validate(payload)
        except jsonschema_rs.ValidationError as error:
            # The message begins with the value, which may be kilobytes long.
            return f"/{'/'.join(map(str, error.instance_path))}: {error.message[-_MESSAGE_TAIL:]}"
        return None

    def coerced(self, payload: Payload) -> Payload:
        """The payload as SteVe reads it: no unknown keys or nulls, and scalars converted."""
        return dict(_coerced(payload, self._document))


def request_schema(version: str, action: str) -> PayloadSchema | None:
    return _schema(version, action if version == "1.6" else f"{action}Request")


def answer_schema(version: str, action: str) -> PayloadSchema | None:
    return _schema(version, f"{action}Response")


# Not through `ocpp.messages.get_validator`: its cache keeps the first caller's type of number, and
# the emulated chargers need theirs to be Decimal.
@cache
def _schema(version: str, name: str) -> PayloadSchema | None:
    file = files("ocpp") / f"v{version.replace('.', '')}" / "schemas" / f"{name}.json"
    return PayloadSchema(json.loads(file.read_text("utf-8-sig"))) if file.is_file() else None


def _coerced(value: Any, schema: Payload) -> Any:
    match schema.get("type"), value:
        case "object", dict():
            known = schema.get("properties", {})
            return {
                key: _coerced(item, known[key])
                for key, item in value.items()
                if key in known and item is not None
            }
        case "array", list():
            return [_coerced(item, schema["items"]) for item in value]
        case "string", int() | float():
            return json.dumps(value)
        case "string", str() if schema.get("format") == "date-time":
            return f"{value}Z" if _TIME_WITHOUT_ZONE.fullmatch(value) else value
        case "integer", str() | float():
            with suppress(ValueError):
                return int(value)
    return value
