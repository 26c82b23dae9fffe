"""The files, credentials and ports that a service needs from outside its sandbox."""

import os
from collections.abc import Iterator
from pathlib import Path

from msgspec import Struct
from msgspec.structs import asdict

from edgectl.settings.modbus import SerialPort
from edgectl.settings.values import Address, Secret

FIRST_UNPRIVILEGED_PORT = 1024


class ServiceNeeds(Struct, frozen=True):
    """What a settings file refers to. `low_port` says that it listens on a privileged port."""

    files: list[Path]
    credentials: list[str]
    serial_ports: list[Path]
    low_port: bool


def needs_of(file: Path, settings: object) -> ServiceNeeds:
    """Collect the needs of a table, or a tuple of the tables that the service reads."""
    found = list(_leaves("", settings))
    secrets = [value for _, value in found if isinstance(value, Secret)]
    files = [value for key, value in found if isinstance(value, Path) and key != "state_dir"]
    files += [secret.file for secret in secrets if secret.file]
    listening = [value for key, value in found if isinstance(value, Address) and key == "listen"]
    return ServiceNeeds(
        files=sorted({absolute(path) for path in (file, *files)}),
        credentials=sorted({secret.credential for secret in secrets if secret.credential}),
        serial_ports=[Path(value.path) for _, value in found if isinstance(value, SerialPort)],
        low_port=any(0 < address.port < FIRST_UNPRIVILEGED_PORT for address in listening),
    )


def absolute(path: Path) -> Path:
    """Make a path absolute but keep its links: a renewed certificate is often a changed link."""
    return Path(os.path.abspath(path))  # noqa: PTH100


def _leaves(key: str, value: object) -> Iterator[tuple[str, object]]:
    yield key, value
    if isinstance(value, Struct):
        for name, inner in asdict(value).items():
            yield from _leaves(name, inner)
    elif isinstance(value, tuple | list):
        for inner in value:
            yield from _leaves(key, inner)
