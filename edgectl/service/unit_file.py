"""A shipped systemd unit, rewritten for this copy of edgectl and one settings file."""

import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from msgspec import Struct

import edgectl
from edgectl.errors import InputError
from edgectl.service.carried import carried_text
from edgectl.service.needs import Needs
from edgectl.service.sandbox import Openings
from edgectl.settings.reader import CREDENTIALS

MARK = "# Written by `edgectl install`, which will overwrite it. Change it with `systemctl edit`."


class Service(Struct, frozen=True, kw_only=True):
    """`command` is edgectl's subcommand. `state` is the name of its folder under /var/lib."""

    command: str
    name: str
    file: Path
    options: Sequence[str] = ()
    state: str
    watchdog_s: float = 30.0


def unit_text(service: Service, needs: Needs) -> str:
    openings = Openings()
    for path in (*_installation(), *needs.files):
        openings.read(path)
    if service.command != "director":
        openings.use_serial_ports(needs.serial_ports)
    start = [sys.executable, "-P", "-m", "edgectl", service.command, service.file, *service.options]
    capabilities = ["CAP_NET_BIND_SERVICE"] if needs.low_port else []
    directives = {
        "Environment": [],
        "ExecStart": [_words(start)],
        "SyslogIdentifier": [service.name],
        "WatchdogSec": [f"{service.watchdog_s:g}"],
        "StateDirectory": [_words([service.state])],
        "LoadCredential": [_credential(name, service.file) for name in needs.credentials],
        "SupplementaryGroups": sorted(openings.groups),
        "CapabilityBoundingSet": capabilities or [""],
        "AmbientCapabilities": capabilities,
        "BindReadOnlyPaths": [_words([folder]) for folder in openings.folders],
    }
    return _with(carried_text(f"systemd/edgectl-{service.command}.service"), directives)


def _installation() -> list[Path]:
    """The environment, the Python that it was made from, and an editable install's source."""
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
    """Each directive takes the place of its namesake, or goes to the end of [Service]."""
    pending = {key: [f"{key}={value}" for value in values] for key, values in directives.items()}
    service, _, install = template.partition("\n\n[Install]")
    lines = [MARK]
    for line in service.split("\n"):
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
