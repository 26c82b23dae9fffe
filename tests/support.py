"""Helpers that tests of every part share."""

import asyncio
import atexit
import itertools
import os
import socket
from functools import cache
from pathlib import Path

import pytest

from edgectl.clock import Clock

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"

needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="the real data in ../shared is not beside this checkout"
)


# Below those that the system hands to outgoing connections, which could take one before its use.
_PORTS = range(12_000, 32_000)
_BLOCK = 400


def free_port():
    _, ports = _own_block(os.getpid())
    for port in itertools.islice(ports, _BLOCK):
        if probe := _bound(port):
            probe.close()
            return port
    raise OSError("no loopback port is free")


@cache
def _own_block(_pid):
    """Ports that no other process of the tests hands out, as this one holds the first."""
    for first in _PORTS[::_BLOCK]:
        if claim := _bound(first):
            atexit.register(claim.close)
            return claim, itertools.cycle(range(first + 1, first + _BLOCK))
    raise OSError("no block of loopback ports is free")


def _bound(port):
    sock = socket.socket()
    try:
        sock.bind(("127.0.0.1", port))
    except OSError:
        sock.close()
        return None
    return sock


async def until(condition, within_s=60.0, every_s=0.05):
    """Wait until `condition()` is true, and return it."""
    async with asyncio.timeout(within_s):
        while not (result := condition()):
            await asyncio.sleep(every_s)
    return result


class JumpingClock(Clock):
    """A calendar that keeps step with the running loop, except when it is made to jump."""

    def __init__(self, epoch_s):
        loop = asyncio.get_running_loop()
        self._offset_s = epoch_s - loop.time()
        super().__init__(lambda: loop.time() + self._offset_s)

    def jump(self, by_s):
        self._offset_s += by_s
