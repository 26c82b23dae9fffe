"""A payload that breaks its schema, brought into line by rules that hold for every message.

Spelling, letter case and type are put right. What cannot be is left out, and costs nothing but
itself. The one exception is a meter sample, which goes whole if its meaning is in doubt.
"""

import json
import math
from collections.abc import Callable
from typing import Any, TypeAlias

from edgectl.chargers.wire.frames import Payload
from edgectl.chargers.wire.times import strict_time

_Node: TypeAlias = dict[str, Any]

_LONGEST_TEXT = 1000
_LONGEST_NAME = 100
_MEANING = {"value", "measurand", "phase", "unit", "unitOfMeasure", "multiplier", "format"}
# Firmware that speaks both versions mixes them up.
_OTHER_KEYS = {
    "evseId": "connectorid",
    "connectorId": "evseid",
    "connectorStatus": "status",
    "status": "connectorstatus",
    "unitOfMeasure": "unit",
    "unit": "unitofmeasure",
}
_OTHER_WORDS = dict.fromkeys(
    ("preparing", "charging", "suspendedev", "suspendedevse", "finishing"), "occupied"
) | {"occupied": "preparing", "amp": "a", "amps": "a", "volt": "v", "watt": "w"}


def folded(name: str) -> str:
    return "".join(filter(str.isalnum, name[:_LONGEST_NAME])).casefold()


def to_number(value: object) -> float | None:
    """A finite number, also from text with a decimal comma."""
    if isinstance(value, str):
        if "," in value or "_" in value:
            whole, _, fraction = value.partition(",")
            if "_" in value or len(fraction.strip()) == 3:  # 1,500 is ambiguous.
                return None
            value = f"{whole}.{fraction}"
    elif isinstance(value, bool) or not isinstance(value, (int, float)):
        return None
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


class Conformer:
    """Brings a payload into line with its schema.

    With `strict`, optional text that is too long is left out. It is never cut short, as part of a
    tag or a signature is worse than none.
    """

    def __init__(self, schema: _Node, deviates: Callable[[str], None], *, strict: bool) -> None:
        self._schema, self._deviates, self._strict = schema, deviates, strict

    def payload(self, payload: Payload) -> Payload:
        return self._object(payload, self._schema) or {}

    def _value(self, value: object, node: _Node, key: str) -> object:
        node = self._resolved(node)
        match node.get("type"):
            case "object":
                wrapped = {"unit": value} if key == "unitOfMeasure" else None
                return self._object(value if isinstance(value, dict) else wrapped, node)
            case "array":
                items = value if isinstance(value, list) else [value]
                kept = [self._value(item, node["items"], key) for item in items]
                if not items and node.get("minItems"):
                    self._deviates(f"{key} is empty")
                return [item for item in kept if item is not None] or None
            case None:
                return value
        fitting = self._scalar(value, node)
        if fitting != value or value is None:
            self._deviates(f"{key} breaks the schema")
        return fitting

    def _object(self, value: Payload | None, node: _Node) -> Payload | None:
        if value is None:
            return None
        properties = node.get("properties", {})
        given, strangers = self._by_known_key(value, properties)
        is_signed = given.get("format") == "SignedData"
        if strangers and "measurand" in properties and "measurand" not in given and not is_signed:
            return None
        is_open = node.get("additionalProperties", True) and "vendorId" in properties
        result = dict(value) if is_open else {}
        for key, item in given.items():
            result.pop(key, None)
            fitting = self._value(item, properties[key], key)
            if self._strict and not self._fits(fitting, properties[key], key, node):
                continue
            if fitting is not None:
                result[key] = fitting
            elif key in _MEANING and _is_sample(properties) and item not in (None, ""):
                return None
        for key in node.get("required", ()):
            if key not in given:
                self._deviates(f"{key} is missing")
        if _is_sample(properties) and "value" in properties and "value" not in result:
            return None
        return result

    def _fits(self, value: object, node: _Node, key: str, parent: _Node) -> bool:
        """False for an optional part that a strict peer would refuse."""
        node = self._resolved(node)
        if key in parent.get("required", ()):
            return True
        if isinstance(value, dict):
            texts = [(value.get(name), own) for name, own in node.get("properties", {}).items()]
        else:
            texts = [(value, node)]
        return all(len(t) <= n.get("maxLength", len(t)) for t, n in texts if isinstance(t, str))

    def _resolved(self, node: _Node) -> _Node:
        reference = node.get("$ref")
        return self._schema["definitions"][reference.rpartition("/")[2]] if reference else node

    def _by_known_key(self, value: Payload, properties: _Node) -> tuple[Payload, bool]:
        """The values of known keys, and whether there were others."""
        given = {key: item for key, item in value.items() if key in properties}
        if len(given) == len(value):
            return given, False
        self._deviates("has keys that the schema lacks")
        by_folded = {folded(key): item for key, item in value.items()}
        strangers = set(by_folded) - set(map(folded, given))
        for key in [key for key in properties if key not in given]:
            for spelling in (_OTHER_KEYS.get(key), folded(key)):
                if spelling in by_folded:
                    given[key] = by_folded[spelling]
                    strangers.discard(spelling)
        return given, bool(strangers)

    def _scalar(self, value: object, node: _Node) -> object:
        if node["type"] == "boolean":
            return {"true": True, "1": True, "false": False, "0": False}.get(str(value).lower())
        if node["type"] == "string":
            return self._text(value, node)
        number = to_number(value)
        if number is None or not node.get("minimum", number) <= number <= node.get(
            "maximum", number
        ):
            return None
        return round(number) if node["type"] == "integer" else number

    def _text(self, value: object, node: _Node) -> str | None:
        if isinstance(value, dict) and "enum" in node and not value.get("multiplier"):
            value = value.get("unit")
        if isinstance(value, dict | list) and node == {"type": "string"}:
            return json.dumps(value)  # A vendor's data, which 1.6 wants as text.
        if not isinstance(value, str | int | float):
            return None
        text = str(value)
        if choices := node.get("enum"):
            if text in choices:
                return text
            by_folded: dict[str | None, str] = {folded(choice): choice for choice in choices}
            return by_folded.get(folded(text)) or by_folded.get(_OTHER_WORDS.get(folded(text)))
        if node.get("format") == "date-time":
            return strict_time(text)
        longest = node.get("maxLength", len(text))
        if len(text) <= longest:
            return text
        self._deviates("has text that is too long")
        return "".join(filter(str.isprintable, text[: longest + _LONGEST_TEXT])).strip()


def _is_sample(properties: _Node) -> bool:
    return "measurand" in properties or "multiplier" in properties
