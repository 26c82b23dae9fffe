"""Applies a patch to a station file's values, within what a remote operator may change.

A patch is a JSON merge patch (RFC 7396), in which null removes. A list of tables is patched as an
object whose keys are the entries' ids, or their positions where they have no id.
"""

import re
from pathlib import Path
from typing import Any

from msgspec import Struct

from edgectl.settings.document import fold
from edgectl.settings.editing.values import Values, entries, is_secret, is_tables
from edgectl.settings.reader import under, unknown_key
from edgectl.settings.schema import fields_of, is_list, tables_in, types_in
from edgectl.settings.station import StationSettings
from edgectl.settings.values import Invalid, Secret
from edgectl.settings.web import WebSettings
from edgectl.text import quoted

LOCKED = frozenset(
    {"state_dir", "journal", "log", "network", "mqtt", "ocpp.tls", "ocpp.upstream"}
    | {f"web.{key}" for key in fields_of(WebSettings) if key != "currency"}
)
"""Who may reach the station, where it keeps its data, and where it sends chargers' passwords."""

_DESTINATIONS = ("url", "feed")
_ONLY_IN_FILE = "Change it in the file, on the gateway"


def patched(values: Values, patch: Values) -> Values:
    """Return a changed copy of normalised values, or raise `Invalid`.

    Each secret of the patch is a `Secret` in it. That equals no saved text, so a preview of the
    change does not confirm a guess.
    """
    return _table(values, patch, StationSettings, "")


def revealed(value: Any) -> Any:
    """The result of `patched`, as it is to be written."""
    if isinstance(value, dict):
        return {key: revealed(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(revealed, value))
    return value.reveal() if isinstance(value, Secret) else value


def _table(values: Values, patch: object, kind: type[Struct], place: str) -> Values:
    if not isinstance(patch, dict):
        raise Invalid("", "a table is needed here", "Send an object with the keys that change")
    result = dict(values)
    for spelled, change in patch.items():
        key = fold(spelled)
        if (field := fields_of(kind).get(key)) is None:
            raise unknown_key(spelled, kind)
        with under(key):
            _check_unlocked(f"{place}{key}", values.get(key) if change is None else None)
            if isinstance(change, str) and is_secret(key, change, field.type):
                result[key] = Secret(change)
            elif change is not None:
                result[key] = _value(values.get(key), change, field.type, f"{place}{key}.")
            if change is None or (result[key] in ([], {}) and not field.required):
                result.pop(key, None)
    _check_secrets_stay_private(values, result, {fold(key) for key in patch}, kind)
    return result


def _value(old: Any, change: Any, kind: Any, place: str) -> Any:
    if tables := tables_in(kind):
        if is_list(kind):
            return _list(old if is_tables(old) else [], change, tables[0], place)
        return _table(old if isinstance(old, dict) else {}, change, tables[0], place)
    types = list(types_in(kind))
    if Secret in types:
        raise Invalid("", "a secret can be given here only as text", "Send the secret itself")
    if Path in types and not (str in types and re.fullmatch(r"[\w-]{1,64}", str(change), re.ASCII)):
        raise Invalid("", "a path on the gateway cannot be set from here", _ONLY_IN_FILE)
    items = change.values() if isinstance(change, dict) else change
    if isinstance(change, dict | list) and any(isinstance(each, dict | list) for each in items):
        raise Invalid("", "no list or table belongs within this value", "Send plain values")
    return change


def _list(old: list[Values], patch: object, kind: type[Struct], place: str) -> list[Values]:
    if not isinstance(patch, dict):
        remedy = "Send an object, with the id or position of each entry that changes as its key"
        raise Invalid("", "a list cannot be replaced as a whole", remedy)
    result = entries(old)
    for name, change in patch.items():
        if change is None:
            if result.pop(name, None) is None:
                raise Invalid("", f"there is no entry {quoted(name)}", "Check its id")
            continue
        new = {"id": name} if "id" in fields_of(kind) else {}
        with under(f"[{[*result, name].index(name)}]"):
            result[name] = _table(result.get(name, new), change, kind, place)
    return list(result.values())


def _check_unlocked(place: str, removed: object) -> None:
    inner = (f"{place}.{key}" for key in removed) if isinstance(removed, dict) else ()
    if not LOCKED.isdisjoint((place, *inner)):
        raise Invalid("", "this cannot be changed from here", _ONLY_IN_FILE)


def _check_secrets_stay_private(
    old: Values, new: Values, given: set[str], kind: type[Struct]
) -> None:
    """Whoever could send a saved secret to a server of their choice could read it."""
    moved = next((key for key in _DESTINATIONS if old.get(key) != new.get(key)), None)
    for key, field in fields_of(kind).items():
        if moved and key in new and key not in given and Secret in types_in(field.type):
            cause = f"a saved secret is not sent to another {moved}"
            raise Invalid(key, cause, "Enter it again, or remove it")
