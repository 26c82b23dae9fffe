"""Convert single TOML values. Each function raises `Invalid` with an empty key."""

import math
import operator
import re
from collections.abc import Callable, Mapping
from datetime import date, datetime, time
from typing import Any, TypeVar

from msgspec import Meta

from edgectl.dates import ambiguous_day_month, parse_time
from edgectl.settings.document import fold
from edgectl.settings.values import Invalid
from edgectl.text import listed, nearest, quoted

T = TypeVar("T")

LARGEST = 1e12

_BOUNDS = (
    ("gt", operator.gt, "above"),
    ("ge", operator.ge, "at least"),
    ("lt", operator.lt, "below"),
    ("le", operator.le, "at most"),
)
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def mismatch(value: object, wanted: str, remedy: str) -> Invalid:
    found = {dict: "a table", list: "a list", bool: str(value is True).lower()}.get(type(value))
    return Invalid("", f"{found or quoted(value)} is not {wanted}", remedy)


def to_bool(value: object) -> bool:
    if (truth := _TRUTH.get(str(value).strip().casefold())) is None:
        raise mismatch(value, "true or false", "Write true or false")
    return truth


def to_float(value: object) -> float:
    if isinstance(value, str) and re.fullmatch(r"\s*[-+]?[1-9][0-9]{0,2},[0-9]{3}\s*", value):
        raise Invalid("", f"the comma in {quoted(value)} is ambiguous", "Write 1234 or 1.234")
    if isinstance(value, str) and re.fullmatch(r"\s*[-+]?[0-9]+([.,][0-9]+)?\s*", value):
        value = float(value.replace(",", "."))
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise mismatch(value, "a number", "Write a number such as 7.4, without quotes or unit")
    if abs(value) > LARGEST or math.isnan(value):
        raise Invalid("", "the number is out of all range", "Write an ordinary, finite number")
    return float(value)


def to_int(value: object) -> int:
    if not (number := to_float(value)).is_integer():
        raise mismatch(value, "a whole number", "Round it")
    return int(number)


def to_str(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise mismatch(value, "text", "Put it in double quotes")
    return str(value)


def to_time(value: object) -> time:
    """Convert to a time of day. 24:00 is midnight."""
    try:
        return parse_time(f"2000-01-01 {value}", day_first=True).timetz()
    except ValueError:
        raise mismatch(value, "a time of day", 'Write it as "13:00"') from None


def to_datetime(value: object) -> datetime:
    """Convert to a datetime. It is naive without an offset, as the table knows the zone."""
    text, remedy = str(value).strip(), "Write it as 2024-03-01T00:00:00+01:00"
    first, second = ambiguous_day_month(text) or (0, 0)
    if first != second and max(first, second) <= 12:
        cause = f"{quoted(text)} is ambiguous: the day or the month may come first"
        raise Invalid("", cause, remedy)
    try:
        return parse_time(text, day_first=second <= 12)
    except ValueError:
        raise mismatch(value, "a date and time", remedy) from None


def to_date(value: object) -> date:
    moment = to_datetime(value)
    if moment.time() != time():
        raise mismatch(value, "a date", "Write it as 2024-03-01")
    return moment.date()


def to_choice(value: object, choices: Mapping[str, T]) -> T:
    for name, choice in choices.items():
        if fold(name) == fold(str(value)):
            return choice
    similar = nearest(str(value), choices)
    hint = f"Did you mean {similar!r}? " if similar else ""
    raise mismatch(value, "a known choice", f"{hint}Use one of {listed(choices)}")


def check(value: Any, limits: Meta) -> None:
    bounds = [(holds, word, getattr(limits, name)) for name, holds, word in _BOUNDS]
    bounds = [bound for bound in bounds if bound[2] is not None]
    if not all(holds(value, bound) for holds, _, bound in bounds):
        wanted = " and ".join(f"{word} {bound:g}" for _, word, bound in bounds)
        raise Invalid("", f"{value:g} is out of range", f"Give a number that is {wanted}")
    if limits.multiple_of and value % limits.multiple_of:
        raise mismatch(value, f"a multiple of {limits.multiple_of:g}", "Round it")
    if limits.pattern and not re.search(limits.pattern, value):
        wanted = limits.description or f"the form {limits.pattern}"
        raise Invalid("", f"{quoted(value)} is not allowed here", f"Use {wanted}")
    things = "characters" if isinstance(value, str) else "entries"
    if limits.min_length is not None and len(value) < limits.min_length:
        raise Invalid("", f"it has {len(value)} {things}", f"Give at least {limits.min_length}")
    if limits.max_length is not None and len(value) > limits.max_length:
        raise Invalid("", f"it has {len(value)} {things}", f"Give at most {limits.max_length}")


CONVERTERS: Mapping[object, Callable[[object], object]] = {
    bool: to_bool,
    float: to_float,
    int: to_int,
    str: to_str,
    time: to_time,
    date: to_date,
    datetime: to_datetime,
}
