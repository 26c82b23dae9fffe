"""Drivers' stays: how long they are kept, and what an upgrade makes of stored sessions."""

import sqlite3
from contextlib import closing

import numpy as np

from edgectl.control.drivers.records import PastStay
from tests.store.test_formats import write_format_1

DAY_S = 86_400


async def test_stays_outlive_a_restart_and_a_jump_of_the_calendar_but_not_90_days(opened):
    stays = [
        PastStay(arrival_s=0, departure_s=day * DAY_S, energy_kwh=np.float64(5), max_kw=7, tag="a")
        for day in (1, 50)
    ]
    async with opened() as journal:
        for number, stay in enumerate(stays):
            journal.stays.add(str(number), stay)
    async with opened() as journal:
        journal.stays.expire(9000 * DAY_S)
        assert list(journal.stays) == stays
        journal.stays.expire(92 * DAY_S)
    async with opened() as journal:
        assert list(journal.stays) == stays[1:]


async def test_an_upgrade_learns_from_sound_sessions_once(opened, path):
    write_format_1(path)
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(
            """INSERT INTO sessions VALUES
                (1, 'CP1', 1, 'a', 'TOO-OLD', -9e6, -8.9e6, 9, 'Local', '{}'),
                (2, 'CP1', 1, 'b', 'ANN', 0, 7200, 9, 'Local', '{}'),
                (3, 'CP1', 1, 'c', 'NOTHING', 0, 7200, 0, 'Local', '{}'),
                (4, 'CP1', 1, 'd', 'NO-STOP', 0, 7200, 9, NULL, '{"provisional":true}'),
                (5, 'CP1', 1, 'e', 'RUNNING', 0, NULL, 9, NULL, '{}');
            INSERT INTO arrivals VALUES ('2', 0, 3000, 9, 11);"""
        )
    async with opened() as journal:
        stay = PastStay(arrival_s=0, departure_s=7200, energy_kwh=9, max_kw=11, tag="ann")
        assert list(journal.stays) == [stay]
        assert journal.stays.delete_where(lambda each: each.tag == "ann") == 1
    async with opened() as journal:
        assert list(journal.stays) == []
