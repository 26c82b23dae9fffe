"""Exports sessions as CSV that is safe to open in a spreadsheet."""

import csv
import io
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import tzinfo
from pathlib import Path

from edgectl.clock import iso_time
from edgectl.control.session_cost import PricedEnergy
from edgectl.errors import InputError, RunError
from edgectl.store.database import Row, reading
from edgectl.store.records import SessionRecord
from edgectl.store.schema import JournalDamaged, format_of, is_damage
from edgectl.store.sessions import session_from
from edgectl.text import spreadsheet_safe

HEADER = "id,charger,outlet,start,end,energy_kwh,tag,stop_reason,flag,cost,own_share,amount_due\n"


def stored_sessions(path: Path) -> Iterator[SessionRecord]:
    """Read a journal's sessions, oldest first. This is safe while the station runs."""
    with explaining_errors(path):
        if not path.exists():
            return
        with reading(path) as connection:
            if format_of(connection, path):
                yield from map(
                    session_from, connection.execute("SELECT * FROM sessions ORDER BY id")
                )


@contextmanager
def explaining_errors(path: Path) -> Iterator[None]:
    """Turn a failure to read the journal into one message."""
    try:
        yield
    except (sqlite3.Error, OSError, UnicodeError, JournalDamaged) as error:
        if is_damage(error):
            cause = f"the journal is damaged ({error})"
            remedy = "Start the station, which sets it aside; sqlite3's .recover may save its rows"
            raise InputError(path, "", cause, remedy) from None
        raise RunError(f"{path} cannot be read ({error}). Try as root, with sudo.") from None


def csv_lines(sessions: Iterable[SessionRecord], zone: tzinfo) -> str:
    """Format sessions as CSV rows. What is unknown, such as a running one's end, is left empty."""
    return csv_text(
        (
            session.id,
            safe_cell(session.charger),
            session.outlet,
            shown_time(session.start_s, zone),
            shown_time(session.end_s, zone),
            number_cell(session.energy_kwh, 3),
            safe_cell(session.tag),
            safe_cell(session.stop_reason),
            safe_cell(session.flag),
            *(number_cell(each, 3) for each in priced_figures(session.priced)),
        )
        for session in sessions
    )


def priced_figures(priced: PricedEnergy | None) -> tuple[float | None, float | None, float | None]:
    """A session's cost, its share of own generation, and the amount due."""
    return (priced.cost, priced.own_share, priced.amount_due) if priced else (None, None, None)


def number_cell(value: float | None, decimals: int) -> str | None:
    return None if value is None else f"{value:z.{decimals}f}"


def csv_text(rows: Iterable[Row]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def shown_time(time_s: float | None, zone: tzinfo) -> str | None:
    """Format a time, or give None if a charger's clock gave one that no calendar has."""
    try:
        return None if time_s is None else iso_time(time_s, zone)
    except (OverflowError, OSError, ValueError):
        return None


def safe_cell(text: str | None) -> str:
    printable = "".join(each if each.isprintable() else " " for each in text or "")
    return spreadsheet_safe(printable)
