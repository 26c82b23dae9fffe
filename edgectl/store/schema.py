"""The journal's file format. Format N is what the first N migrations make."""

import sqlite3
from pathlib import Path

from edgectl.errors import InputError

APPLICATION_ID = int.from_bytes(b"edgc")
COSTS_FORMAT = 4
"""The first format with the table `costs`."""

MIGRATIONS = (
    """
    CREATE TABLE sessions (
        id INTEGER PRIMARY KEY, charger TEXT NOT NULL, outlet INTEGER NOT NULL,
        reference TEXT NOT NULL, tag TEXT, start_s REAL NOT NULL, end_s REAL, energy_kwh REAL,
        stop_reason TEXT, notes TEXT NOT NULL
    );
    CREATE INDEX sessions_by_reference ON sessions (charger, reference);
    CREATE INDEX sessions_running ON sessions (id) WHERE end_s IS NULL;
    CREATE TABLE outbox (
        id INTEGER PRIMARY KEY, charger TEXT NOT NULL, text TEXT NOT NULL,
        expendable INTEGER NOT NULL
    );
    CREATE TABLE memory (id TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
    CREATE TABLE slots (
        time_s INTEGER PRIMARY KEY, price_per_mwh REAL, multiplier REAL, grant_kw REAL,
        wind_offered_kw REAL, wind_kw REAL, grid_kw REAL, battery_kw REAL, charging_kw REAL,
        stored_kwh REAL, cost REAL, greedy_cost REAL
    );
    CREATE TABLE readings (
        time_s INTEGER PRIMARY KEY, grid_kw REAL, wind_kw REAL, battery_kw REAL, charging_kw REAL,
        soc_percent REAL
    );
    CREATE TABLE arrivals (
        session TEXT UNIQUE, arrival_s REAL, departure_s REAL, energy_kwh REAL, max_kw REAL
    );
    """,
    """
    ALTER TABLE slots ADD COLUMN solar_offered_kw REAL;
    ALTER TABLE slots ADD COLUMN solar_kw REAL;
    ALTER TABLE slots ADD COLUMN base_load_kw REAL;
    ALTER TABLE readings ADD COLUMN solar_kw REAL;
    ALTER TABLE readings ADD COLUMN base_load_kw REAL;
    """,
    """
    CREATE TABLE restrictions (
        id TEXT PRIMARY KEY, start_s REAL NOT NULL, end_s REAL NOT NULL, is_over INTEGER NOT NULL,
        signal TEXT NOT NULL, effect TEXT NOT NULL, cause TEXT NOT NULL, limit_kw REAL NOT NULL,
        start_kw REAL, highest_kw REAL
    ) WITHOUT ROWID;
    CREATE INDEX restrictions_by_start ON restrictions (start_s);
    CREATE TABLE restriction_samples (
        time_s REAL PRIMARY KEY, grid_kw REAL, charging_kw REAL, battery_kw REAL,
        consumption_kw REAL, highest_consumption_kw REAL, highest_import_kw REAL,
        highest_feed_in_kw REAL
    ) WITHOUT ROWID;
    CREATE TABLE stays (
        id TEXT UNIQUE, arrival_s REAL, departure_s REAL, energy_kwh REAL, max_kw REAL, tag TEXT,
        stated_kwh REAL, stated_departure_s REAL, short REAL, lacking_kwh REAL
    );
    -- Only here are sessions read as stays, so that what is erased later does not come back.
    INSERT INTO stays
    SELECT id, start_s, end_s, sessions.energy_kwh,
        coalesce(max_kw, sessions.energy_kwh * 3600 / (end_s - start_s)), lower(tag),
        NULL, NULL, NULL, 0
    FROM sessions LEFT JOIN arrivals ON session = CAST(id AS TEXT)
    WHERE sessions.energy_kwh >= 0.05 AND end_s - start_s BETWEEN 60 AND 90 * 86400
        AND notes NOT LIKE '%"flag":"%' AND notes NOT LIKE '%"provisional":true%'
        AND end_s > (SELECT start_s FROM sessions ORDER BY id DESC LIMIT 1) - 90 * 86400
    ORDER BY id DESC LIMIT 5000;
    ALTER TABLE slots ADD COLUMN wind_curtailed_share REAL;
    ALTER TABLE slots ADD COLUMN solar_curtailed_share REAL;
    """,
    """
    CREATE TABLE costs (
        start_s REAL UNIQUE, end_s REAL, cost_per_mwh REAL, own_share REAL, charging_kwh REAL,
        charging_cost REAL
    );
    """,
)


class JournalDamaged(Exception):
    """The file is not a sound journal."""


def format_of(connection: sqlite3.Connection, path: Path) -> int:
    """The file's format number, or 0 if it is still empty."""
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    (application,) = connection.execute("PRAGMA application_id").fetchone()
    (tables,) = connection.execute("SELECT count(*) FROM sqlite_master").fetchone()
    if (tables or version) and (application != APPLICATION_ID or version < 1):
        raise JournalDamaged("it is some other program's database")
    if version > len(MIGRATIONS):
        cause = f"this journal has format {version}, and this edgectl knows {len(MIGRATIONS)}"
        raise InputError(path, "", cause, "Upgrade edgectl, or move the file away to start afresh")
    return int(version)


def migrate(connection: sqlite3.Connection, found: int) -> None:
    """Bring the file up to date. Each step is one transaction, so a power cut leaves it whole."""
    for version, script in enumerate(MIGRATIONS[found:], start=found + 1):
        connection.executescript(
            f"BEGIN; {script}; PRAGMA user_version = {version};"
            f"PRAGMA application_id = {APPLICATION_ID}; COMMIT"
        )


def is_damage(error: Exception) -> bool:
    """Whether the file is damaged, as against a full, slow or locked disk, which may recover."""
    code = getattr(error, "sqlite_errorcode", None)
    if code is None:
        # Text that is not UTF-8 comes as an OperationalError without a code.
        return isinstance(error, JournalDamaged | sqlite3.OperationalError | UnicodeDecodeError)
    # A missing table or column is a plain SQLITE_ERROR.
    return code & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
