"""Parse TOML leniently: correct a typing error that has one meaning, and explain any other.

No message quotes a line, as it may hold a password.
"""

import logging
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from edgectl.errors import InputError

log = logging.getLogger(__name__)

_MAX_CORRECTED_LINE = 1000
MAX_DOTS = 16

_ASSIGNMENT = re.compile(r"""(\s*[\w.-]+\s*=\s*)("[^"]*"[^#]*|'[^']*'[^#]*|[^#]*)(#.*)?""")
_CORRECTIONS: tuple[tuple[str, str | Callable[[re.Match[str]], str]], ...] = (
    (r"(?i)true|false", lambda value: value[0].lower()),
    # 1,234 is left out: it may be over a thousand.
    (r"([-+]?(?:0|\d{4,}(?=,)|\d+(?!,\d{3}$))),(\d+)", r"\1.\2"),
    (r"[“„]([^“”\"\\]*)[”“]|‘([^‘’\"\\]*)’", r'"\1\2"'),
    (r"\d\d?:\d\d(?: ?[AaPp][Mm])?|\d+[-./]\d+[-./]\d{2,4}(?:[ T][\w :+-]+)?", r'"\g<0>"'),
)
_EXPLANATIONS = (
    (r"=\s*[-+]?\d+,\d{3}\b", "the comma is ambiguous", "Write 1234 or 1.234"),
    (r'=\s*"[^"]*\\', "a backslash in double quotes is an escape", 'Write "/" or single quotes'),
    (r"=\s*(?:#|$)", "the key has no value", "Give it one, or remove the line"),
    (r"=\s*[-+]?[\d.]+ ?[A-Za-z%]+\s*(?:#|$)", "a unit follows the number", "Leave it out"),
    (r"""^[^"'#]*=\s*["'][^"']*$""", "a quotation mark is never closed", "Close it"),
    (r"""=\s*[^\s"'\[{\d+-]""", "text stands without quotes", "Put it in double quotes"),
    (r"^\s*(?:;|//)", "this is not a comment in TOML", "Begin a comment with #"),
    (r"^\s*[\w.-]+\s*:", "a colon follows the key", "Write key = value"),
    (r"^\s*\[[^\]]*$", "the bracket is never closed", "Write [table] or [[table]]"),
    (r"^\s*\w[^=]*$", "this is neither a setting nor a table", "Write key = value, or put # first"),
)


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    return parse_and_correct(text, path)[0]


def parse_and_correct(text: str, path: Path) -> tuple[dict[str, Any], str]:
    """Return the values, and the text as strict TOML."""
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        # The parser's time grows with the square of a key's length.
        if re.match(rf"""[\s\[]*(?:(?:[\w -]++|"[^"]*+"|'[^']*+')\.){{{MAX_DOTS}}}""", line):
            cause = f"the key has more than {MAX_DOTS} parts"
            raise InputError(path, f"line {number}", cause, "Shorten it")
    try:
        return tomllib.loads(text), text
    except (ValueError, RecursionError):
        has_long_strings = '"""' in text or "'''" in text
        corrected = lines if has_long_strings else list(map(_corrected, lines))
    try:
        values = tomllib.loads("\n".join(corrected))
    except RecursionError:
        raise InputError(
            path, "", "lists or tables are nested too deeply", "Flatten them"
        ) from None
    except ValueError as error:
        raise _explained(str(error), corrected, path) from None
    number = next(
        n for n, pair in enumerate(zip(lines, corrected, strict=True), 1) if len({*pair}) > 1
    )
    log.warning("%s, line %d: this is not strictly TOML, but its meaning is clear.", path, number)
    return values, "\n".join(corrected)


def _is_valid(line: str) -> bool:
    try:
        tomllib.loads(line)
    except (ValueError, RecursionError):
        return False
    return True


def _corrected(line: str) -> str:
    if len(line) > _MAX_CORRECTED_LINE or _is_valid(line):
        return line
    # Pasting from a web page brings spaces that only look ordinary.
    head, quote, rest = (*re.split("""(["'“„‘])""", line, maxsplit=1), "", "")[:3]
    plain = re.sub("[\xa0\u2009\u202f\u3000]", " ", re.sub("[\u200b\ufeff]", "", head))
    if not (parts := _ASSIGNMENT.fullmatch(plain + quote + rest)):
        return plain + quote + rest
    value = parts[2].rstrip().rstrip(";").rstrip()
    for pattern, fix in _CORRECTIONS:
        if slip := re.fullmatch(pattern, value):
            value = slip.expand(fix) if isinstance(fix, str) else fix(slip)
            break
    return parts[0] if value == parts[2].rstrip(" \t") else parts[1] + value


def _explained(complaint: str, lines: list[str], path: Path) -> InputError:
    what, _, where = complaint.rpartition(" (at ")
    at = re.match(r"line (\d+)", where)
    number = int(at[1]) if at else len("\n".join(lines).rstrip().split("\n"))
    place = f"line {number}"
    if what.startswith(("Cannot overwrite", "Cannot declare", "Cannot mutate", "Duplicate")):
        remedy = "Remove one; a table that repeats needs double brackets, as in [[chargers]]"
        return InputError(path, place, "this key or table is given twice", remedy)
    for pattern, cause, remedy in _EXPLANATIONS:
        if re.search(pattern, lines[number - 1][:1000]):
            return InputError(path, place, cause, remedy)
    cause = f"this is not valid TOML ({(what or complaint)[:100]})"
    return InputError(
        path, place, cause, "Check this line and the one above for quotes and brackets"
    )
