"""Tells for each name and value of a parsed OCPP frame what kind of thing it is."""

import json
from collections.abc import Iterator

from edgectl.masking.names import Kind, kind_of

_LABELS = frozenset({"key", "name", "instance", "messageid", "variable", "component", "format"})
"""Fields that say what the value beside them is."""
_DESCRIPTIVE = _LABELS | {
    *("readonly", "type", "mutability", "datatype", "maxlimit", "attributetype", "attributestatus"),
    *("vendorid", "timestamp", "context", "measurand", "unit", "status"),
}
_VALUES = frozenset({"value", "attributevalue", "actualvalue"})
_READINGS = frozenset({"metervalue", "sampledvalue", "transactiondata", "values"})


class JsonMembers(list[tuple[str, object]]):
    """A JSON object as it was written, with any name that it repeats."""


def parse(text: str) -> object:
    """Numbers stay text. Raises ValueError or RecursionError."""
    return json.loads(
        text, object_pairs_hook=JsonMembers, parse_int=str, parse_float=str, strict=False
    )


def kinds(
    value: object, kind: Kind = Kind.PLAIN, parent: str = "", explained: bool = False
) -> Iterator[tuple[object, Kind]]:
    """Every name and plain value, in the order of the text.

    `explained` is whether something around says what a field that is called `value` holds.
    """
    if isinstance(value, JsonMembers):
        yield from _members(value, kind, parent, explained)
    elif isinstance(value, list):
        for item in value:
            yield from kinds(item, kind, parent, explained)
    else:
        yield value, kind


def _members(
    members: JsonMembers, outer: Kind, parent: str, explained: bool
) -> Iterator[tuple[object, Kind]]:
    names = {name.casefold() for name, _ in members}
    labels = list(_labels(members))
    shared = max([outer, *map(kind_of, labels)])
    explained = explained or bool(labels) or parent in _READINGS
    # Elsewhere, as in a VPN's profile, a `key` is the secret itself.
    is_setting = parent != "vpn" and not names.isdisjoint({"value", "readonly"})
    for name, value in members:
        folded = name.casefold()
        if folded == "key" and not is_setting and type(value) is not list:
            kind = Kind.SECRET
        elif folded in _DESCRIPTIVE:
            kind = Kind.PLAIN
        elif folded in _VALUES and not explained:
            kind = Kind.SECRET
        else:
            kind = max(shared, kind_of(name))
        yield name, Kind.PLAIN
        yield from kinds(value, kind, folded, explained)


def _labels(members: JsonMembers) -> Iterator[str]:
    for name, value in members:
        if name.casefold() in _LABELS:
            if isinstance(value, JsonMembers):
                yield from _labels(value)
            elif isinstance(value, str):
                yield value
