"""Extract the secrets from parsed settings, or everything else as plain data."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

from msgspec.structs import asdict

from edgectl.masking.known import MASK
from edgectl.settings.values import Secret, Table


def secrets_in(value: object) -> Iterator[str]:
    """The text of each secret that was read."""
    if isinstance(value, Secret):
        with suppress(LookupError):
            yield value.reveal()
    elif isinstance(value, Table):
        yield from secrets_in(tuple(asdict(value).values()))
    elif isinstance(value, tuple | list):
        for item in value:
            yield from secrets_in(item)


def plain(value: object) -> object:
    """Convert settings to JSON values. A secret is replaced by the place where it is kept."""
    if isinstance(value, Secret):
        if value.credential:
            return {"credential": value.credential}
        return {"file": str(value.file)} if value.file else MASK
    if isinstance(value, Table):
        return plain(asdict(value))
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, tuple | list | set | frozenset):
        return [plain(item) for item in value]
    return value if value is None or isinstance(value, bool | int | float) else str(value)
