"""The base class and value types of settings tables."""

import ipaddress
import re
from pathlib import Path
from typing import Annotated, Any, Self, TypeAlias, dataclass_transform
from zoneinfo import ZoneInfo, available_timezones

from msgspec import Meta, Struct, StructMeta, field

from edgectl.text import nearest, quoted

Positive: TypeAlias = Annotated[float, Meta(gt=0)]
NonNegative: TypeAlias = Annotated[float, Meta(ge=0)]
Share: TypeAlias = Annotated[float, Meta(ge=0, le=1)]
Identifier: TypeAlias = Annotated[
    str,
    Meta(
        pattern=r"\A[A-Za-z0-9_-]{1,64}\Z",
        description="up to 64 letters (a to z), digits, '-' and '_'",
    ),
]
"""Safe as part of a URL, a file name and a NATS subject."""
Zone: TypeAlias = ZoneInfo


class Invalid(ValueError):
    """A setting is wrong. `key` is relative to the table that raises it, as in `chargers[0].id`."""

    def __init__(self, key: str, cause: str, remedy: str) -> None:
        super().__init__(key, cause, remedy)
        self.key, self.cause, self.remedy = key, cause, remedy

    def __str__(self) -> str:
        return f"{self.key}: {self.cause}. {self.remedy}.".removeprefix(": ")


class _KeywordOnly(StructMeta):
    # msgspec lets subclasses inherit every option but this one.
    def __new__(cls, *definition: Any, **options: Any) -> "_KeywordOnly":
        return super().__new__(cls, *definition, **{"kw_only": True, **options})


@dataclass_transform(kw_only_default=True, frozen_default=True, field_specifiers=(field,))
class Table(Struct, metaclass=_KeywordOnly, frozen=True, forbid_unknown_fields=True):
    """A TOML table. Rules across its keys go in `__post_init__`, which raises `Invalid`."""


class Address(Struct, frozen=True):
    """`host:port`. Port 0 lets the system pick a free one."""

    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> Self:
        match = re.fullmatch(r"(?:\[([\w:.%]+)\]|([\w.-]{1,253})):(\d{1,5})", text, re.ASCII)
        if not match or int(match[3]) > 65535:
            remedy = 'Write host:port, such as "127.0.0.1:9000" or "[::1]:9000"'
            raise Invalid("", f"{quoted(text)} is not an address", remedy)
        return cls(match[1] or match[2], int(match[3]))

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host.lower() == "localhost"

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class Secret:
    """A password or token, which is left out of `repr` and read with `reveal`.

    `credential` names the systemd credential, or `file` the file, that it came from. The text is
    None if the settings were read without their secrets.
    """

    __slots__ = ("_text", "credential", "file")

    def __init__(
        self, text: str | None, credential: str | None = None, file: Path | None = None
    ) -> None:
        self._text, self.credential, self.file = text, credential, file

    def reveal(self) -> str:
        if self._text is None:
            raise LookupError("these settings were read without their secrets")
        return self._text

    def __repr__(self) -> str:
        return "Secret(…)"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Secret) and self._text == other._text

    def __hash__(self) -> int:
        return hash(self._text)


def parse_zone(name: str) -> ZoneInfo:
    """Look up a time zone of the IANA database, in any letter case."""
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        known = sorted(available_timezones())
    by_city = [zone for zone in known if zone.casefold().endswith(f"/{name.casefold()}")]
    similar = by_city[0] if by_city else nearest(name, known)
    if similar and similar.casefold() == name.casefold():
        return ZoneInfo(similar)
    remedy = f'Use a name from the IANA database, such as "{similar or "Europe/Amsterdam"}"'
    raise Invalid("", f"{quoted(name)} is not a time zone", remedy)
