"""A month's sessions by tag, beside the site's bill for charging.

A session belongs to the local month in which it ended. Money is rounded for each session, so that
printed lines add up.
"""

import sqlite3
from collections.abc import Iterator
from datetime import tzinfo
from pathlib import Path

from msgspec import Struct

from edgectl.chargers.tags import shown_tag, tag_key
from edgectl.control.months import Month
from edgectl.settings.names import DisplayNames
from edgectl.store.costs import INTERVALS_QUERY, intervals_from
from edgectl.store.database import reading
from edgectl.store.export import (
    csv_text,
    explaining_errors,
    number_cell,
    priced_figures,
    safe_cell,
    shown_time,
)
from edgectl.store.records import CostInterval, SessionRecord
from edgectl.store.schema import COSTS_FORMAT, format_of
from edgectl.store.sessions import session_from

MONTH_PATTERN = r"^2[0-9]{3}-(0[1-9]|1[0-2])$"
MAX_LINES = 2_000
"""A statement with more sessions than this gives only each tag's sums."""
HEADER = (
    *("month", "tag", "name", "sessions", "energy_kwh", "own_share", "cost", "amount_due"),
    *("unpriced_sessions", "unbilled_sessions", "flagged_sessions"),
)
_SESSIONS_QUERY = """
    SELECT * FROM sessions WHERE coalesce(end_s, ?1) >= ?1 AND start_s < ?2 ORDER BY end_s, id
"""


class StatementLine(Struct, frozen=True, kw_only=True):
    """One session. `outlet` is its display name."""

    id: str
    outlet: str
    start: str | None
    end: str | None
    energy_kwh: float | None
    own_share: float | None
    cost: float | None
    amount_due: float | None
    flag: str | None


class SessionSums(Struct, frozen=True, kw_only=True):
    """Sums over sessions. One that no session has a figure for is null.

    `cost` lacks the unpriced sessions, and `amount_due` the unbilled ones, whose price is not
    known. The energy of a flagged one may be wrong.
    """

    sessions: int
    energy_kwh: float
    own_share: float | None
    cost: float | None
    amount_due: float | None
    unpriced_sessions: int
    unbilled_sessions: int
    flagged_sessions: int


class TagStatement(Struct, frozen=True, kw_only=True):
    """One tag's month. `tag` is null for sessions without one, and `lines` if they are too many."""

    tag: str | None
    name: str | None
    sums: SessionSums
    lines: list[StatementLine] | None


class ChargingBill(Struct, frozen=True, kw_only=True):
    """The site's bill for charging, from its power readings in `recorded_hours` of the month.

    The sessions' cost is `cost + from_earlier_months - to_later_months + other`. The first two
    are of sessions across the month's ends. `other` is rounding, energy that was charged unseen,
    unpriced sessions, and power readings that disagree with their registers.
    """

    energy_kwh: float
    cost: float
    recorded_hours: float
    from_earlier_months: float
    to_later_months: float
    other: float


class MonthlyStatement(Struct, frozen=True, kw_only=True):
    """The sessions that ended in a month. `bill` is null for one tag, or with no priced reading."""

    month: str
    tags: list[TagStatement]
    sums: SessionSums
    bill: ChargingBill | None


class _Tally:
    """Adds sessions up, without keeping them."""

    def __init__(self) -> None:
        self._sessions = self._priced = self._billed = self._flagged = 0
        self._kwh = self._traced_kwh = self._own_kwh = self._cost = self._due = 0.0

    def add(self, session: SessionRecord) -> None:
        self._sessions += 1
        self._flagged += session.flag is not None
        self._kwh += round(session.energy_kwh or 0.0, 3)
        if (priced := session.priced) is None:
            return
        self._traced_kwh += priced.kwh
        self._own_kwh += priced.own_kwh
        self._priced += priced.cost is not None
        self._cost += _money(priced.cost or 0.0)
        self._billed += priced.amount_due is not None
        self._due += _money(priced.amount_due or 0.0)

    def sums(self) -> SessionSums:
        return SessionSums(
            sessions=self._sessions,
            energy_kwh=round(self._kwh, 3),
            own_share=round(self._own_kwh / self._traced_kwh, 3) if self._traced_kwh else None,
            cost=_money(self._cost) if self._priced else None,
            amount_due=_money(self._due) if self._billed else None,
            unpriced_sessions=self._sessions - self._priced,
            unbilled_sessions=self._sessions - self._billed,
            flagged_sessions=self._flagged,
        )


def month_named(text: str) -> Month:
    """The month of a text that matches `MONTH_PATTERN`."""
    return Month(int(text[:4]), int(text[5:]))


