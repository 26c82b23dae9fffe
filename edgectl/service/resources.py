"""The files from `config/` and `systemd/`, which a wheel holds inside the package."""

from pathlib import Path

_PACKAGE = Path(__file__).parent.parent


def resource_text(name: str) -> str:
    """`name` is the file's path in the source tree, where an editable install finds it."""
    inside = _PACKAGE / "resources"
    return ((inside if inside.is_dir() else _PACKAGE.parent) / name).read_text(encoding="utf-8")
