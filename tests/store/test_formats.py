"""Journals of older formats open whole."""

import sqlite3
from contextlib import closing

from msgspec.structs import astuple

from edgectl.store import schema
from edgectl.store.records import MeterRecord, SlotRecord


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
    assert astuple(old_slot) == (600, *range(1, 12), None, None, None)
    assert astuple(old_reading) == (60, *range(1, 6), None, None)
    assert (new_slot, new_reading) == (slot, reading)
    assert not alerts.active()
    with closing(sqlite3.connect(path)) as connection:
        assert connection.execute("PRAGMA user_version").fetchone() == (2,)
        for table, record in (("slots", SlotRecord), ("readings", MeterRecord)):
            columns = [row[1] for row in connection.execute(f"PRAGMA table_info({table})")]
            assert tuple(columns) == record.__struct_fields__
