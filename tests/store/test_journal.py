"""The journal on a disk that works."""

import asyncio
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.control.outlook import Arrival
from edgectl.errors import InputError, RunError
from edgectl.settings.journal import JournalSettings
from edgectl.store import schema
from edgectl.store.database import Database, select
from edgectl.store.export import stored_sessions
from edgectl.store.journal import Journal
from edgectl.store.records import MeterRecord, SlotRecord
from simulators.fast_clock import run_fast


@pytest.fixture
def writes(monkeypatch):
    seen, write = [], Database.write
    monkeypatch.setattr(Database, "write", lambda *call: seen.append(call[1]) or write(*call))
    return seen


async def test_a_start_and_a_stop_are_in_the_file_once_committed(opened, path):
    async with opened() as journal:
        session = journal.sessions.start("CP1", 2, "a", 100.0, "TAG", {"meter_wh": 5})
        assert await journal.commit()
        assert list(stored_sessions(path)) == [session]
        ended = journal.sessions.update(session, end_s=200.0, energy_kwh=7.5, stop_reason="Local")
        assert await journal.commit()
        assert list(stored_sessions(path)) == [ended]
        assert (ended.end_s, ended.energy_kwh, journal.sessions.running) == (200, 7.5, {})


async def test_everything_is_picked_up_after_a_restart(opened):
    slot = SlotRecord(time_s=600, price_per_mwh=-5.0, cost=0.25, greedy_cost=0.5)
    reading, arrival = MeterRecord(time_s=60, grid_kw=np.float32(3.5)), Arrival(10, 900, 20, 11)
    async with opened() as journal:
        session = journal.sessions.start("CP1", 1, "a", 100.0)
        journal.sessions.progress(session, energy_kwh=1.5, notes={"phases": [1]})
        message = journal.outbox.put("CP1", "[2]")
        journal.memory.set("accepts/CP1", ["A"])
        journal.history.add_slot(slot)
        journal.history.add_reading(reading)
        journal.history.add_arrival("1", arrival)
    async with opened() as journal:
        [running] = journal.sessions.running.values()
        assert (running.energy_kwh, running.notes) == (1.5, {"phases": [1]})
        assert list(journal.outbox.waiting("CP1")) == [message]
        assert journal.memory.get("accepts/CP1", list[str]) == ["A"]
        assert await journal.history.slots(0, 1000) == [slot]
        assert await journal.history.readings(0, 1000) == [MeterRecord(time_s=60, grid_kw=3.5)]
        assert await journal.history.arrivals(0, 1000) == [arrival]
        assert journal.sessions.start("CP1", 1, "b", 300.0).id == session.id + 1


async def test_sessions_are_found_by_reference_in_memory_and_on_the_disk(opened):
    async with opened() as journal:
        ended = journal.sessions.update(journal.sessions.start("CP1", 1, "a", 1.0), end_s=2.0)
        assert await journal.sessions.find("CP1", "a") == [ended]
    async with opened() as journal:
        again = journal.sessions.start("CP1", 1, "a", 3.0)
        journal.sessions.start("CP2", 1, "a", 3.0)
        assert await journal.sessions.find("CP1", "a") == [again, ended]
        assert await journal.sessions.get(ended.id) == ended
        assert await journal.sessions.get(10**30) is None


