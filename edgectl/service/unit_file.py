"""A shipped systemd unit, rewritten for this copy of edgectl and one settings file."""

import re
import shlex
import sys
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from msgspec import Struct

import edgectl
from edgectl.errors import InputError
from edgectl.service.resources import resource_text
from edgectl.service.sandbox import SandboxAccess, SandboxGrants
from edgectl.settings.credentials import CREDENTIALS, WHOLE_FOLDER

MARK = "# Written by `edgectl install`, which will overwrite it. Change it with `systemctl edit`."
SERVICES = ("station", "coordinator", "director")

_LOW_PORTS = "CAP_NET_BIND_SERVICE"
_RUN_EDGECTL = ("-P", "-m", "edgectl")


class SystemdUnit(Struct, frozen=True, kw_only=True):
    """The unit to write. `command` is edgectl's subcommand, `state` its folder under /var/lib.

    `options` are checked already, and need no quotes.
    """

    command: str
    name: str
    file: Path
    options: Sequence[str] = ()
    state: str
    grants: SandboxGrants


def unit_text(unit: SystemdUnit) -> str:
    access = SandboxAccess(unit.grants)
    for path in _installation():
        access.read(path)
    if unit.command != "director":
        access.join_dialout()
    grants, run = access.grants, [sys.executable, *_RUN_EDGECTL]
    capabilities = [_LOW_PORTS] if grants.low_ports else []
    credentials = _credentials(unit)
    options = [option.replace("%", "%%") for option in unit.options]
    directives = {
        "ConditionFileIsExecutable": [_escaped(sys.executable)],
        "Environment": [],
        "ExecStart": [" ".join([_words([*run, unit.command, unit.file]), *options])],
        "ExecReload": [_words([*run, "reload"])],
        "SyslogIdentifier": [unit.name],
        "RuntimeDirectory": [unit.name],
        "StateDirectory": [_words([unit.state])],
        "LoadCredential": [f"{_escaped(id)}:{_escaped(path)}" for id, path in credentials.items()],
        # Without a default, systemd would not start the service once the source is deleted.
        "SetCredential": [rf"{_escaped(id)}:\n" for id in credentials],
        "SupplementaryGroups": grants.groups,
        "CapabilityBoundingSet": capabilities or [""],
        "AmbientCapabilities": capabilities,
        "BindReadOnlyPaths": [_words([folder]) for folder in grants.folders],
    }
    return _with(resource_text(f"systemd/edgectl-{unit.command}.service"), directives)


def is_written_by_install(path: Path) -> bool:
    return not path.is_symlink() and path.is_file() and path.read_bytes().startswith(MARK.encode())


def read_unit(path: Path) -> SystemdUnit:
    """Read back a unit that any release of `edgectl install` has written."""
    values: defaultdict[str, list[str]] = defaultdict(list)
    for line in path.read_text(encoding="utf-8", errors="replace").splitlines():
        key, _, value = line.replace("%%", "%").partition("=")
        values[key].append(value)

    def words(key: str) -> list[str]:
        return shlex.split(" ".join(values[key]))

    try:
        _, *run, command, file = words("ExecStart")[: len(_RUN_EDGECTL) + 3]
        (state,) = words("StateDirectory")
        if tuple(run) != _RUN_EDGECTL or command not in SERVICES:
            raise ValueError
        grants = SandboxGrants(
            # A folder that is gone, such as an earlier copy of edgectl, would fail the start.
            folders=tuple(filter(Path.exists, map(Path, words("BindReadOnlyPaths")))),
            groups=tuple(words("SupplementaryGroups")),
            credentials=tuple(each.partition(":")[0] for each in values["LoadCredential"]),
            low_ports=_LOW_PORTS in words("AmbientCapabilities"),
        )
    except ValueError:
        remedy = "Remove it, and run edgectl install with its settings file"
        raise InputError(path, "", "this unit has been edited by hand", remedy) from None
    options = words("ExecStart")[len(_RUN_EDGECTL) + 3 :]
    return SystemdUnit(
        command=command,
        name=path.stem,
        file=Path(file),
        options=options,
        state=state,
        grants=grants,
    )


def _installation() -> list[Path]:
    """Return the folders of the environment, its base Python and an editable install's source."""
    return [Path(sys.prefix), Path(sys.base_prefix), Path(edgectl.__file__).parent.parent]


def _credentials(unit: SystemdUnit) -> dict[str, Path]:
    """A station gets the whole folder, so that any start finds a credential added since.

    systemd skips the links in a folder, so those go by name. The coordinator and the director share
    one file, and each gets only its own.
    """
    folder = unit.file.parent / CREDENTIALS
    if unit.command != "station":
        return {name: folder / name for name in unit.grants.credentials}
    links = {path.name: path for path in sorted(folder.glob("*")) if path.is_symlink()}
    return {WHOLE_FOLDER: folder} | links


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
