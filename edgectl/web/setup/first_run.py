"""The first run: what a station serves while it has no file."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from msgspec import Struct

from edgectl.errors import RunError
from edgectl.settings.editing.file import EditableFile, write_atomically
from edgectl.settings.state import UNSET, state_dir_of
from edgectl.settings.values import Address
from edgectl.settings.web import WebSettings
from edgectl.store.journal import FILE_NAME
from edgectl.web.access import OPERATOR, Authenticator
from edgectl.web.api import Api
from edgectl.web.problem import HttpError
from edgectl.web.server import WebServer
from edgectl.web.setup.editor import EditingProcess, SettingsEditor
from edgectl.web.setup.routes import add_setup_routes
from edgectl.web.station import keys

_URL_FILE = "first-run-url"
_BLANK = """\
# A charging station. Change it here or in the browser; comments are kept.
# Paths are relative to this file. Every key is listed in docs/settings.md.

chargers = []
"""


class FirstRun(Struct, frozen=True):
    """A station whose `file` does not exist yet. It is to keep `listen` as its `web.listen`."""

    file: Path
    listen: Address = WebSettings().listen

    @property
    def state_dir(self) -> Path:
        return state_dir_of(UNSET, self.file)

    def is_due(self) -> bool:
        """Where a station has run before, a missing file is a mistake, as is a missing folder."""
        try:
            has_run = (self.state_dir / FILE_NAME).exists() and self.served_at() is None
            return not (self.file.exists() or has_run) and self.file.resolve().parent.is_dir()
        except (OSError, RuntimeError):
            return False

    def served_at(self) -> str | None:
        """The address of a first run that has begun, and has not yet led to a running station."""
        with suppress(FileNotFoundError):
            return (self.state_dir / _URL_FILE).read_text(errors="replace").strip()
        return None

    def end(self) -> None:
        with suppress(OSError):
            (self.state_dir / _URL_FILE).unlink()


@asynccontextmanager
async def serve_first_run(
    run: FirstRun, server: WebServer, process: EditingProcess
) -> AsyncIterator[str]:
    """Serve the set-up page and its routes, and yield their address."""
    try:
        token = await asyncio.to_thread(keys.first_secret, run.state_dir / keys.TOKEN_FILE)
    except OSError as error:
        raise RunError(
            f"{run.file} does not exist, and it cannot be set up in the browser, as "
            f"{run.state_dir} cannot be written ({error.strerror}). Check the path."
        ) from None
    api = Api("edgectl station", Authenticator([(token, OPERATOR)]))

    @api.route("GET", "/healthz", scope=None)
    async def get_health() -> None:
        """Fails until the station has been set up."""
        raise HttpError(503, "This station has not been set up yet.")

    blank = f'{_BLANK}\n[web]\nlisten = "{run.listen}"\n'.encode()
    editor = SettingsEditor(EditableFile(run.file, run.state_dir), process, blank=blank)
    add_setup_routes(api, editor, None)
    async with server.serving(api, run.listen, pages={"/": "first-run.html"}) as address:
        url = keys.local_url(WebSettings(listen=run.listen), address.port)
        await asyncio.to_thread(write_atomically, run.state_dir / _URL_FILE, url.encode())
        yield url