def read_statement(
    path: Path, month: Month, zone: tzinfo, names: DisplayNames, only_tag: str | None = None
) -> MonthlyStatement:
    """Read a statement from a journal's file. This is safe while the station runs."""
    span_s = month.start_s(zone), month.end_s(zone)
    with explaining_errors(path):
        if not path.exists():
            return _statement(month, zone, names, iter(()), [])
        with reading(path) as connection:
            connection.execute("BEGIN")  # Both tables are read as of one moment.
            found, intervals = format_of(connection, path), []
            sessions = _sessions(connection, span_s, only_tag) if found else iter(())
            if found >= COSTS_FORMAT and only_tag is None:
                intervals = intervals_from(connection.execute(INTERVALS_QUERY, span_s).fetchall())
            return _statement(month, zone, names, sessions, intervals)


def statement_csv(statement: MonthlyStatement) -> str:
    """A row for each tag."""
    rows = (
        (
            statement.month,
            safe_cell(each.tag),
            safe_cell(each.name),
            each.sums.sessions,
            number_cell(each.sums.energy_kwh, 3),
            number_cell(each.sums.own_share, 3),
            number_cell(each.sums.cost, 2),
            number_cell(each.sums.amount_due, 2),
            each.sums.unpriced_sessions,
            each.sums.unbilled_sessions,
            each.sums.flagged_sessions,
        )
        for each in statement.tags
    )
    return csv_text([HEADER, *rows])


def _sessions(
    connection: sqlite3.Connection, span_s: tuple[float, float], only_tag: str | None
) -> Iterator[SessionRecord]:
    for session in map(session_from, connection.execute(_SESSIONS_QUERY, span_s)):
        if only_tag is None or tag_key(session.tag or "") == tag_key(only_tag):
            yield session


def _statement(
    month: Month,
    zone: tzinfo,
    names: DisplayNames,
    sessions: Iterator[SessionRecord],
    intervals: list[CostInterval],
) -> MonthlyStatement:
    start_s, end_s = month.start_s(zone), month.end_s(zone)
    total, earlier, later, count = _Tally(), 0.0, 0.0, 0
    by_tag: dict[str, tuple[str, _Tally, list[StatementLine]]] = {}
    for session in sessions:
        if session.end_s is None or session.end_s >= end_s:
            later += _cost_before(session, end_s) - _cost_before(session, start_s)
            continue
        earlier += _cost_before(session, start_s)
        tag = shown_tag(session.tag or "")
        _, tally, lines = by_tag.setdefault(tag_key(tag), (tag, _Tally(), []))
        tally.add(session)
        total.add(session)
        if (count := count + 1) <= MAX_LINES:
            lines.append(_line(session, zone, names))
    tags = [
        TagStatement(
            tag=tag or None,
            name=names.tag(tag),
            sums=tally.sums(),
            lines=lines if count <= MAX_LINES else None,
        )
        for tag, tally, lines in by_tag.values()
    ]
    tags.sort(key=lambda each: (each.tag is None, (each.name or each.tag or "").casefold()))
    sums = total.sums()
    bill = _bill(intervals, sums.cost or 0.0, _money(earlier), _money(later))
    return MonthlyStatement(month=str(month), tags=tags, sums=sums, bill=bill)


def _cost_before(session: SessionRecord, month_start_s: float) -> float:
    costing = session.costing
    if costing is None or costing.booked.cost is None or session.start_s >= month_start_s:
        return 0.0
    return costing.cost_before(month_start_s)


def _line(session: SessionRecord, zone: tzinfo, names: DisplayNames) -> StatementLine:
    cost, own_share, amount_due = priced_figures(session.priced)
    return StatementLine(
        id=str(session.id),
        outlet=names.outlet(session.charger, session.outlet),
        start=shown_time(session.start_s, zone),
        end=shown_time(session.end_s, zone),
        energy_kwh=None if session.energy_kwh is None else round(session.energy_kwh, 3),
        own_share=None if own_share is None else round(own_share, 3),
        cost=None if cost is None else _money(cost),
        amount_due=None if amount_due is None else _money(amount_due),
        flag=session.flag,
    )


def _bill(
    intervals: list[CostInterval], sessions_cost: float, earlier: float, later: float
) -> ChargingBill | None:
    if not (priced := [each for each in intervals if each.cost_per_mwh is not None]):
        return None
    cost = _money(sum(each.charging_cost for each in priced))
    return ChargingBill(
        energy_kwh=round(sum(each.charging_kwh for each in priced), 3),
        cost=cost,
        recorded_hours=round(sum(each.end_s - each.start_s for each in priced) / 3600, 1),
        from_earlier_months=earlier,
        to_later_months=later,
        other=_money(sessions_cost - cost - earlier + later),
    )


def _money(amount: float) -> float:
    return round(amount, 2) + 0.0
