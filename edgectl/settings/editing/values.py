"""A settings file's values as plain data: in one spelling, without secrets, and compared."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

from msgspec import Struct

from edgectl.settings.document import fold, join
from edgectl.settings.schema import fields_of, is_list, tables_in, types_in
from edgectl.settings.values import Secret

Values: TypeAlias = dict[str, Any]

_PRIVATE_PARTS_OF_URL = re.compile(r"(?<=//)[^/?#]*(?=@)|(?<=\?).+", re.DOTALL)


class Difference(Struct, frozen=True):
    """One key that changes, such as `chargers.CP1.max_kw`. Null is absent, and a secret is true."""

    key: str
    old: Any
    new: Any


def normalised(values: Values, kind: type[Struct]) -> Values:
    """Fold the keys, and make a list of any single table that stands for one."""
    result = {}
    for key, value in values.items():
        field = fields_of(kind).get(fold(key))
        if field and (tables := tables_in(field.type)):
            if is_list(field.type) and isinstance(value, dict):
                value = [value]
            value = _each_table(value, normalised, tables[0])
        result[fold(key) if field else key] = value
    return result


def shown(values: Values, kind: type[Struct]) -> Values:
    """Normalised values with `True` for each secret, and without unknown keys, which may be one."""
    return {
        key: _shown(key, value, field.type)
        for key, value in values.items()
        if (field := fields_of(kind).get(key))
    }


def entries(tables: list[Values]) -> dict[str, Values]:
    """The tables of a list by their ids, or by their positions unless each has an id of its own."""
    by_id = {str(each["id"]): each for each in tables if "id" in each}
    return by_id if len(by_id) == len(tables) else {str(n): each for n, each in enumerate(tables)}


def is_tables(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(each, dict) for each in value)


def unmatched(these: Sequence[object], those: Sequence[object]) -> list[int]:
    """The positions of those of `these` that are left when equal items are paired off."""
    left, positions = list(those), []
    for position, each in enumerate(these):
        if each in left:
            left.remove(each)
        else:
            positions.append(position)
    return positions


def is_secret(key: str, value: object, kind: Any) -> bool:
    """Whether some or all of a value is never shown."""
    is_private_url = key == "url" and _PRIVATE_PARTS_OF_URL.search(str(value))
    return Secret in types_in(kind) or bool(is_private_url)


def differences(old: Values, new: Values, kind: type[Struct]) -> Iterator[Difference]:
    """Every key whose value differs between two sets of normalised values."""
    for key in new | old:
        before, after = old.get(key), new.get(key)
        if before == after or (field := fields_of(kind).get(key)) is None:
            continue
        tables = tables_in(field.type)
        if tables and all(each is None or isinstance(each, dict) for each in (before, after)):
            yield from _under(key, differences(before or {}, after or {}, tables[0]))
        elif tables and is_tables(before or []) and is_tables(after or []):
            for name, *pair in _paired(before or [], after or []):
                yield from _under(f"{key}.{name}", differences(pair[0], pair[1], tables[0]))
        else:
            yield Difference(key, _shown(key, before, field.type), _shown(key, after, field.type))


def _paired(old: list[Values], new: list[Values]) -> Iterator[tuple[str, Values, Values]]:
    """Each changed entry's name, with its table before and after. An absent one is empty."""
    before, after = entries(old), entries(new)
    if not all("id" in each for each in (*old, *new)):
        # Removing one moves the later ones, which is no change of theirs.
        before, after = _only(before, unmatched(old, new)), _only(after, unmatched(new, old))
    for name in after | before:
        if before.get(name) != after.get(name):
            yield name, before.get(name, {}), after.get(name, {})


def _only(named: dict[str, Values], positions: list[int]) -> dict[str, Values]:
    return {name: each for n, (name, each) in enumerate(named.items()) if n in positions}


def _under(table: str, found: Iterator[Difference]) -> Iterator[Difference]:
    return (Difference(join(table, each.key), each.old, each.new) for each in found)


def _shown(key: str, value: Any, kind: Any) -> Any:
    if value is None:
        return None
    if Secret in types_in(kind):
        return True
    if tables := tables_in(kind):
        return _each_table(value, shown, tables[0])
    if key == "url" and isinstance(value, str | Secret):
        return _PRIVATE_PARTS_OF_URL.sub("…", value if isinstance(value, str) else value.reveal())
    return value


def _each_table(value: Any, convert: Any, kind: type[Struct]) -> Any:
    if isinstance(value, list):
        return [_each_table(each, convert, kind) for each in value]
    return convert(value, kind) if isinstance(value, Mapping) else value
