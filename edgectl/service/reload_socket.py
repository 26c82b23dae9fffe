"""The socket in a service's runtime directory, by which a command reloads it and hears the outcome.

A connection is the request. The answer is an empty line, or why the old settings were kept.
"""

import asyncio
import logging
import os
import socket
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, closing
from pathlib import Path

from edgectl.errors import InputError, RunError

log = logging.getLogger(__name__)

SOCKET_NAME = "reload.sock"
TIMEOUT_S = 600.0
"""Under systemd, the unit's TimeoutStartSec ends the wait first."""


def runtime_directory() -> Path | None:
    """Return the folder that systemd has made for this service's processes."""
    folder = os.environ.get("RUNTIME_DIRECTORY", "").partition(":")[0]
    return Path(folder) if folder else None


@asynccontextmanager
async def serve_reloads(reload: Callable[[], Awaitable[None]]) -> AsyncIterator[None]:
    """Answer each connection with the outcome of `reload`. Without systemd it does nothing."""

    async def answer(_: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with closing(writer):
            try:
                await reload()
            except (InputError, RunError) as error:
                writer.write(str(error).encode(errors="replace"))
            writer.write(b"\n")

    server = None
    if folder := runtime_directory():
        try:
            server = await asyncio.start_unix_server(answer, folder / SOCKET_NAME)
        except OSError as error:
            log.warning("only SIGHUP will reload: %s takes no socket (%s)", folder, error)
    try:
        yield
    finally:
        if server:
            server.close()


def request_reload(folder: Path) -> None:
    """Return once the service runs its fresh settings, or raise a `RunError` that says why not."""
    try:
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(TIMEOUT_S)
            connection.connect(str(folder / SOCKET_NAME))
            with connection.makefile(encoding="utf-8", errors="replace") as stream:
                answer = stream.read()
    except PermissionError:
        raise RunError(f"only root may use {folder}. Try with sudo.") from None
    except TimeoutError:
        raise RunError(f"the service has not answered in {TIMEOUT_S:g} s. Read its log.") from None
    except OSError as error:
        raise RunError(
            f"no service answers in {folder} ({error.strerror or error}). Start it, or restart it "
            "if it has run since before an upgrade. Without systemd, send it SIGHUP."
        ) from None
    if not answer:
        raise RunError("the service ended during the reload. Read its log.")
    if refusal := answer.strip():
        raise RunError(f"the reload was refused, and the old settings are kept: {refusal}")
