"""Masks a frame that is not valid JSON.

Nothing tells where a value in it ends. So it is shown as it came up to the first sign of a secret,
and from there on only the names of fields are, and the numbers and times of harmless ones.
"""

import re

from edgectl.masking.known import MASK
from edgectl.masking.names import Kind, kind_of

_HEAD = re.compile(r"""[^\w\[]{0,16}\[\s*["']?\d["']?\s*,""")
_SIGN = re.compile(r"(?P<word>[A-Za-z][\w-]*+)|:\\*/|\\u|@")
_OPAQUE = frozenset(
    {"value", "attributevalue", "actualvalue", "data", "vpn", "apn", "configurationkey"}
)
"""Words after which a secret may stand before its name does."""
_NAME = re.compile(r"""([{,]\s{0,40}\\*["']([A-Za-z]\w{0,49})\\*["']\s*:)""")
_NUMBER_OR_TIME = re.compile(
    r"""\s*["']?(?:[-+\d.,:TZ ]*|-?nan|-?inf|null|true|false)["']?""", re.I
)
_COUNTED = re.compile(r"meter(start|stop)|(connector|transaction|evse)id|timestamp|seqno|readonly")
_READING = re.compile(
    r"""(?:value["']?\s*:\s*["']?(?:[-+\d.,e]{0,16}|-?nan|-?inf|null)
    |location["']?\s*:\s*["']?(?:body|cable|ev|inlet|outlet))["']?\s*(?:[,}]|\Z)""",
    re.I | re.X,
)


def mask_broken(text: str) -> str:
    safe = _safe_length(text) if _HEAD.match(text) else 0
    first, *fields = _NAME.split(text[safe:])
    shown = [text[:safe], _hidden(first)]
    for opening, name, value in zip(fields[::3], fields[1::3], fields[2::3], strict=True):
        is_harmless = _COUNTED.fullmatch(name.lower()) and _NUMBER_OR_TIME.fullmatch(
            value.rstrip("]}")
        )
        shown += opening, value if is_harmless else _hidden(value)
    return "".join(shown)


def _safe_length(text: str) -> int:
    readings_at = text.find("sampledValue")
    for sign in _SIGN.finditer(text):
        word = sign["word"] or ""
        if 0 <= readings_at < sign.start() and _READING.match(text, sign.start()):
            continue
        if not word or word.lower() in _OPAQUE or kind_of(word) != Kind.PLAIN:
            # The sign may be within a secret, so the whole field goes.
            fields = (name.start() for name in _NAME.finditer(text, 0, sign.end() + 8))
            return max((at for at in fields if at < sign.start()), default=text.find(",") + 1)
    return len(text)


def _hidden(value: str) -> str:
    """The brackets around it stay, as they are often what is broken."""
    inner = value.lstrip("[ ").rstrip("]} ")
    return value.replace(inner, MASK, 1) if inner else value
