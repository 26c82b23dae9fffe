"""Standing wishes in the API, and the operator's routes to list them and to erase drivers' data."""

import logging
from collections.abc import Callable
from datetime import time
from typing import Annotated

from msgspec import Meta, Struct

from edgectl.settings.tariff import WEEKDAYS, Weekday
from edgectl.settings.wishes import MOST_KWH, Wish
from edgectl.station.drivers import Erased
from edgectl.station.station import Station
from edgectl.web.access import WRITE, ApiCaller
from edgectl.web.api import Api
from edgectl.web.problem import HttpError
from edgectl.web.station.controls import RequestBody

log = logging.getLogger(__name__)

_NOT_STORED = {503: "The journal cannot be written."}


class WishBody(RequestBody, frozen=True):
    """A standing wish. `ready_by` is the station's local time, on each of the `days`."""

    ready_by: Annotated[str, Meta(pattern="^([01][0-9]|2[0-3]):[0-5][0-9]$", max_length=5)]
    days: Annotated[tuple[Weekday, ...], Meta(min_length=1, max_length=7)] = WEEKDAYS
    at_once_kwh: Annotated[float, Meta(ge=0, le=MOST_KWH)] = 0.0
    energy_kwh: Annotated[float, Meta(gt=0, le=MOST_KWH)] | None = None
    session: str | None = None

    def wish(self) -> Wish:
        if self.energy_kwh is not None and self.at_once_kwh > self.energy_kwh:
            detail = "The energy at once is more than the energy in all. Lower it."
            raise HttpError(422, detail, code="at_once_above_energy")
        return Wish(
            ready_by=time.fromisoformat(self.ready_by),
            days=tuple(day for day in WEEKDAYS if day in self.days),
            at_once_kwh=self.at_once_kwh,
            energy_kwh=self.energy_kwh,
        )


class ShownWish(Struct, frozen=True):
    """A standing wish, without when it was made or used."""

    ready_by: str
    days: list[Weekday]
    at_once_kwh: float
    energy_kwh: float | None


class TagWish(Struct, frozen=True):
    """A driver's wish. The tag is in lower case."""

    tag: str
    wish: ShownWish


class EraseBody(RequestBody, frozen=True):
    """Either one `tag`, or `all`. A tag goes in the body, as proxies log addresses."""

    tag: Annotated[str, Meta(pattern=r"\S", max_length=255)] | None = None
    all: bool = False

    def __post_init__(self) -> None:
        if self.all == (self.tag is not None):
            raise ValueError('Give either a "tag", or "all": true.')


def shown(wish: Wish) -> ShownWish:
    return ShownWish(f"{wish.ready_by:%H:%M}", list(wish.days), wish.at_once_kwh, wish.energy_kwh)


def add_wish_routes(api: Api, station: Station) -> None:
    @api.route("GET", "/api/v1/wishes", scope=WRITE)
    async def list_wishes() -> list[TagWish]:
        """The standing wishes that drivers have set."""
        records = station.drivers.wishes.all().items()
        return [TagWish(tag, shown(record.wish)) for tag, record in records if record.wish]

    @api.route("POST", "/api/v1/wishes/erase", scope=WRITE, refusals=_NOT_STORED)
    async def erase_wishes(body: EraseBody, caller: ApiCaller) -> Erased:
        """Remove the standing wish of one tag, or of all."""
        return await _erase(station, station.drivers.remove_wishes, body, caller)

    @api.route("POST", "/api/v1/drivers/erase", scope=WRITE, refusals=_NOT_STORED)
    async def erase_drivers(body: EraseBody, caller: ApiCaller) -> Erased:
        """Forget all that was learned about one tag, or about all, with the wishes.

        The sessions stay, for bills, and nothing is learned from them again.
        """
        return await _erase(station, station.drivers.erase, body, caller)


async def _erase(
    station: Station, erase: Callable[[str | None], Erased], body: EraseBody, caller: ApiCaller
) -> Erased:
    if not station.journal.is_loaded:
        raise HttpError(503, "The journal cannot be read, so nothing was erased. See the alerts.")
    erased = erase(body.tag)
    log.info("%s has erased %d stays and %d wishes", caller.name, erased.stays, erased.wishes)
    if not await station.journal.commit():
        raise HttpError(503, "It is erased in memory, but not yet on the disk. See the alerts.")
    return erased
