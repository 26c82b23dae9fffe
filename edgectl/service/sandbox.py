"""The folders and groups that a service's dynamic user needs in order to read a set of paths."""

import grp
import shlex
import stat
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from edgectl.errors import InputError

HIDDEN = tuple(map(Path, ("/home", "/root", "/run/user", "/tmp", "/var/tmp")))
"""The units' ProtectHome and PrivateTmp show these as empty."""


class SandboxAccess:
    """The folders to bind into the sandbox, and the groups to join."""

    def __init__(self) -> None:
        self._folders: set[Path] = set()
        self.groups: set[str] = set()

    @property
    def folders(self) -> list[Path]:
        return sorted(each for each in self._folders if self._folders.isdisjoint(each.parents))

    def read(self, path: Path) -> None:
        """Allow reading a path. Raise `InputError` if only its owner or root may read it."""
        if not path.exists():
            raise InputError(path, "", "the service needs this file, but it is missing", "Add it")
        for way in dict.fromkeys((path, path.resolve())):
            # A whole folder is shown, since an editor or a download replaces the file in it.
            top = way if way.is_dir() else way.parent
            passed = list(way.parents)
            if any(top.is_relative_to(hidden) for hidden in HIDDEN):
                self._folders.add(top)
                passed = [top]
            for folder in passed:
                self._permit(folder, stat.S_IXOTH)
            self._permit(way, stat.S_IROTH)

    def use_serial_ports(self, ports: Iterable[Path]) -> None:
        """Join the ports' groups, and always dialout, so that a reload can add a port."""
        with suppress(KeyError):
            self.groups.add(grp.getgrnam("dialout").gr_name)
        for port in ports:
            if port.exists() and (id := port.stat().st_gid):
                self.groups.add(_group_name(id))

    def _permit(self, path: Path, for_others: int) -> None:
        status = path.stat()
        if status.st_mode & for_others:
            return
        if status.st_mode & for_others << 3 and status.st_gid:
            self.groups.add(_group_name(status.st_gid))
            return
        name = shlex.quote(str(path))
        remedy = f"Run groupadd -f edgectl; chgrp edgectl {name}; chmod g+rX {name}"
        raise InputError(path, "", "the service's own user could not read this", remedy)


def _group_name(id: int) -> str:
    try:
        return grp.getgrgid(id).gr_name
    except KeyError:
        return str(id)
