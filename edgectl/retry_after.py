"""Reads HTTP's Retry-After header."""

import re
from contextlib import suppress
from email.utils import parsedate_to_datetime


def retry_after_s(header: str, now_s: float) -> float:
    """How long a server asks to be left alone, as seconds or until a date. 0 if it does not say."""
    if re.fullmatch(r"[0-9]{1,9}", header):
        return float(header)
    with suppress(ValueError, OverflowError):
        return max(0.0, parsedate_to_datetime(header).timestamp() - now_s)
    return 0.0
