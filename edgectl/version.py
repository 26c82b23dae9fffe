"""The version of the code that this process runs."""

import re
import subprocess
import tomllib
from importlib import metadata
from pathlib import Path

_GIT_TIMEOUT_S = 10.0
_HASH_DIGITS = 9


def version_of(root: Path) -> str:
    """Return the version of the package in `root`, which is a source tree or site-packages.

    An editable install's metadata dates from the day it was installed, so a source tree is asked
    itself. The result is what a build would give, but for the mark of uncommitted changes.
    """
    try:
        project = tomllib.loads((root / "pyproject.toml").read_text(encoding="utf-8"))
        base: str = project["tool"]["hatch"]["version"]["fallback-version"]
    except (OSError, KeyError, ValueError):
        return metadata.version("edgectl")
    count = _git(root, "rev-list", "--count", "HEAD")
    status = _git(root, "status", "--porcelain=v2", "--branch", "--untracked-files=no")
    commit = re.search(r"^# branch\.oid (\w+)", status, re.MULTILINE)
    if not count or not commit:
        return f"{base}+editable"
    is_changed = any(not line.startswith("#") for line in status.splitlines())
    return f"{base}.post{count}+g{commit[1][:_HASH_DIGITS]}{'.dirty' if is_changed else ''}"


def _git(root: Path, *arguments: str) -> str:
    """Return git's answer, or nothing where git is missing or will not read the repository."""
    if not (root / ".git").exists():
        return ""
    command = ["git", "--no-optional-locks", "-C", str(root), *arguments]
    try:
        done = subprocess.run(command, capture_output=True, check=True, timeout=_GIT_TIMEOUT_S)
    except (OSError, subprocess.SubprocessError):
        return ""
    return done.stdout.decode(errors="replace").strip()


VERSION = version_of(Path(__file__).parent.parent)
"""Read once, so that a service which outlives an upgrade does not claim the new code."""
