"""The station's own secrets: made on the first start, and kept where only its user can read."""

import base64
import hmac
import os
import re
import secrets
from pathlib import Path
from urllib.parse import quote

from edgectl.alerts import Alerts
from edgectl.chargers.outlet import OutletKey
from edgectl.settings.values import Address
from edgectl.settings.web import MIN_TOKEN_LENGTH, WebSettings

TOKEN_FILE = "web-token"
DRIVER_SECRET_FILE = "driver-secret"


def read_secret(path: Path) -> str | None:
    try:
        with path.open("rb") as file:
            text = file.read(512).decode("utf-8-sig", "replace").strip()
    except FileNotFoundError:
        return None
    return text if re.fullmatch(rf"[!-~]{{{MIN_TOKEN_LENGTH},}}", text) else None


def kept_secret(path: Path, alerts: Alerts) -> str:
    """If the file cannot be had, the secret lasts until the station stops."""
    made = secrets.token_urlsafe(24)
    try:
        if known := read_secret(path):
            return known
        draft = path.with_suffix(".new")
        with open(draft, "w", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            print(made, file=file, flush=True)
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        words = f"{path} cannot be kept ({error.strerror}): mend that, then reload the station"
        alerts.report("web", path.name, words)
    return made


def driver_key(secret: str, outlet: OutletKey) -> str:
    """Short, for a small QR code, yet 120 bits."""
    digest = hmac.digest(secret.encode(), f"{outlet.charger}/{outlet.outlet}".encode(), "sha256")
    return base64.urlsafe_b64encode(digest[:15]).decode()


def local_url(web: WebSettings, port: int) -> str:
    """Where a browser on this machine finds the station."""
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(web.listen.host, web.listen.host)
    return f"{'https' if web.certificate else 'http'}://{Address(host, port)}/"


def sign_in_url(url: str, token: str) -> str:
    return f"{url.rstrip('/')}/#token={quote(token, safe='')}"
