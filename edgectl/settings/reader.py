"""A settings file into typed tables, or one message that says what is wrong and where.

Besides TOML's own types and containers of them, a field may be a `Literal`, an enum, a `Path`, a
`Zone`, a `Secret`, a union, or any class with a `parse(text)` that raises `Invalid`.
"""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from enum import Enum
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from msgspec import Meta, Struct

from edgectl.errors import InputError
from edgectl.settings import scalars
from edgectl.settings.credentials import credential_file
from edgectl.settings.document import Document, fold, join
from edgectl.settings.schema import fields_of, tables_in
from edgectl.settings.values import Identifier, Invalid, Secret, Table, Zone, parse_zone
from edgectl.text import MEGABYTE, listed, nearest, quoted, read_text

T = TypeVar("T", bound=Struct)


def read_settings(
    path: Path,
    kind: type[T],
    *,
    need_secrets: bool = True,
    edit: Callable[[dict[str, Any]], None] | None = None,
) -> T:
    """Read a TOML file into a settings table, or raise `InputError`.

    Without `need_secrets`, a secret that only the running service may read is left unread.

    `edit` may change the file's raw values, which are then checked like any others.
    """
    document = Document(path)
    if edit:
        edit(document.values)
    try:
        return build_settings(document.values, kind, path.parent, need_secrets=need_secrets)
    except Invalid as invalid:
        raise document.error(invalid.key, invalid.cause, invalid.remedy) from None


def build_settings(
    values: dict[str, Any], kind: type[T], folder: Path, *, need_secrets: bool = True
) -> T:
    """Convert a file's values, or raise `Invalid`. Paths are relative to `folder`."""
    return _Builder(folder, need_secrets).table(values, kind)


def top_level_keys(path: Path) -> frozenset[str]:
    """Return a file's top-level keys in lower case, which tell the kinds of file apart."""
    return frozenset(map(fold, Document(path).values))


def error_at(path: Path, key: str, cause: str, remedy: str) -> InputError:
    """Make an `InputError` at a key's line, for a fault found after the file was read."""
    return Document(path).error(key, cause, remedy)


def path_in(folder: Path, text: str) -> Path:
    """The path that a text means in a settings file of that folder."""
    if not text.strip() or not text.isprintable():
        remedy = 'Name a file, with "/" between folders'
        raise Invalid("", f"{quoted(text)} is not a path", remedy)
    return folder / os.path.expanduser(text.replace("\\", "/"))  # noqa: PTH111


class _SecretSource(Table):
    file: Path | None = None
    credential: str | None = None


