"""OCPP's timestamps."""

import re
from datetime import UTC, datetime

_LATEST_S = 2**32
_RFC_3339 = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,9})?(Z|[+-]\d\d:[0-5]\d)", re.ASCII)


def format_time(epoch_s: float) -> str:
    moment = datetime.fromtimestamp(min(max(0, int(epoch_s)), _LATEST_S), UTC)
    return moment.isoformat().replace("+00:00", "Z")


def strict_time(text: str) -> str | None:
    """The same moment in a spelling that the schemas allow."""
    if (epoch_s := parse_time(text)) is None:
        return None
    return text if _RFC_3339.fullmatch(text) else format_time(epoch_s)


def parse_time(text: object) -> float | None:
    """ISO 8601 in its usual spellings, or seconds or milliseconds since 1970.

    Without an offset it is UTC, as OCPP recommends.
    """
    if not isinstance(text, str):
        return None
    if len(text) in (10, 13) and text.isdecimal():
        return epoch_s if (epoch_s := int(text) / 10 ** (len(text) - 10)) < _LATEST_S else None
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        try:
            moment = datetime.fromisoformat(
                re.sub(r"(?<=:\d\d)Z$| ?UTC$", "", text.strip().upper())
            )
        except ValueError:
            return None
    epoch_s = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    return epoch_s if 0 <= epoch_s < _LATEST_S else None
