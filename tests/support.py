"""Helpers that tests of every part share."""

import asyncio
import itertools
import os
import socket
from contextlib import suppress
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"

needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="the real data in ../shared is not beside this checkout"
)


# Below those that the system hands to outgoing connections, which could take one before its use.
_PORTS = range(12_000, 32_000)
_turns = itertools.count(os.getpid() * 613)


def free_port():
    for turn in itertools.islice(_turns, len(_PORTS)):
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", _PORTS[turn % len(_PORTS)]))
            return probe.getsockname()[1]
    raise OSError("no loopback port is free")


async def until(condition, within_s=60.0, every_s=0.05):
    """Wait until `condition()` is true, and return it."""
    async with asyncio.timeout(within_s):
        while not (result := condition()):
            await asyncio.sleep(every_s)
    return result