class _Builder:
    """Converts TOML values to the types that a table's fields declare."""

    def __init__(self, folder: Path, need_secrets: bool) -> None:
        self._folder, self._need_secrets = folder, need_secrets

    def table(self, value: object, kind: type[T]) -> T:
        if not isinstance(value, dict):
            remedy = f"Write it as a [table], with keys from {listed(fields_of(kind))}"
            raise Invalid("", "a single table is needed here", remedy)
        known, given = fields_of(kind), {}
        for key, item in value.items():
            if (field := known.get(fold(key))) is None:
                raise unknown_key(key, kind)
            with under(key if key.isprintable() else quoted(key)):
                if field.name in given:
                    raise Invalid("", "this key is given twice", "Remove one")
                given[field.name] = self._value(item, field.type)
        for key, field in known.items():
            if field.required and field.name not in given:
                raise _missing(key, field.type)
        return kind(**given)

    def _value(self, value: object, kind: Any) -> object:
        origin, arguments = get_origin(kind), get_args(kind)
        if origin is None:
            return self._plain(value, kind)
        if origin is Annotated:
            result = self._value(value, arguments[0])
            for limits in arguments[1:]:
                if isinstance(limits, Meta):
                    scalars.check(result, limits)
            return result
        if origin is Literal:
            return scalars.to_choice(value, {str(choice): choice for choice in arguments})
        if origin in (Union, UnionType):
            return self._either(value, [each for each in arguments if each is not NoneType])
        if issubclass(origin, Mapping):
            return self._mapping(value, *arguments)
        items = self._items(value, origin, arguments)
        return origin(items) if origin in (list, set, frozenset) else tuple(items)

    def _plain(self, value: object, kind: Any) -> object:
        if kind in scalars.CONVERTERS:
            return scalars.CONVERTERS[kind](value)
        if kind is Path:
            return path_in(self._folder, scalars.to_str(value))
        if kind is Secret:
            return self._secret(value)
        if kind is Zone:
            return parse_zone(scalars.to_str(value).strip())
        if hasattr(kind, "parse"):
            return kind.parse(scalars.to_str(value).strip())
        if issubclass(kind, Enum):
            return scalars.to_choice(value, {str(member.value): member for member in kind})
        return self.table(value, kind) if issubclass(kind, Struct) else value

    def _either(self, value: object, kinds: list[Any]) -> object:
        """Convert to the first member of a union that fits, preferring the value's own type."""
        shapes = {_shape(kind) for kind in kinds}
        shape = type(value) if type(value) in shapes else None
        complaints = []
        for kind in sorted(kinds, key=lambda kind: _shape(kind) is not shape):
            try:
                return self._value(value, kind)
            except Invalid as invalid:
                complaints.append(invalid)
        raise complaints[0]

    def _mapping(self, value: object, key_kind: Any, item_kind: Any) -> dict[object, object]:
        if not isinstance(value, dict):
            raise scalars.mismatch(value, "a table", "Write it as { key = value }")
        result = {}
        for key, item in value.items():
            with under(key if key.isprintable() else quoted(key)):
                result[self._value(key, key_kind)] = self._value(item, item_kind)
        return result

    def _items(self, value: object, origin: type, kinds: tuple[Any, ...]) -> Iterator[object]:
        # One item stands for a list of it, as when [chargers] is written for [[chargers]].
        items = value if isinstance(value, list) else [value]
        fixed = origin is tuple and kinds[-1] is not Ellipsis
        if fixed and len(items) != len(kinds):
            raise Invalid("", f"it has {len(items)} entries", f"Give a list of {len(kinds)}")
        for index, item in enumerate(items):
            with under(f"[{index}]"):
                built = self._value(item, kinds[index if fixed else 0])
            yield built

    def _secret(self, value: object) -> Secret:
        forms = 'Write "text", { file = "path" } or { credential = "name" }'
        if isinstance(value, str) and value:
            return Secret(value)
        if not isinstance(value, dict) or len(value) != 1:
            raise Invalid("", "a secret is needed here", forms)
        source = self.table(value, _SecretSource)
        if source.file:
            return Secret(self._secret_text(source.file), file=source.file)
        name = str(self._value(source.credential, Identifier))
        if not self._need_secrets and "CREDENTIALS_DIRECTORY" not in os.environ:
            return Secret(None, name)
        return Secret(self._secret_text(credential_file(name, self._folder)), name)

    def _secret_text(self, path: Path) -> str | None:
        try:
            text = read_text(path, MEGABYTE).strip()
        except InputError as error:
            if isinstance(error.__cause__, PermissionError) and not self._need_secrets:
                return None
            raise Invalid("", f"{path}: {error.cause}", error.remedy) from None
        if not text:
            raise Invalid("", f"{path} is empty", "Put the secret in it")
        return text


@contextmanager
def under(key: str) -> Iterator[None]:
    """Put a table's key before that of any `Invalid` from the block."""
    try:
        yield
    except Invalid as invalid:
        raise Invalid(join(key, invalid.key), invalid.cause, invalid.remedy) from None


def _shape(kind: Any) -> type | None:
    """The type that TOML gives a value of this kind, where only one does."""
    origin = get_origin(kind)
    if origin is Annotated:
        return _shape(get_args(kind)[0])
    if origin is Literal:
        return type(get_args(kind)[0])
    if origin is not None:
        return dict if issubclass(origin, Mapping) else list
    if kind in (bool, int, float, str):
        return kind  # type: ignore[no-any-return]
    return dict if issubclass(kind, Struct) and not hasattr(kind, "parse") else None


def unknown_key(key: str, kind: type[Struct]) -> Invalid:
    shown = key if key.isprintable() and len(key) <= 60 else quoted(key)
    return Invalid(shown, "this key is unknown", _instead_of(key, kind))


def _instead_of(key: str, kind: type[Struct]) -> str:
    known = fields_of(kind)
    guess = f"Did you mean {similar!r}? " if (similar := nearest(key, known)) else ""
    for name, field in known.items():
        if any(fold(key) in fields_of(inner) for inner in tables_in(field.type)):
            return f"{guess}Or move it under [{name}]" if guess else f"Move it under [{name}]"
    if guess:
        return f"{guess}Correct or remove it"
    return f"Remove it, or use one of {listed(known, at_most=40)}"


def _missing(key: str, kind: Any) -> Invalid:
    for inner in tables_in(kind):
        needed = [name for name, field in fields_of(inner).items() if field.required]
        header = f"[[{key}]]" if get_origin(kind) in (tuple, list, Annotated) else f"[{key}]"
        remedy = f"Add {header}" + (f" with {listed(needed)}" if needed else "")
        return Invalid(key, "this table is missing", remedy)
    return Invalid(key, "this key is missing", f"Add a line {key} = …")
