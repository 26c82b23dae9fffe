"""How many cores this process may keep busy."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_MEMBERSHIPS, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def usable_cores(memberships: Path = _MEMBERSHIPS, cgroups: Path = _CGROUPS) -> int:
    """Those of its affinity, or fewer under the quota of its control group or of one above it."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([allowed or 1, *map(math.ceil, _quotas(memberships, cgroups))])


def _quotas(memberships: Path, cgroups: Path) -> Iterator[float]:
    try:
        lines = memberships.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if controllers and "cpu" not in controllers.split(","):
            continue
        # Version 1 names its controllers, and has a folder for them.
        names = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
        own = Path(path.lstrip("/"))
        for group in (own, *own.parents):
            with suppress(OSError, ValueError):
                texts = [(cgroups / controllers / group / name).read_text() for name in names]
                quota_us, period_us = map(int, " ".join(texts).split())
                if quota_us > 0:
                    yield quota_us / period_us
