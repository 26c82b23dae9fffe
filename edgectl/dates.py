"""Parses a date and time in any of the ways that people and programs write it."""

import math
import re
from datetime import UTC, datetime, timedelta, timezone

from msgspec import Struct

from edgectl.text import words

YEARS = range(1970, 2200)

_MONTH_NAMES = (
    "january januar januari janvier janner",
    "february februar februari fevrier",
    "march marz maart mars marts mrz mrt",
    "april avril",
    "may mai mei maj",
    "june juni juin",
    "july juli juillet",
    "august augustus aout augusti",
    "september septembre",
    "october oktober octobre",
    "november novembre",
    "december dezember decembre",
)
# Left out are those with several meanings, such as CST and IST.
_OFFSET_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1}
_OFFSET_HOURS |= {"cest": 2, "mesz": 2, "eet": 2, "eest": 3, "edt": -4, "est": -5, "cdt": -5}
_OFFSET_HOURS |= {"mdt": -6, "mst": -7, "pdt": -7, "pst": -8}

_WORD = r"[^\W\d_]{3,9}\.?"
_DATE_TIME = re.compile(
    rf"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\ )?
    (?P<a>\d{{4}}|\d\d?|{_WORD})(?:st|nd|rd|th)?(?P<mark>[-/.\ ])\ ?
    (?P<b>\d\d?|{_WORD})(?:st|nd|rd|th)?[-/.,\ ]\ ?
    (?P<c>\d{{4}}|\d\d?)
    (?:(?:[t_]|,?\ (?:at\ )?)
        (?P<hour>\d\d?)(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?)?
        \ ?(?:(?P<half>[ap])\.?m\.?|uhr|h)?
        \ ?\(?(?P<zone>[a-z]{{1,4}})?\ ?(?P<offset>[-+]\d\d?(?::?\d\d)?)?\)?
        (?:\ ?\[[\w/+-]+\]|\ [a-z]{{3,4}}|\ \([a-z\ ]{{3,40}}\))?
    )?""",
    re.VERBOSE,
)
# A year has two digits or more, so a meter's register such as 1.8.0 is no date.
_DATE_WITHIN = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d|\d[-/.]\d\d?[-/.]\d\d|"
    rf"\d[-. ]+{_WORD}[- ]\d\d|{_WORD} \d\d?\w*,? \d{{4}}"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[t :_]?(\d\d)(\d\d)(\d\d)?(z|[-+]\d{4})?)?")
_COUNT = re.compile(r"\d{5}(?:[.,]\d+)?|(?:\d{9,10}|\d{13})(?:\.\d+)?")
_DAY_COUNT_AND_CLOCK = re.compile(r"(\d{5}) (\d\d?:.+)")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)  # noqa: DTZ001
_MAX_SPREADSHEET_DAYS, _MAX_EPOCH_S = 1e5, 1e11
"""Both lie far in the future, so a larger number is in the next finer unit."""


class DigitPlaces(Struct, frozen=True, kw_only=True):
    """Which of a text's digits give each part of its time, and what its other characters say.

    A time that is one number is a `count` of units of `count_s`, with a `fraction`. In any other,
    the fraction is of a second. `offset_s` is NaN for a naive time, and 0 beside offset digits.
    """

    year: range = range(0)
    month: range = range(0)
    day: range = range(0)
    hour: range = range(0)
    minute: range = range(0)
    second: range = range(0)
    fraction: range = range(0)
    offset_hour: range = range(0)
    offset_minute: range = range(0)
    count: range = range(0)
    count_s: float = 1.0
    count_at_1970: int = 0
    named_month: int = 0
    half: str = ""
    offset_sign: int = 1
    offset_s: float = math.nan


def looks_like_time(text: str) -> bool:
    return bool(_DATE_WITHIN.search(text) or _COMPACT.fullmatch(text.lower()))


def parse_time(text: str, day_first: bool) -> datetime:
    """Parse a date and time, which is naive unless the text names its zone. Raises ValueError."""
    if (moment := _parse(text, day_first)).year not in YEARS:
        raise ValueError(text)
    return moment


def ambiguous_day_month(text: str) -> tuple[int, int] | None:
    """The date's first two numbers, if its spelling does not say which of them is the day."""
    if text[4:5] == "-" and text[:4].isdigit():
        return None
    parts = _DATE_TIME.fullmatch(_plain(text))
    if parts and len(parts["a"]) < 3 and parts["b"].isdigit() and parts["mark"] != ".":
        return int(parts["a"]), int(parts["b"])
    return None


def digit_places(text: str, day_first: bool) -> DigitPlaces | None:
    """How to read any text that differs from this one only in its digits, if that is simple."""
    text = _plain(text)
    if re.search(r"(?![0-9])\d", text):
        return None
    if _COUNT.fullmatch(text):
        return _count_places(text)
    if not (parts := _DATE_TIME.fullmatch(_spread(text))):
        return None
    year, month, day = _date_groups(parts, day_first)
    try:
        named_month = 0 if parts[month].isdigit() else _month(parts[month])
        zone = _zone(parts)
    except ValueError:
        return None
    second, offset = _places(parts, "second"), _places(parts, "offset")
    hour_digits = len(offset) - 2 if len(offset) > 2 else len(offset)
    return DigitPlaces(
        year=_places(parts, year),
        month=_places(parts, month),
        day=_places(parts, day),
        hour=_places(parts, "hour"),
        minute=_places(parts, "minute"),
        second=second[:2],
        fraction=second[2:],
        offset_hour=offset[:hour_digits],
        offset_minute=offset[hour_digits:],
        named_month=named_month,
        half=parts["half"] or "",
        offset_sign=-1 if offset and parts["offset"][0] == "-" else 1,
        offset_s=0.0 if offset else zone.utcoffset(None).total_seconds() if zone else math.nan,
    )


def _places(parts: re.Match[str], group: str) -> range:
    start, stop = (sum(map(str.isdigit, parts.string[: max(at, 0)])) for at in parts.span(group))
    return range(start, stop)


def _count_places(text: str) -> DigitPlaces:
    whole = len(re.split("[.,]", text)[0])
    count, fraction = range(whole), range(whole, len(text) - 1)
    if 10**whole <= _MAX_SPREADSHEET_DAYS:
        days = (datetime(1970, 1, 1) - _SPREADSHEET_EPOCH).days  # noqa: DTZ001
        return DigitPlaces(count=count, fraction=fraction, count_s=86_400, count_at_1970=days)
    count_s = 0.001 if 10**whole > _MAX_EPOCH_S else 1.0
    return DigitPlaces(count=count, fraction=fraction, count_s=count_s, offset_s=0.0)


def _parse(text: str, day_first: bool) -> datetime:
    # To fromisoformat, 13.30 is three tenths of a second after 13:00.
    if text[4:5] == "-" and text[7:8] == "-" and text[13:14] != ".":
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            pass
    text = _plain(text)
    if _COUNT.fullmatch(text):
        return _from_count(float(text.replace(",", ".")))
    if counted := _DAY_COUNT_AND_CLOCK.fullmatch(text):
        text = f"{_from_count(int(counted[1])):%Y-%m-%d} {counted[2]}"
    if not (parts := _DATE_TIME.fullmatch(_spread(text))):
        raise ValueError(text)
    midnight = datetime(*_date(parts, day_first), tzinfo=_zone(parts))
    return midnight + _time_of_day(parts) if midnight.year in YEARS else midnight


def _spread(text: str) -> str:
    """Put the marks into a time that is written without them."""
    if not (compact := _COMPACT.fullmatch(text)):
        return text
    year, month, day, hour, minute, second, zone = compact.groups("")
    return f"{year}-{month}-{day} {':'.join(filter(None, (hour, minute, second)))}{zone}".rstrip()


def _plain(text: str) -> str:
    return " ".join(text[:100].lower().replace("−", "-").split()).lstrip("'")


def _from_count(count: float) -> datetime:
    """Read a number as a spreadsheet's days since 1900, or seconds or milliseconds since 1970."""
    if count < _MAX_SPREADSHEET_DAYS:
        return _SPREADSHEET_EPOCH + timedelta(seconds=round(count * 86_400))
    return datetime.fromtimestamp(count / 1000 if count > _MAX_EPOCH_S else count, UTC)


def _date_groups(parts: re.Match[str], day_first: bool) -> tuple[str, str, str]:
    """The names of the groups that hold the year, the month and the day."""
    if parts["a"].isdigit() and len(parts["a"]) == 4:
        return "a", "b", "c"
    if parts["a"].isdigit() and (day_first or parts["mark"] == "." or not parts["b"].isdigit()):
        return "c", "b", "a"
    return "c", "a", "b"


def _date(parts: re.Match[str], day_first: bool) -> tuple[int, int, int]:
    year, month, day = (parts[group] for group in _date_groups(parts, day_first))
    century = 0 if len(year) != 2 else 2000 if int(year) < 70 else 1900
    return century + int(year), int(month) if month.isdigit() else _month(month), int(day)


def _month(name: str) -> int:
    begun = f" {words(name)}"
    (number,) = (n for n, names in enumerate(_MONTH_NAMES, 1) if begun in f" {names}")
    return number


def _time_of_day(parts: re.Match[str]) -> timedelta:
    hour, minute = int(parts["hour"] or 0), int(parts["minute"] or 0)
    second = float((parts["second"] or "0").replace(",", "."))
    if parts["half"]:
        if not 1 <= hour <= 12:
            raise ValueError(hour)
        hour = hour % 12 + 12 * (parts["half"] == "p")
    if minute > 59 or second >= 60 or (hour, minute, second) > (24, 0, 0):
        raise ValueError(parts[0])
    return timedelta(hours=hour, minutes=minute, seconds=second)


def _zone(parts: re.Match[str]) -> timezone | None:
    name, offset = parts["zone"], parts["offset"]
    if name and name not in _OFFSET_HOURS:
        raise ValueError(name)
    if not offset:
        return timezone(timedelta(hours=_OFFSET_HOURS[name])) if name else None
    digits = offset[1:].replace(":", "")
    hours, minutes = (digits[:-2], digits[-2:]) if len(digits) > 2 else (digits, "0")
    east = timedelta(hours=int(hours), minutes=int(minutes))
    return timezone(-east if offset[0] == "-" else east)
