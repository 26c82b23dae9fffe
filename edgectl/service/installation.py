"""Write a systemd unit, and link a station's state directory to the unit's."""

import fcntl
import os
import shutil
import subprocess
from pathlib import Path

from edgectl.errors import InputError, RunError
from edgectl.service.unit_file import is_written_by_install

SYSTEMD_RUNS = Path("/run/systemd/system")
"""It exists only where systemd is the init system, as sd_booted(3) says."""


def check_replaceable(unit: Path) -> None:
    if os.path.lexists(unit) and not is_written_by_install(unit):
        cause = "this unit was not written by edgectl install"
        raise InputError(unit, "", cause, "Remove it, or choose another --name")


def write_unit(unit: Path, text: str) -> None:
    unit.parent.mkdir(parents=True, exist_ok=True)
    draft = unit.with_suffix(".draft")
    draft.write_text(text, encoding="utf-8")
    draft.chmod(0o644)
    draft.replace(unit)


def reload_units() -> None:
    """Make systemd read its units. Until it has, even a restart uses the old ones."""
    if not SYSTEMD_RUNS.is_dir():
        return
    try:
        subprocess.run(["systemctl", "daemon-reload"], check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        raise RunError(
            f"systemd has not read the new unit ({error}). Run systemctl daemon-reload."
        ) from None


def make_settings_folder(folder: Path) -> None:
    """Make a missing folder so that the service can enter it, whatever root's umask is."""
    for each in reversed((folder, *folder.parents)):
        if not each.exists():
            each.mkdir()
            each.chmod(0o755)


def link_state(state_dir: Path, target: Path) -> str | None:
    """Make `state_dir` a link to the service's state directory, and return what was done.

    Commands that are run by hand then see the same state. Existing files are moved there.
    """
    if state_dir.is_symlink():
        if state_dir.readlink() != target:
            cause = f"this leads to {state_dir.readlink()}, not to the service's {target}"
            raise InputError(state_dir, "", cause, "Remove the link, or set another state_dir")
        return None
    done = f"Linked {state_dir} to {target}"
    target.parent.mkdir(parents=True, exist_ok=True)
    if _holds_files(state_dir):
        if _holds_files(target):
            cause = f"both this folder and {target} hold a station's state"
            raise InputError(state_dir, "", cause, "Move away the one that is out of date")
        _refuse_if_in_use(state_dir)
        target.mkdir(mode=0o700, exist_ok=True)
        shutil.copytree(state_dir, target, symlinks=True, dirs_exist_ok=True)
        shutil.rmtree(state_dir)
        done = f"Moved {state_dir} to {target}, and left a link"
    elif state_dir.exists():
        state_dir.rmdir()
    if not target.is_symlink():
        target.mkdir(mode=0o700, exist_ok=True)
    state_dir.parent.mkdir(parents=True, exist_ok=True)
    state_dir.symlink_to(target)
    return done


def _refuse_if_in_use(state_dir: Path) -> None:
    for path in state_dir.glob("*-lock"):
        with path.open("rb") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                raise RunError(f"a running station uses {state_dir}. Stop it first.") from None


def _holds_files(folder: Path) -> bool:
    return folder.exists() and any(folder.iterdir())
