"""The files from `config/` and `systemd/`, which a wheel holds inside the package."""

from pathlib import Path

_PACKAGE = Path(__file__).parent.parent


def resource_text(name: str) -> str:
    """Read a shipped file by its path in the source tree, from a wheel or an editable install."""
    inside = _PACKAGE / "resources"
    return ((inside if inside.is_dir() else _PACKAGE.parent) / name).read_text(encoding="utf-8")
