"""A station's status: from the one that is running, or from one that is run for the purpose."""

import asyncio
import hashlib
import re
import ssl
from contextlib import suppress
from pathlib import Path

import aiohttp
import msgspec
from msgspec.structs import replace

from edgectl.cli.dashboard import token_of
from edgectl.clock import Clock
from edgectl.errors import RunError
from edgectl.settings.station import StationSettings
from edgectl.station.station import open_station
from edgectl.web.station.keys import local_url
from edgectl.web.station.present import StationStatus, status_of

TIMEOUT_S = 10.0
SETTLE_S = 3.0
"""Time for a feed, a back end or a coordinator to turn out to be missing."""


async def ask_running_station(settings: StationSettings) -> StationStatus | None:
    web = settings.web
    url = local_url(web, web.listen.port) + "api/v1/status"
    headers = {}
    with suppress(RunError):
        headers["Authorization"] = f"Bearer {token_of(settings)}"
    try:
        async with (
            asyncio.timeout(TIMEOUT_S),
            aiohttp.ClientSession(raise_for_status=True) as http,
            http.get(url, headers=headers, ssl=_pinned(web.certificate)) as response,
        ):
            status = msgspec.json.decode(await response.read(), type=StationStatus)
    except aiohttp.ClientConnectorError:
        return None
    except (aiohttp.ClientError, TimeoutError, msgspec.MsgspecError):
        status = None
    if status is None or status.station != settings.id:
        raise RunError(
            f"what answers on {web.listen} does not show the status of {settings.id}. "
            "Restart the station if its settings have changed, or set another web.listen."
        )
    return status


async def try_station(settings: StationSettings, wait_s: float) -> StationStatus:
    """Its devices are not trusted yet, so it runs without them, within its fallback."""
    grid = replace(settings.grid, limit_kw=settings.fallback_kw, fallback_kw=settings.fallback_kw)
    bare = replace(settings, grid=replace(grid, meter=None), battery=None, wind=None)
    async with open_station(bare, Clock()) as station:
        with suppress(TimeoutError):
            async with asyncio.timeout(wait_s):
                await asyncio.sleep(SETTLE_S)
                while not _is_complete(status_of(station), settings):
                    await asyncio.sleep(0.2)
        return status_of(station)


def _is_complete(status: StationStatus, settings: StationSettings) -> bool:
    is_priced = status.price_per_mwh is not None or not settings.prices.has_source
    is_granted = not any(alert.source == "coordinator" for alert in status.alerts)
    return is_priced and is_granted and all(charger.ready for charger in status.chargers)


def _pinned(certificate: Path | None) -> aiohttp.Fingerprint | bool:
    """The certificate is for the station's public name, so on loopback it is matched whole."""
    with suppress(OSError, ValueError):
        pem = certificate.read_text() if certificate else ""
        if first := re.search(f"{ssl.PEM_HEADER}.*?{ssl.PEM_FOOTER}", pem, re.DOTALL):
            return aiohttp.Fingerprint(hashlib.sha256(ssl.PEM_cert_to_DER_cert(first[0])).digest())
    return True
