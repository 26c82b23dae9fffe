"""The station's own secrets: made on the first start, kept in the journal and copied to files."""

import asyncio
import base64
import errno
import hashlib
import hmac
import re
import secrets
from pathlib import Path
from urllib.parse import quote

from edgectl.alerts import Alerts
from edgectl.chargers.outlet import OutletKey
from edgectl.settings.editing.file import PRIVATE, write_atomically
from edgectl.settings.values import Address
from edgectl.settings.web import MIN_TOKEN_LENGTH, WebSettings
from edgectl.store.journal import Journal

TOKEN_FILE = "web-token"
DRIVER_SECRET_FILE = "driver-secret"
_SECRET_BYTES = 24


def read_secret(path: Path) -> str | None:
    try:
        with path.open("rb") as file:
            text = file.read(512).decode("utf-8-sig", "replace").strip()
    except FileNotFoundError:
        return None
    return text if re.fullmatch(rf"[!-~]{{{MIN_TOKEN_LENGTH},}}", text) else None


def first_secret(path: Path) -> str:
    """Return the secret at `path`, or make one there, before there is a journal to take it over."""
    if (secret := read_secret(path)) is None:
        path.parent.resolve().mkdir(mode=0o700, exist_ok=True)
        _write_secret(path, secret := secrets.token_urlsafe(_SECRET_BYTES))
    return secret


async def kept_secret(path: Path, journal: Journal, alerts: Alerts) -> str:
    """Return the journal's secret, unless the operator has edited or deleted its copy at `path`.

    A digest beside the copy tells such an edit from a restored journal. After a restore, either the
    folder has neither copy nor digest, or it has another station's copy, which fits its digest.
    """
    key, digest_path = f"web/{path.name}", path.with_name(f".{path.name}.sha256")
    stored = journal.memory.get(key, str)
    secret = stored or secrets.token_urlsafe(_SECRET_BYTES)
    try:
        copy, digest = [await asyncio.to_thread(read_secret, each) for each in (path, digest_path)]
        if stored is None or digest != (_digest(copy) if copy else None):
            secret = copy or secrets.token_urlsafe(_SECRET_BYTES)
        if secret != copy and not journal.is_loaded:
            # Nothing made now may replace the secret that the journal may hold.
            raise OSError(errno.EIO, "the journal cannot be read")
        journal.memory.set(key, secret)
        is_stored = await journal.commit()
        if secret != copy:
            await asyncio.to_thread(_write_secret, path, secret)
        if is_stored and digest != _digest(secret):
            await asyncio.to_thread(_write_secret, digest_path, _digest(secret))
    except OSError as error:
        words = f"{path} cannot be kept ({error.strerror}): fix that, then reload the station"
        alerts.report("web", path.name, words)
    return secret


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()


def _write_secret(path: Path, secret: str) -> None:
    write_atomically(path, f"{secret}\n".encode(), PRIVATE)


def driver_key(secret: str, outlet: OutletKey) -> str:
    """Derive an outlet's key. It has 120 bits, which keeps the QR code small."""
    digest = hmac.digest(secret.encode(), f"{outlet.charger}/{outlet.outlet}".encode(), "sha256")
    return base64.urlsafe_b64encode(digest[:15]).decode()


def local_url(web: WebSettings, port: int) -> str:
    """Return the station's address for a browser on this machine."""
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(web.listen.host, web.listen.host)
    return f"{'https' if web.certificate else 'http'}://{Address(host, port)}/"


def sign_in_url(url: str, token: str) -> str:
    return f"{url.rstrip('/')}/#token={quote(token, safe='')}"
