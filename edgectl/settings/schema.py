"""What a settings table's type says about its keys."""

from collections.abc import Iterator, Mapping
from functools import cache
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from msgspec import Struct
from msgspec.structs import FieldInfo, fields

from edgectl.settings.document import fold
from edgectl.settings.values import Table


@cache
def fields_of(kind: type[Struct]) -> Mapping[str, FieldInfo]:
    """A table's fields, by folded key."""
    return {fold(field.encode_name): field for field in fields(kind)}


def types_in(kind: Any) -> Iterator[Any]:
    """A field's type, and all the types that it is made of."""
    yield kind
    for argument in get_args(kind):
        yield from types_in(argument)


def tables_in(kind: Any) -> list[type[Table]]:
    return [each for each in types_in(kind) if isinstance(each, type) and issubclass(each, Table)]


def is_list(kind: Any) -> bool:
    if get_origin(kind) in (Annotated, Union, UnionType):
        return any(map(is_list, get_args(kind)))
    return get_origin(kind) in (tuple, list)
