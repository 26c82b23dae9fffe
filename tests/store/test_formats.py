"""Journals of older formats open whole."""

import sqlite3
from contextlib import closing
from datetime import UTC

import pytest
from msgspec.structs import astuple

from edgectl.control.session_cost import PricedEnergy, SessionCosting
from edgectl.store import schema
from edgectl.store.export import csv_lines, stored_sessions
from edgectl.store.records import (
    CostInterval,
    MeterRecord,
    RestrictionRecord,
    RestrictionSample,
    SlotRecord,
)


def write_format_1(path):
    path.parent.mkdir()
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(
            f"""{schema.MIGRATIONS[0]};
            INSERT INTO slots VALUES (600, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11);
            INSERT INTO readings VALUES (60, 1, 2, 3, 4, 5);
            PRAGMA user_version = 1; PRAGMA application_id = {schema.APPLICATION_ID};"""
        )


async def test_format_1_keeps_its_rows_and_gains_sun_and_base_load(opened, path, alerts):
    write_format_1(path)
    slot = SlotRecord(time_s=1200, solar_offered_kw=9, solar_kw=8, base_load_kw=-2)
    reading = MeterRecord(time_s=120, solar_kw=8, base_load_kw=-2)
    async with opened() as journal:
        journal.history.add_slot(slot)
        journal.history.add_reading(reading)
    async with opened() as journal:
        old_slot, new_slot = await journal.history.slots(0, 2000)
        old_reading, new_reading = await journal.history.readings(0, 2000)
    assert astuple(old_slot) == (600, *range(1, 12), *[None] * 5)
    assert astuple(old_reading) == (60, *range(1, 6), None, None)
    assert (new_slot, new_reading) == (slot, reading)
    assert not alerts.active()
    with closing(sqlite3.connect(path)) as connection:
        assert connection.execute("PRAGMA user_version").fetchone() == (len(schema.MIGRATIONS),)
        for table, record in (("slots", SlotRecord), ("readings", MeterRecord)):
            columns = [row[1] for row in connection.execute(f"PRAGMA table_info({table})")]
            assert tuple(columns) == record.__struct_fields__


@pytest.mark.parametrize("version", [1, 2])
async def test_older_formats_keep_every_row_and_gain_the_record_of_restrictions(
    opened, path, alerts, version
):
    write_format_1(path)
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(
            f"""{"".join(schema.MIGRATIONS[1:version])}; PRAGMA user_version = {version};
            INSERT INTO sessions VALUES (7, 'CP1', 1, 'r', 'T', 10, 20, 1.5, 'Local', '{{}}');
            INSERT INTO outbox VALUES (1, 'CP1', 'text', 0);
            INSERT INTO memory VALUES ('key', '1');
            INSERT INTO arrivals VALUES ('7', 10, 20, 1.5, 11);"""
        )
        tables = ("sessions", "outbox", "memory", "slots", "readings", "arrivals")
        before = [connection.execute(f"SELECT * FROM {each}").fetchone() for each in tables]
    restriction = RestrictionRecord(
        id="a", start_s=1, end_s=2, signal="s", effect="import", cause="schedule", limit_kw=3
    )
    sample = RestrictionSample(time_s=1.5, grid_kw=2.5)
    async with opened() as journal:
        journal.restrictions.put(restriction)
        journal.restrictions.add_sample(sample)
        assert await journal.commit()
        with closing(sqlite3.connect(path)) as connection:
            for table, row in zip(tables, before, strict=True):
                [after] = connection.execute(f"SELECT * FROM {table}")
                assert after[: len(row)] == row
            for table, record in (("restrictions", restriction), ("restriction_samples", sample)):
                cursor = connection.execute(f"SELECT * FROM {table}")
                assert tuple(each[0] for each in cursor.description) == record.__struct_fields__
                assert cursor.fetchall() == [astuple(record)]
    assert not alerts.active()


@pytest.mark.parametrize("version", [1, 2, 3])
async def test_sessions_of_older_formats_have_no_cost_and_new_ones_keep_theirs(
    opened, path, alerts, version
):
    write_format_1(path)
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(
            f"""{"".join(schema.MIGRATIONS[1:version])}; PRAGMA user_version = {version};
            INSERT INTO sessions VALUES (7, 'CP1', 1, 'r', 'T', 10, 20, 1.5, 'Local', '{{}}');"""
        )
    [before] = stored_sessions(path)
    assert csv_lines([before], UTC).endswith(",1.500,T,Local,,,,\n")
    costing = SessionCosting(booked=PricedEnergy(5, 1, 0.6, None), month_ends=((50.0, 0.1),))
    interval = CostInterval(900, 1800, None, 0.25, 2.0, 0.0)
    async with opened() as journal:
        new = journal.sessions.update(journal.sessions.start("CP1", 1, "s", 30), costing=costing)
        journal.costs.put(interval)
    async with opened() as journal:
        assert await journal.costs.between(0, 2000) == [interval]
    assert list(stored_sessions(path)) == [before, new]
    assert not alerts.active()
