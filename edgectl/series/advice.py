"""Spells what a message asks the user to add: as a line of settings, or as a command's flag."""

import json
import re
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from edgectl.text import printable

MOST_CHOICES = 12
_LONGEST_VALUE = 200

_Value = str | bool | Sequence[str] | Mapping[str, str]
_AS_FLAGS = ContextVar("as_flags", default=False)


@contextmanager
def as_flags() -> Iterator[None]:
    """Within this, advice is for someone who describes a file on the command line."""
    token = _AS_FLAGS.set(True)
    try:
        yield
    finally:
        _AS_FLAGS.reset(token)


def setting(key: str, value: _Value) -> str:
    return _flag(key.replace("_", "-"), value) if _AS_FLAGS.get() else f"{key} = {_toml(value)}"


def one_of(settings: Iterable[str]) -> str:
    choices = list(settings)
    return " or ".join(choices[:MOST_CHOICES]) + (" or …" if len(choices) > MOST_CHOICES else "")


def role_setting(role: str, name: str) -> str:
    """The setting that gives a column a role. The values have a key of their own."""
    if role in ("column", "plus", "minus"):
        return setting(role, name if role == "column" else [name])
    return setting("columns", {role: name})


def _toml(value: _Value) -> str:
    if isinstance(value, str):
        return printable(json.dumps(value[:_LONGEST_VALUE], ensure_ascii=False))
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Mapping):
        pairs = (
            f"{key if re.fullmatch('[A-Za-z0-9_-]+', key) else _toml(key)} = {_toml(item)}"
            for key, item in value.items()
        )
        return f"{{ {', '.join(pairs)} }}"
    return f"[{', '.join(map(_toml, value))}]"


def _flag(name: str, value: _Value) -> str:
    if isinstance(value, str):
        return f"--{name} {shlex.quote(printable(value[:_LONGEST_VALUE]))}"
    if isinstance(value, bool):
        return f"--{name}" if value else f"--no-{name}"
    items = [f"{k}={v}" for k, v in value.items()] if isinstance(value, Mapping) else value
    return " ".join(_flag(name, item) for item in items)
