"""Helpers that tests of every part share."""

import asyncio
import socket
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"

needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="the real data in ../shared is not beside this checkout"
)


def free_port():
    with socket.socket() as sock:
        sock.bind(("127.0.0.1", 0))
        return sock.getsockname()[1]


async def until(condition, within_s=60.0, every_s=0.05):
    """Wait until `condition()` is true, and return it."""
    async with asyncio.timeout(within_s):
        while not (result := condition()):
            await asyncio.sleep(every_s)
    return result
