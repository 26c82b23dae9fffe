"""What a service's dynamic user is granted, so that it can reach what its settings name."""

import grp
import shlex
import stat
from contextlib import suppress
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from edgectl.errors import InputError
from edgectl.service.needs import ServiceNeeds
from edgectl.settings.credentials import CREDENTIALS

HIDDEN = tuple(map(Path, ("/home", "/root", "/run/user", "/tmp", "/var/tmp")))
"""The units' ProtectHome and PrivateTmp show these as empty."""


class SandboxGrants(Struct, frozen=True):
    """What a unit allows beyond the shipped one. `folders` are shown read-only."""

    folders: tuple[Path, ...] = ()
    groups: tuple[str, ...] = ()
    credentials: tuple[str, ...] = ()
    low_ports: bool = False


def grants_for(needs: ServiceNeeds, settings_folder: Path) -> SandboxGrants:
    """Raise `InputError` for a need that no unit could meet."""
    for name in needs.credentials:
        _check_credential(settings_folder / CREDENTIALS / name)
    access = SandboxAccess(
        SandboxGrants(credentials=tuple(needs.credentials), low_ports=needs.low_port)
    )
    for path in needs.files:
        access.read(path)
    for port in needs.serial_ports:
        access.use_serial_port(port)
    return access.grants


def _check_credential(source: Path) -> None:
    try:
        source.stat()
    except FileNotFoundError:
        remedy = "Put the secret in this file, readable by root alone"
        raise InputError(source, "", f"the credential {source.name!r} is missing", remedy) from None
    except PermissionError:
        pass  # systemd reads it as root.


class SandboxAccess:
    """Adds to a unit's grants the folders to bind into the sandbox, and the groups to join."""

    def __init__(self, grants: SandboxGrants) -> None:
        self._given, self._folders, self._groups = grants, set(grants.folders), set(grants.groups)

    @property
    def grants(self) -> SandboxGrants:
        folders = sorted(each for each in self._folders if self._folders.isdisjoint(each.parents))
        return replace(self._given, folders=tuple(folders), groups=tuple(sorted(self._groups)))

    def show(self, folder: Path) -> bool:
        """Bind a folder that the sandbox would hide, and return whether it would."""
        if is_hidden := any(folder.is_relative_to(hidden) for hidden in HIDDEN):
            self._folders.add(folder)
        return is_hidden

    def read(self, path: Path) -> None:
        """Allow reading a path. Raise `InputError` if only its owner or root may read it."""
        if not path.exists():
            raise InputError(path, "", "the service needs this file, but it is missing", "Add it")
        for way in dict.fromkeys((path, path.resolve())):
            # A whole folder is shown, since an editor or a download replaces the file in it.
            top = way if way.is_dir() else way.parent
            for folder in [top] if self.show(top) else way.parents:
                self._permit(folder, stat.S_IXOTH)
            self._permit(way, stat.S_IROTH)

    def join_dialout(self) -> None:
        """Join the usual group of serial ports, so that a reload can add one."""
        with suppress(KeyError):
            self._groups.add(grp.getgrnam("dialout").gr_name)

    def use_serial_port(self, port: Path) -> None:
        if port.exists() and (id := port.stat().st_gid):
            self._groups.add(_group_name(id))

    def _permit(self, path: Path, for_others: int) -> None:
        status = path.stat()
        if status.st_mode & for_others:
            return
        if status.st_mode & for_others << 3 and status.st_gid:
            self._groups.add(_group_name(status.st_gid))
            return
        name = shlex.quote(str(path))
        remedy = f"Run groupadd -f edgectl; chgrp edgectl {name}; chmod g+rX {name}"
        raise InputError(path, "", "the service's own user could not read this", remedy)


def _group_name(id: int) -> str:
    try:
        return grp.getgrgid(id).gr_name
    except KeyError:
        return str(id)
