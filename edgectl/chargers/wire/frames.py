"""OCPP-J frames: bytes to calls, results and errors, mending what can be read only one way."""

import json
import math
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeAlias

import msgspec

Payload: TypeAlias = dict[str, Any]
MessageId: TypeAlias = str | int

CALL, RESULT, ERROR = 2, 3, 4
MAX_NESTING = 32
_LONGEST_ID = 255

# Mending is slow, and other chargers wait meanwhile.
_MOST_MENDED_BYTES = 1 << 16
_MOST_JOINED = 32
_PADDING = "\ufeff\0 \t\r\n,"

encode = msgspec.json.Encoder().encode
_decode = msgspec.json.Decoder().decode

_HEAD = re.compile(rb'\W{0,16}?\[\s*"?(\d{1,3})"?\s*,\s*(?:"([^"\\]{0,255})"|(\d{1,18})\s*,)')
_STRING = r'"(?:[^"\\]|\\.)*+"?'
_FAULT = re.compile(
    rf"""{_STRING}
    | (?P<no_value>:\s*+(?=[,}}]))
    | :\s*+(?P<decimal_comma>-?\d++,\d++)(?=\s*+[,}}])
    | (?P<comma>,\s*+(?=[,\]}}]))
    | '(?P<quoted>[^'"\\]*+)'
    | (?P<word>[\w.+-]++)""",
    re.S | re.X,
)
_LITERAL = re.compile(r"true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?", re.ASCII)
_ESCAPE = re.compile(r'\\(?:(?P<sound>["\\/bfnrt]|u(?![dD][89a-fA-F])[0-9a-fA-F]{4})|u\w{4})?')


class Frame(msgspec.Struct, frozen=True):
    """One OCPP-J message: a call, a result or an error.

    `name` is a call's action or an error's code. Without a payload, `name` says why not.
    """

    kind: int
    id: MessageId
    name: str
    payload: Payload | None


def parse(data: bytes, deviates: Callable[[str], None]) -> list[Frame]:
    """The frames of one WebSocket message: one, unless it holds several or no id can be read."""
    try:
        values = [_decode(data)]
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        values = _mended(data)
        deviates("sends frames that are not valid JSON")
    if data.count(b"{") + data.count(b"[") > MAX_NESTING and any(map(_too_deep, values)):
        return _unreadable(data, f"it is nested more than {MAX_NESTING} deep")
    found = [frame for parts in values if (frame := _frame(parts, deviates))]
    return found or _unreadable(data, "it is not an OCPP frame")


def _frame(parts: object, deviates: Callable[[str], None]) -> Frame | None:
    # `str() as name` matches several times as fast as `str(name)`.
    match parts:
        case [2, str() as message_id, str() as action, dict() as payload]:
            if len(message_id) <= _LONGEST_ID:
                return Frame(CALL, message_id, action, payload)
        case [3, str() as message_id, dict() as payload]:
            return Frame(RESULT, message_id, "", payload)
        case [4, str() as message_id, str() as code, str(), dict() as details]:
            return Frame(ERROR, message_id, code, details)
    deviates("sends frames of the wrong shape")
    return _reshaped(parts)


def _reshaped(parts: object) -> Frame | None:
    match parts:
        case [_, str() | int() as message_id, *_] if len(str(message_id)) > _LONGEST_ID:
            return None
        case [2 | "2", str() | int() as message_id, str(action), *rest]:
            return Frame(CALL, message_id, action, _payload_in(rest))
        case [3 | "3", str() | int() as message_id, *rest]:
            return Frame(RESULT, message_id, "", _payload_in(rest))
        case [4 | "4", str() | int() as message_id, *rest]:
            return Frame(ERROR, message_id, str(rest[0]) if rest else "", {})
    return None


def _payload_in(parts: list[object]) -> Payload:
    """Also one that is wrapped in a list, or was encoded twice."""
    for part in parts:
        if isinstance(part, str):
            part = _mended(part.encode(errors="replace"))
        if isinstance(part, list) and len(part) == 1:
            part = part[0]
        if isinstance(part, dict) and not _too_deep(part):
            return part
    return {}


def _unreadable(data: bytes, why: str) -> list[Frame]:
    if not (head := _HEAD.match(data)):
        return []
    message_id = int(head[3]) if head[3] else head[2].decode(errors="replace")
    return [Frame(int(head[1]), message_id, why, None)]


def _mended(data: bytes) -> list[object]:
    """Stray bytes, commas and backslashes, keys without a value, wrong quotes, joined frames.

    What `printf` makes of a number, such as `nan`, `007` or `1,5`, becomes text for the schema.
    A payload that was cut short stays broken: its last number may have lost digits.
    """
    if len(data) > _MOST_MENDED_BYTES:
        return []
    text = _FAULT.sub(_mend, data.decode(errors="replace")).strip(_PADDING)
    text += "]" if text.endswith("}") else ""
    values: list[object] = []
    with suppress(ValueError, RecursionError):
        while text and len(values) < _MOST_JOINED:
            value, end = _LENIENT.raw_decode(text)
            values.append(value)
            text = text[end:].lstrip(_PADDING)
    return values


def _mend(match: re.Match[str]) -> str:
    if match["no_value"]:
        return ":null"
    if match["comma"]:
        return ""
    if number := match["decimal_comma"]:
        return f':"{number}"'
    if match["quoted"] is not None:
        return f'"{match["quoted"]}"'
    if word := match["word"]:
        return word if _LITERAL.fullmatch(word) else f'"{word}"'
    return _ESCAPE.sub(lambda escape: escape[0] if escape["sound"] else "\ufffd", match[0])


def _finite(text: str) -> float | None:
    return number if math.isfinite(number := float(text)) else None


_LENIENT = json.JSONDecoder(strict=False, parse_float=_finite)


def _too_deep(value: object) -> bool:
    level = [value]
    for _ in range(MAX_NESTING + 1):
        nested = [item for item in level if type(item) is dict or type(item) is list]
        if not nested:
            return False
        level = [x for item in nested for x in (item.values() if isinstance(item, dict) else item)]
    return True
