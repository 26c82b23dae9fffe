"""Spells what a message asks the user to add: as a line of settings, or as a command's flag."""

import json
import re
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from edgectl.text import printable

_LONGEST_VALUE = 200

_Value = str | bool | Sequence[str] | Mapping[str, Sequence[str]]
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


def one_of(settings: Iterable[str], at_most: int = 12) -> str:
    choices = list(settings)
    return " or ".join(choices[:at_most]) + (" or …" if len(choices) > at_most else "")


def role_setting(role: str, name: str) -> str:
    """The setting that gives a column a role. The values have a key of their own."""
    return setting(role, name) if role == "column" else setting("columns", {role: name})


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
    return _toml(value[0]) if len(value) == 1 else f"[{', '.join(map(_toml, value))}]"


def _flag(name: str, value: _Value) -> str:
    if isinstance(value, str):
        return f"--{name} {shlex.quote(printable(value[:_LONGEST_VALUE]))}"
    if isinstance(value, bool):
        return f"--{name}" if value else f"--no-{name}"
    if isinstance(value, Mapping):
        lists = {key: [item] if isinstance(item, str) else item for key, item in value.items()}
        value = [f"{key}={item}" for key, items in lists.items() for item in items]
    return " ".join(_flag(name, item) for item in value)
