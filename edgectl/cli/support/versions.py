"""The versions of edgectl and of what it runs on."""

import platform
import re
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, requires, version

from edgectl.version import VERSION


def versions() -> dict[str, object]:
    system = None
    with suppress(OSError):
        system = platform.freedesktop_os_release().get("PRETTY_NAME")
    return {
        "edgectl": VERSION,
        "python": f"{platform.python_implementation()} {platform.python_version()}",
        "os": system,
        "kernel": f"{platform.system()} {platform.release()}",
        "machine": platform.machine(),
        "dependencies": {name: _installed(name) for name in _dependencies()},
    }


def _dependencies() -> list[str]:
    needed = (each for each in requires("edgectl") or () if not re.search(r"extra == .test", each))
    return sorted({re.split(r"[^\w.-]", each)[0] for each in needed})


def _installed(name: str) -> str | None:
    try:
        return version(name)
    except PackageNotFoundError:
        return None
