"""The routes that read the journal: recent power, money saved, and sessions."""

from collections.abc import Iterable, Iterator
from datetime import datetime, tzinfo
from itertools import groupby
from statistics import fmean
from typing import Annotated

from aiohttp import web
from msgspec import Meta, Struct
from msgspec.structs import asdict

from edgectl.clock import iso_time
from edgectl.settings.names import DisplayNames
from edgectl.station.station import Station
from edgectl.store.export import HEADER, csv_lines, priced_figures, shown_time
from edgectl.store.records import MeterRecord, SessionRecord, SlotRecord, Totals
from edgectl.web.access import READ
from edgectl.web.api import Api, rounded

_EXPORT_PAGE = 200


class PowerStep(Struct, frozen=True, kw_only=True):
    """Mean power over the step that begins at `time`. In a plan, `soc_percent` is at its end."""

    time: str
    grid_kw: float | None
    wind_kw: float | None
    battery_kw: float | None
    charging_kw: float | None
    soc_percent: float | None
    solar_kw: float | None
    base_load_kw: float | None


class StoredSlot(Struct, frozen=True, kw_only=True):
    """The price, grant, power and cost of a slot that is over."""

    time: str
    price_per_mwh: float | None
    multiplier: float | None
    grant_kw: float | None
    wind_offered_kw: float | None
    wind_kw: float | None
    grid_kw: float | None
    battery_kw: float | None
    charging_kw: float | None
    stored_kwh: float | None
    cost: float | None
    greedy_cost: float | None
    solar_offered_kw: float | None
    solar_kw: float | None
    base_load_kw: float | None
    wind_curtailed_share: float | None
    solar_curtailed_share: float | None


class PowerHistory(Struct, frozen=True):
    """Recent readings and slots. Those in which the station did not run are left out."""

    step_seconds: int
    readings: list[PowerStep]
    slots: list[StoredSlot]


class Saving(Struct, frozen=True, kw_only=True):
    """A period's cost, and `greedy_cost`, that of charging every vehicle at once."""

    cost: float | None
    greedy_cost: float | None
    saved: float | None
    charged_kwh: float | None


class Savings(Struct, frozen=True):
    today: Saving
    last_30_days: Saving


class StoredSession(Struct, frozen=True, kw_only=True):
    """A session from the journal. A `flag` says why its energy may be wrong.

    `cost` is what its energy cost the site, and `own_share` the part of it, from 0 to 1, that the
    site generated. `amount_due` is what the driver pays: by the selling price, or else the cost.
    """

    id: str
    charger: str
    outlet: int
    running: bool
    start: str | None
    end: str | None
    energy_kwh: float | None
    tag: str | None
    tag_name: str | None
    stop_reason: str | None
    flag: str | None
    cost: float | None
    own_share: float | None
    amount_due: float | None


def add_history_routes(api: Api, station: Station) -> None:
    journal, zone = station.journal, station.settings.timezone

    @api.route("GET", "/api/v1/history", scope=READ)
    async def get_history(
        hours: Annotated[int, Meta(ge=1, le=48)] = 24,
        step_minutes: Annotated[int, Meta(ge=1, le=60)] = 5,
    ) -> PowerHistory:
        """Readings and decisions of the last hours, the oldest first."""
        now_s, step_s = station.clock.now(), 60 * step_minutes
        readings = await journal.history.readings(now_s - 3600 * hours, now_s)
        slots = await journal.history.slots(now_s - 3600 * hours, now_s)
        return PowerHistory(
            step_s, list(_means(readings, step_s, zone)), [_slot(each, zone) for each in slots]
        )

    @api.route("GET", "/api/v1/savings", scope=READ)
    async def get_savings() -> Savings:
        """What power has cost, beside charging every vehicle at once."""
        now_s, slot_s = station.clock.now(), station.settings.slot_seconds
        midnight = datetime.fromtimestamp(now_s, zone).replace(
            hour=0, minute=0, second=0, microsecond=0
        )
        today = await journal.history.totals(midnight.timestamp(), now_s)
        month = await journal.history.totals(now_s - 30 * 86_400, now_s)
        return Savings(_saving(today, slot_s), _saving(month, slot_s))

    @api.route("GET", "/api/v1/sessions", scope=READ)
    async def list_sessions(
        limit: Annotated[int, Meta(ge=1, le=500)] = 50,
        before: Annotated[int, Meta(ge=1, le=2**53)] | None = None,
    ) -> list[StoredSession]:
        """Sessions, the latest first. For the next page, give the last id as `before`."""
        newest = await journal.sessions.newest(limit, before)
        return [_session(each, zone, station.names) for each in newest]

    @api.route("GET", "/api/v1/sessions.csv", scope=READ, media_type="text/csv")
    async def export_sessions(request: web.Request) -> web.StreamResponse:
        """Every stored session, as `edgectl sessions` prints them."""
        response = web.StreamResponse(headers={"Content-Type": "text/csv; charset=utf-8"})
        await response.prepare(request)
        await response.write(HEADER.encode())
        last_id = 0
        while page := await journal.sessions.oldest(_EXPORT_PAGE, last_id):
            await response.write(csv_lines(page, zone).encode())
            last_id = page[-1].id
        return response


def _means(readings: Iterable[MeterRecord], step_s: int, zone: tzinfo) -> Iterator[PowerStep]:
    for step, members in groupby(readings, key=lambda reading: reading.time_s // step_s):
        minutes, means = list(members), {}
        for name in MeterRecord.__struct_fields__[1:]:
            known = [value for each in minutes if (value := getattr(each, name)) is not None]
            means[name] = rounded(fmean(known)) if known else None
        yield PowerStep(time=iso_time(step * step_s, zone), **means)


def _slot(slot: SlotRecord, zone: tzinfo) -> StoredSlot:
    values = {name: rounded(value) for name, value in asdict(slot).items() if name != "time_s"}
    return StoredSlot(time=iso_time(slot.time_s, zone), **values)


def _saving(totals: Totals, slot_s: float) -> Saving:
    cost, greedy_cost, charging_kw = totals.cost, totals.greedy_cost, totals.charging_kw
    return Saving(
        cost=rounded(cost),
        greedy_cost=rounded(greedy_cost),
        saved=None if cost is None or greedy_cost is None else rounded(greedy_cost - cost),
        charged_kwh=None if charging_kw is None else rounded(charging_kw * slot_s / 3600),
    )


def _session(session: SessionRecord, zone: tzinfo, names: DisplayNames) -> StoredSession:
    cost, own_share, amount_due = map(rounded, priced_figures(session.priced))
    return StoredSession(
        id=str(session.id),
        charger=session.charger,
        outlet=session.outlet,
        running=session.end_s is None,
        start=shown_time(session.start_s, zone),
        end=shown_time(session.end_s, zone),
        energy_kwh=rounded(session.energy_kwh),
        tag=session.tag,
        tag_name=names.tag(session.tag) if session.tag else None,
        stop_reason=session.stop_reason,
        flag=session.flag,
        cost=cost,
        own_share=own_share,
        amount_due=amount_due,
    )
