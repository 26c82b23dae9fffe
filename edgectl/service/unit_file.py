"""A shipped systemd unit, rewritten for this copy of edgectl and one settings file."""

import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from msgspec import Struct

import edgectl
from edgectl.errors import InputError
from edgectl.service.needs import ServiceNeeds
from edgectl.service.resources import resource_text
from edgectl.service.sandbox import SandboxAccess
from edgectl.settings.reader import CREDENTIALS

MARK = "# Written by `edgectl install`, which will overwrite it. Change it with `systemctl edit`."


class SystemdUnit(Struct, frozen=True, kw_only=True):
    """The unit to write. `command` is edgectl's subcommand, `state` its folder under /var/lib."""

    command: str
    name: str
    file: Path
    options: Sequence[str] = ()
    state: str
    watchdog_s: float = 30.0


def unit_text(unit: SystemdUnit, needs: ServiceNeeds) -> str:
    access = SandboxAccess()
    for path in (*_installation(), *needs.files):
        access.read(path)
    if unit.command != "director":
        access.use_serial_ports(needs.serial_ports)
    start = [sys.executable, "-P", "-m", "edgectl", unit.command, unit.file, *unit.options]
    capabilities = ["CAP_NET_BIND_SERVICE"] if needs.low_port else []
    directives = {
        "Environment": [],
        "ExecStart": [_words(start)],
        "SyslogIdentifier": [unit.name],
        "WatchdogSec": [f"{unit.watchdog_s:g}"],
        "StateDirectory": [_words([unit.state])],
        "LoadCredential": [_credential(name, unit.file) for name in needs.credentials],
        "SupplementaryGroups": sorted(access.groups),
        "CapabilityBoundingSet": capabilities or [""],
        "AmbientCapabilities": capabilities,
        "BindReadOnlyPaths": [_words([folder]) for folder in access.folders],
    }
    return _with(resource_text(f"systemd/edgectl-{unit.command}.service"), directives)


def _installation() -> list[Path]:
    """Return the folders of the environment, its base Python and an editable install's source."""
    return [Path(sys.prefix), Path(sys.base_prefix), Path(edgectl.__file__).parent.parent]


def _credential(name: str, file: Path) -> str:
    source = file.parent / CREDENTIALS / name
    try:
        source.stat()
    except FileNotFoundError:
        remedy = "Put the secret in this file, readable by root alone"
        raise InputError(source, "", f"the credential {name!r} is missing", remedy) from None
    except PermissionError:
        pass  # systemd reads it as root.
    return f"{name}:{_escaped(source)}"


def _with(template: str, directives: Mapping[str, Sequence[str]]) -> str:
    """Replace the template's directives by name, and append the new ones to [Service]."""
    pending = {key: [f"{key}={value}" for value in values] for key, values in directives.items()}
    head, _, install = template.partition("\n\n[Install]")
    lines = [MARK]
    for line in head.split("\n"):
        if not line.startswith("#"):
            lines += pending.pop(line.partition("=")[0], [line])
    lines += (line for added in pending.values() for line in added)
    return "\n".join(lines) + "\n\n[Install]" + install


def _words(words: Iterable[object]) -> str:
    return " ".join(f'"{word}"' if " " in word else word for word in map(_escaped, words))


def _escaped(word: object) -> str:
    text = str(word)
    if not text.isprintable() or re.search(r"""["'\\:$;]""", text):
        cause = (
            "a unit cannot safely name a path with quotes, control characters or any of \\ : $ ;"
        )
        raise InputError(repr(text), "", cause, "Move or rename it")
    return text.replace("%", "%%")
