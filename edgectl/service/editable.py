"""A station file that lives in the service's state directory, behind a link, to be saved there."""

import os
from pathlib import Path

from edgectl.errors import InputError

FILE_NAME = "station.toml"
_MAX_LINKS = 40
"""Linux follows no more."""


def leads_into(file: Path, folder: Path) -> bool:
    """Whether `file`, or any link on the way to it, lies in `folder`.

    It stops at the first such link, as the folder's owner decides where that one goes.
    """
    for _ in range(_MAX_LINKS):
        parent = Path(os.path.realpath(file.parent))
        if parent.is_relative_to(os.path.realpath(folder)):
            return True
        if not file.is_symlink():
            break
        file = parent / file.readlink()
    return False


def check_movable(file: Path, state: Path) -> None:
    if file.exists() and os.path.lexists(target := state / FILE_NAME):
        cause = f"both this file and {target} hold a station's settings"
        raise InputError(file, "", cause, "Move away the one that is out of date")


def make_editable(file: Path, state: Path) -> str:
    """Make `file` a link into `state`, with its contents if it has any; return what was done."""
    target, done = state / FILE_NAME, f"Linked {file} to {state / FILE_NAME}"
    if file.exists():
        state.mkdir(mode=0o700, parents=True, exist_ok=True)
        _create_for_owner(target, file.read_bytes())
        done = f"Moved {file} to {target}, and left a link"
    draft = file.with_name(f".{file.name}.link")
    draft.unlink(missing_ok=True)
    draft.symlink_to(target)
    draft.replace(file)
    return done


def _create_for_owner(path: Path, data: bytes) -> None:
    """Create a file for the owner of its folder, and see it onto the disk.

    systemd hands files over only when the folder itself has another owner. O_EXCL follows no link
    that the service may have put there.
    """
    folder = os.open(path.parent, os.O_RDONLY | os.O_DIRECTORY)
    try:
        owner = os.fstat(folder)
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
            try:
                os.fchown(file.fileno(), owner.st_uid, owner.st_gid)
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            except OSError:
                path.unlink()
                raise
        os.fsync(folder)
    finally:
        os.close(folder)
