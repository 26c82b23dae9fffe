"""Parses a date and time in any of the ways that people and programs write it."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo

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
        (?:\ ?\[[\w/+-]+\]|\ [a-z]{{3,4}})?
    )?""",
    re.VERBOSE,
)
_DATE_WITHIN = re.compile(
    rf"\d[-/.]\d\d?[-/.]\d|\d[-. ]+{_WORD}[- ]\d\d|{_WORD} \d\d?\w*,? \d{{4}}"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[t :_]?(\d\d)(\d\d)(\d\d)?(z|[-+]\d{4})?)?")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)  # noqa: DTZ001
_MAX_SPREADSHEET_DAYS, _MAX_EPOCH_S = 1e5, 1e11
"""Both lie far in the future, so a larger number is in the next finer unit."""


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


def _parse(text: str, day_first: bool) -> datetime:
    if text[4:5] == "-" and text[7:8] == "-":
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            pass
    text = _plain(text)
    if re.fullmatch(r"\d{5}(?:[.,]\d+)?|(?:\d{9,10}|\d{13})(?:\.\d+)?", text):
        return _from_count(float(text.replace(",", ".")))
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second, zone = compact.groups("")
        text = f"{year}-{month}-{day} {hour or '00'}:{minute or '00'}:{second or '00'}{zone}"
    if not (parts := _DATE_TIME.fullmatch(text)):
        raise ValueError(text)
    midnight = datetime(*_date(parts, day_first), tzinfo=_zone(parts))
    return midnight + _time_of_day(parts) if midnight.year in YEARS else midnight


def _plain(text: str) -> str:
    return " ".join(text[:100].lower().replace("−", "-").split()).lstrip("'")


def _from_count(count: float) -> datetime:
    """Read a number as a spreadsheet's days since 1900, or seconds or milliseconds since 1970."""
    if count < _MAX_SPREADSHEET_DAYS:
        return _SPREADSHEET_EPOCH + timedelta(seconds=round(count * 86_400))
    return datetime.fromtimestamp(count / 1000 if count > _MAX_EPOCH_S else count, UTC)


def _date(parts: re.Match[str], day_first: bool) -> tuple[int, int, int]:
    a, b, c = parts["a"], parts["b"], parts["c"]
    if a.isdigit() and len(a) == 4:
        year, month, day = a, b, c
    elif a.isdigit() and (day_first or parts["mark"] == "." or not b.isdigit()):
        day, month, year = a, b, c
    else:
        month, day, year = a, b, c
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


def _zone(parts: re.Match[str]) -> tzinfo | None:
    name, offset = parts["zone"], parts["offset"]
    if name and name not in _OFFSET_HOURS:
        raise ValueError(name)
    if not offset:
        return timezone(timedelta(hours=_OFFSET_HOURS[name])) if name else None
    digits = offset[1:].replace(":", "")
    hours, minutes = (digits[:-2], digits[-2:]) if len(digits) > 2 else (digits, "0")
    east = timedelta(hours=int(hours), minutes=int(minutes))
    return timezone(-east if offset[0] == "-" else east)
