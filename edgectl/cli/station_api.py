"""The HTTP client by which commands reach a running station."""

import asyncio
import hashlib
import re
import ssl
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import aiohttp
import msgspec
from msgspec.structs import replace

from edgectl.errors import InputError, RunError
from edgectl.settings.document import fold
from edgectl.settings.reader import read_settings
from edgectl.settings.state import state_dir_of
from edgectl.settings.station import StationSettings, load_station
from edgectl.text import MEGABYTE, printable
from edgectl.web.problem import Problem
from edgectl.web.station.keys import local_url

MAX_DETAIL_CHARACTERS = 1000
T = TypeVar("T")

TIMEOUT_S = 10.0
MAX_ANSWER_BYTES = 64 * MEGABYTE


class NotRunning(RunError):
    """Nothing listens at the station's `web.listen`."""


class RequestRefused(RunError):
    """The station has answered with an error, whose text is the message."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(printable(problem.detail[:MAX_DETAIL_CHARACTERS]))
        self.status = problem.status


class StationApi:
    """The HTTP API of a station on this machine."""

    def __init__(self, settings: StationSettings, token: str | None) -> None:
        self._web = settings.web
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}

    async def ask(self, method: str, route: str, answer: type[T], body: object = None) -> T:
        """Call /api/v1/`route`. Any failure is a `RunError` that names its remedy."""
        listen = self._web.listen
        try:
            status, data = await self._exchange(method, route, body)
            if status < 300:
                return msgspec.json.decode(data or b"null", type=answer)
            problem = msgspec.json.decode(data, type=Problem)
        except aiohttp.ClientConnectorError:
            raise NotRunning(
                f"no station answers on {listen}. Start it, or reload it if web.listen has changed."
            ) from None
        except (aiohttp.ClientError, TimeoutError, msgspec.MsgspecError, UnicodeError):
            raise RunError(
                f"what listens on {listen} does not answer as a station. "
                "Restart the station, or set another web.listen."
            ) from None
        if status in (401, 403):
            raise RunError(
                f"the station on {listen} does not take this file's token. "
                "Check that it runs from this file, and reload it if web.token has changed."
            )
        raise RequestRefused(problem)

    async def _exchange(self, method: str, route: str, body: object) -> tuple[int, bytes]:
        url = f"{local_url(self._web, self._web.listen.port)}api/v1/{route}"
        tls, data = _pinned(self._web.certificate), bytearray()
        async with (
            asyncio.timeout(TIMEOUT_S),
            aiohttp.ClientSession(headers=self._headers) as http,
            http.request(method, url, json=body, ssl=tls, allow_redirects=False) as response,
        ):
            async for chunk in response.content.iter_any():
                data += chunk
                if len(data) > MAX_ANSWER_BYTES:
                    raise aiohttp.ClientPayloadError
            return response.status, bytes(data)


def locate_station(file: Path) -> StationSettings:
    """Read a station's address and state directory, even if the rest of its file is wrong.

    A station that has refused a changed file keeps running, and must stay reachable.
    """

    def keep_address(values: dict[str, Any]) -> None:
        for key in [key for key in values if fold(key) not in ("state_dir", "web")]:
            del values[key]
        values.update(id="station", grid={"limit_kw": 11}, chargers={"id": "CP1", "max_kw": 11})

    with suppress(InputError):
        return load_station(file, need_secrets=False)
    settings = read_settings(file, StationSettings, need_secrets=False, edit=keep_address)
    return replace(settings, state_dir=state_dir_of(settings.state_dir, file))


def _pinned(certificate: Path | None) -> aiohttp.Fingerprint | bool:
    """Pin the certificate by its fingerprint, as its host name does not match on loopback."""
    with suppress(OSError, ValueError):
        pem = certificate.read_text() if certificate else ""
        if first := re.search(f"{ssl.PEM_HEADER}.*?{ssl.PEM_FOOTER}", pem, re.DOTALL):
            return aiohttp.Fingerprint(hashlib.sha256(ssl.PEM_cert_to_DER_cert(first[0])).digest())
    return True
