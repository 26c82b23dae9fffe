"""A settings file that is replaced atomically, and whose earlier versions are kept."""

import hashlib
import os
import stat
from contextlib import suppress
from pathlib import Path

from edgectl.settings.document import MAX_BYTES
from edgectl.text import read_bytes

HISTORY = "settings-history"
KEPT_VERSIONS = 100
PRIVATE = 0o600


class EditableFile:
    """The file that `path` leads to, with its history in `state_dir`.

    Each earlier version is named after a digest of the one that replaced it. So it is offered for
    undoing only while the file is still that one: not after an edit by hand, or a save cut short.
    """

    def __init__(self, path: Path, state_dir: Path) -> None:
        self.path, self._history = path, state_dir / HISTORY

    def read(self) -> bytes | None:
        return read_bytes(self.path, MAX_BYTES) if self.path.exists() else None

    def revision(self) -> str:
        """A text that differs after each save. Unlike a digest, it tells nothing of secrets."""
        with suppress(OSError):
            found = self.path.stat()
            return f"{found.st_ino:x}-{found.st_mtime_ns:x}"
        return "none"

    def is_writable(self) -> bool:
        real = self.path.resolve()
        return os.access(real.parent, os.W_OK) and (os.access(real, os.W_OK) or not real.exists())

    def save(self, old: bytes | None, new: bytes, *, is_private: bool) -> None:
        """Replace `old`, which is None for a new file. `is_private` takes others' right to read."""
        if old is not None:
            self._history.mkdir(mode=0o700, parents=True, exist_ok=True)
            versions = self._versions()
            number = int(versions[-1].name.partition("-")[0]) + 1 if versions else 1
            write_atomically(self._history / f"{number:08}-{_digest(new)}.toml", old, PRIVATE)
            for version in versions[: 1 - KEPT_VERSIONS]:
                version.unlink()
        write_atomically(self.path.resolve(), new, PRIVATE if is_private else None)

    def before(self, present: bytes) -> bytes | None:
        """The version that was replaced by `present`, if that is kept."""
        version = self._replaced_by(present)
        return version.read_bytes() if version else None

    def restore(self, present: bytes, earlier: bytes | None) -> None:
        """Take back the save that made `present`."""
        if earlier is None:
            self.path.resolve().unlink()
        else:
            write_atomically(self.path.resolve(), earlier)
        if version := self._replaced_by(present):
            version.unlink()

    def _replaced_by(self, present: bytes) -> Path | None:
        ending = f"-{_digest(present)}.toml"
        return next((each for each in self._versions()[::-1] if each.name.endswith(ending)), None)

    def _versions(self) -> list[Path]:
        return sorted(self._history.glob(f"{'[0-9]' * 8}-*.toml"))


def write_atomically(path: Path, data: bytes, mode: int | None = None) -> None:
    """After a crash or a power cut, the file is the old one or the new one.

    It keeps its owner where it can, and its mode unless one is given. A new one is private.
    """
    draft, old = path.with_name(f".{path.name}.new"), path.stat() if path.exists() else None
    draft.unlink(missing_ok=True)
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, PRIVATE)) as file:
            if old:
                with suppress(PermissionError):
                    os.fchown(file.fileno(), old.st_uid, old.st_gid)
                os.fchmod(file.fileno(), stat.S_IMODE(old.st_mode) if mode is None else mode)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:24]
