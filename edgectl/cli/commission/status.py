"""A station's status: from the one that is running, or from one that is run for the purpose."""

import asyncio
from contextlib import suppress

from msgspec.structs import replace

from edgectl.cli.dashboard import token_of
from edgectl.cli.station_api import NotRunning, StationApi
from edgectl.clock import Clock
from edgectl.errors import RunError
from edgectl.settings.chargers import ChargerSettings
from edgectl.settings.grid import CircuitSettings
from edgectl.settings.station import StationSettings
from edgectl.station.stations import open_station
from edgectl.web.station.status import StationStatus, status_of

SETTLE_S = 3.0
"""Time for a feed, a back end or a coordinator to turn out to be missing."""


async def ask_running_station(settings: StationSettings) -> StationStatus | None:
    token = None
    with suppress(RunError):
        token = token_of(settings)
    try:
        status = await StationApi(settings, token).ask("GET", "status", StationStatus)
    except NotRunning:
        return None
    except RunError:
        status = None
    if status is None or status.station != settings.id:
        raise RunError(
            f"what answers on {settings.web.listen} does not show the status of {settings.id}. "
            "Restart the station if its settings have changed, or set another web.listen."
        )
    return status


async def run_briefly(settings: StationSettings, wait_s: float) -> StationStatus:
    """Run the station without its unchecked Modbus devices, and so within its fallbacks."""
    grid = replace(settings.grid, limit_kw=settings.fallback_kw, fallback_kw=settings.fallback_kw)
    bare = replace(
        settings,
        grid=replace(grid, meter=None),
        circuits=tuple(map(_unmetered, settings.circuits)),
        chargers=_beside_batteries(settings),
        battery=None,
        wind=None,
        batteries=(),
        generators=(),
    )
    async with open_station(bare, Clock()) as station:
        with suppress(TimeoutError):
            async with asyncio.timeout(wait_s):
                await asyncio.sleep(SETTLE_S)
                while not _is_complete(status_of(station), settings):
                    await asyncio.sleep(0.2)
        return status_of(station)


def _beside_batteries(settings: StationSettings) -> tuple[ChargerSettings, ...]:
    """Chargers keep the fallbacks that they are given, so those must leave the batteries theirs."""
    fallbacks = settings.fallbacks()
    if not any(fallbacks.batteries_kw.values()):
        return settings.chargers

    def stated(charger: ChargerSettings) -> ChargerSettings:
        outlets_kw = (fallbacks.outlets_kw[charger.id, n + 1] for n in range(charger.outlets))
        return replace(charger, fallback_kw=min(charger.max_kw, *outlets_kw))

    return tuple(each if each.reserve_max_kw else stated(each) for each in settings.chargers)


def _unmetered(circuit: CircuitSettings) -> CircuitSettings:
    fuse_a = circuit.fuse_a if circuit.fallback_a is None else circuit.fallback_a
    return replace(circuit, fuse_a=fuse_a, meter=None, fallback_a=None)


def _is_complete(status: StationStatus, settings: StationSettings) -> bool:
    is_priced = status.price_per_mwh is not None or not settings.prices.has_source
    is_granted = not any(alert.source == "coordinator" for alert in status.alerts)
    return is_priced and is_granted and all(charger.ready for charger in status.chargers)