async def test_meter_values_and_readings_wait_for_the_flush(opened, writes, path):
    async with opened(flush_seconds=300) as journal:
        session = journal.sessions.start("CP1", 1, "a", 0.0)
        await journal.commit()
        for second in range(1, 602):
            journal.sessions.progress(session, energy_kwh=second / 100)
            journal.history.add_reading(MeterRecord(time_s=second // 60 * 60))
            await asyncio.sleep(1)
        assert len(writes) == 3
        assert next(stored_sessions(path)).energy_kwh >= 6


async def test_an_idle_journal_writes_nothing(opened, writes):
    async with opened() as journal:
        journal.memory.set("fact", 1)
        await journal.commit()
        journal.memory.set("fact", 1)
        journal.outbox.remove(journal.outbox.put("CP1", "sent at once"))
        await asyncio.sleep(86_400)
    assert len(writes) == 1


async def test_commits_at_one_moment_share_a_write(opened, writes):
    async with opened() as journal:

        async def start(number):
            journal.sessions.start(f"CP{number}", 1, "a", 0.0)
            return await journal.commit()

        assert all(await asyncio.gather(*map(start, range(100))))
    assert [len(changes) for changes in writes] == [100]


async def test_queries_see_what_is_not_yet_written(opened):
    async with opened() as journal:
        journal.history.add_slot(SlotRecord(time_s=0, cost=1))
        journal.history.add_slot(SlotRecord(time_s=600, cost=1))
        for number in range(5):
            journal.sessions.start("CP1", 1, str(number), 0.0)
    async with opened() as journal:
        journal.history.add_slot(SlotRecord(time_s=600, cost=2))
        journal.history.add_slot(SlotRecord(time_s=1200, cost=3))
        assert [slot.cost for slot in await journal.history.slots(0, 600)] == [1, 2]
        journal.sessions.start("CP1", 1, "new", 0.0)
        journal.sessions.update(journal.sessions.running[5], end_s=9.0, energy_kwh=1.0)
        newest = await journal.sessions.newest(3)
        assert [(each.id, each.end_s) for each in newest] == [(6, None), (5, 9), (4, None)]
        assert [each.id for each in await journal.sessions.newest(9, before_id=3)] == [2, 1]
        assert [each.id for each in await journal.sessions.oldest(2, after_id=3)] == [4, 5]


async def test_memory_forgets_and_tolerates_another_kind(opened):
    async with opened() as journal:
        journal.memory.set("grant/a", 1.5)
        journal.memory.set("grant/b", 2.5)
        await journal.commit()
        journal.memory.delete("grant/a")
    async with opened() as journal:
        assert journal.memory.keys("grant/") == ["grant/b"]
        assert journal.memory.get("grant/b", str) is None


async def test_a_full_outbox_drops_meter_values_before_starts_and_stops(opened, alerts):
    async with opened(max_mb=4) as journal:
        start = journal.outbox.put("CP1", "start")
        values = [journal.outbox.put("CP1", "x" * 1000, expendable=True) for _ in range(2000)]
        stop = journal.outbox.put("CP1", "stop")
        assert [alert.kind for alert in alerts.active()] == ["outbox"]
    async with opened(max_mb=4) as journal:
        first, *kept, last = journal.outbox.waiting("CP1")
        assert (first, last) == (start, stop)
        assert 500 < len(kept) < 1050
        assert kept == values[-len(kept) :]


async def test_the_file_keeps_to_its_bound_and_sheds_readings_first(opened, path):
    async with opened(max_mb=4) as journal:
        for day in range(70):
            session = journal.sessions.start("CP1", 1, str(day), day * 86_400.0)
            journal.sessions.update(session, end_s=day * 86_400.0 + 1, energy_kwh=1.0)
            for minute in range(day * 1440, (day + 1) * 1440):
                journal.history.add_reading(
                    MeterRecord(
                        time_s=minute * 60,
                        grid_kw=0.1,
                        wind_kw=0.1,
                        battery_kw=0.1,
                        charging_kw=0.1,
                    )
                )
            await asyncio.sleep(301)
            assert path.stat().st_size <= 4 << 20
    [(oldest_s, newest_s)] = select(path, "SELECT min(time_s), max(time_s) FROM readings")
    assert 0 < oldest_s < newest_s - 30 * 86_400
    assert len(list(stored_sessions(path))) == 70


async def test_at_its_bound_it_keeps_running_sessions_and_reuses_no_id(opened, path):
    async with opened(max_mb=4) as journal:
        running = journal.sessions.start("CP0", 1, "first", 0.0)
        for number in range(1500):
            last = journal.sessions.start("CP1", 1, str(number), 0.0, notes={"n": "x" * 3500})
            journal.sessions.update(last, end_s=1.0, energy_kwh=1.0)
            if number % 50 == 0:
                await journal.commit()
    assert path.stat().st_size <= 4 << 20
    async with opened(max_mb=4) as journal:
        assert journal.sessions.running == {running.id: running}
        assert await journal.sessions.get(running.id + 1) is None
        assert journal.sessions.start("CP1", 1, "next", 0.0).id == last.id + 1


async def test_one_row_that_cannot_be_stored_costs_no_other(opened, path):
    async with opened() as journal:
        journal.sessions.start("CP1", 10**30, "a", 0.0)
        journal.sessions.start("CP1", 1, "\ud800", 0.0)
        journal.sessions.start("CP1", 1, "c", 0.0)
        assert await journal.commit()
    assert [each.reference for each in stored_sessions(path)] == ["c"]


async def test_a_second_process_on_the_same_journal_is_refused(opened):
    async with opened():
        with pytest.raises(RunError, match="in use by another edgectl"):
            async with opened():
                pass


async def test_an_older_format_is_migrated_and_a_newer_one_left_alone(opened, path, monkeypatch):
    async with opened() as journal:
        session = journal.sessions.start("CP1", 1, "a", 0.0)
    with monkeypatch.context() as upgrade:
        upgrade.setattr(schema, "MIGRATIONS", (*schema.MIGRATIONS, "CREATE TABLE later (x)"))
        async with opened() as journal:
            assert journal.sessions.running == {session.id: session}
    with closing(sqlite3.connect(path)) as connection:
        assert connection.execute("SELECT count(*) FROM later").fetchone() == (0,)
    before = path.read_bytes()
    with pytest.raises(InputError, match="Upgrade edgectl"):
        async with opened():
            pass
    assert path.read_bytes() == before


@settings(max_examples=25)
@given(st.lists(st.tuples(st.sampled_from(["start", "stop", "crash"]), st.integers(0, 3))))
def test_a_crash_at_any_point_keeps_exactly_what_was_committed(tmp_path_factory, steps):
    async def run(folder, steps, expected):
        """Until the next crash, which leaves a copy of the files as they are at that moment."""
        clock = Clock()
        async with Journal(folder / "j", JournalSettings(), clock, Alerts(clock)) as journal:
            stored = await journal.sessions.oldest(99)
            assert [(each.reference, each.end_s is None) for each in stored] == [*expected.items()]
            while steps and steps[0][0] != "crash":
                action, number = steps.pop(0)
                known = await journal.sessions.find("CP1", str(number))
                session = known[0] if known else journal.sessions.start("CP1", 1, str(number), 0.0)
                expected.setdefault(str(number), True)
                if action == "stop":
                    journal.sessions.update(session, end_s=1.0, energy_kwh=1.0)
                    expected[str(number)] = False
                assert await journal.commit()
            return shutil.copytree(folder, tmp_path_factory.mktemp("j"), dirs_exist_ok=True)

    folder, steps, expected = tmp_path_factory.mktemp("j"), [*steps, *[("crash", 0)] * 2], {}
    while steps:
        crashed = run_fast(run(folder, steps, expected))
        shutil.rmtree(folder)
        folder = crashed
        steps.pop(0)
    shutil.rmtree(folder)
