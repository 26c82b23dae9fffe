"""The routes of the monthly statement."""

import asyncio
from typing import Annotated

from aiohttp import web
from msgspec import Meta

from edgectl.errors import InputError, RunError
from edgectl.station.monthly_statement import (
    MONTH_PATTERN,
    MonthlyStatement,
    month_named,
    read_statement,
    statement_csv,
)
from edgectl.station.station import Station
from edgectl.store.journal import FILE_NAME
from edgectl.web.access import READ
from edgectl.web.api import Api
from edgectl.web.problem import HttpError

MonthText = Annotated[str, Meta(pattern=MONTH_PATTERN, description="Such as 2026-07.")]
_INCOMPLETE = {503: "The journal cannot be written or read, so the statement would be incomplete."}


def add_statement_routes(api: Api, station: Station) -> None:
    settings, one_at_a_time = station.settings, asyncio.Lock()

    async def statement_of(month: str, tag: str | None) -> MonthlyStatement:
        if not await station.journal.commit():
            raise HttpError(503, _INCOMPLETE[503])
        wanted = settings.state_dir / FILE_NAME, month_named(month), settings.timezone
        try:
            async with one_at_a_time:
                return await asyncio.to_thread(read_statement, *wanted, station.names, tag)
        except (InputError, RunError):
            raise HttpError(503, _INCOMPLETE[503]) from None

    @api.route("GET", "/api/v1/statement", scope=READ, refusals=_INCOMPLETE)
    async def get_statement(month: MonthText, tag: str | None = None) -> MonthlyStatement:
        """The sessions that ended in a local month, by tag, beside the site's bill for charging."""
        return await statement_of(month, tag)

    @api.route(
        "GET", "/api/v1/statement.csv", scope=READ, media_type="text/csv", refusals=_INCOMPLETE
    )
    async def export_statement(month: MonthText, tag: str | None = None) -> web.Response:
        """A row for each tag, as `edgectl statement` prints them."""
        text = statement_csv(await statement_of(month, tag))
        return web.Response(text=text, content_type="text/csv", charset="utf-8")
