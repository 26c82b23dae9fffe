"""The default state directory of a service."""

import os
from pathlib import Path

UNSET = Path("state")
"""The default of a `state_dir` key, told from a given value by identity."""


def state_dir_of(given: Path, file: Path) -> Path:
    """The directory that systemd provides, or else `state` beside the file."""
    if given is not UNSET:
        return given
    return Path(os.environ.get("STATE_DIRECTORY", "").partition(":")[0] or file.parent / UNSET)
