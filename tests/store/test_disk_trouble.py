"""The journal on a disk that is full, slow, gone or damaged."""

import asyncio
import shutil
import sqlite3
import threading
from contextlib import closing

import pytest

from edgectl.store import journal as journal_module
from edgectl.store import write_buffer
from edgectl.store.database import Database, select
from edgectl.store.export import stored_sessions
from edgectl.store.records import MeterRecord
from tests.store.small_disk import SmallDisk
from tests.support import until


@pytest.fixture
def disk(path, monkeypatch):
    return SmallDisk(path.parent, monkeypatch)


def kinds(alerts):
    return {alert.kind for alert in alerts.active()}


def references(path):
    return [session.reference for session in stored_sessions(path)]


def set_aside(path):
    [folder] = path.parent.glob("*damaged*")
    return folder / path.name


async def test_on_a_full_disk_the_reserve_goes_to_sessions_alone(opened, disk, path, alerts):
    async with opened() as journal:
        disk.capacity = disk.used()
        for number in range(50):
            journal.sessions.start("CP1", 1, str(number), 0.0)
            journal.history.add_reading(MeterRecord(time_s=number))
            assert await journal.commit()
            await asyncio.sleep(60)
        assert len(references(path)) == 50
        assert select(path, "SELECT * FROM readings") == []
        assert kinds(alerts) == {"full"}
        disk.capacity *= 2
        await until(lambda: not kinds(alerts), 600, 10)
        assert len(select(path, "SELECT * FROM readings")) == 50


async def test_past_the_reserve_it_answers_from_memory_and_writes_later(opened, disk, path, alerts):
    async with opened() as journal:
        disk.capacity = 0
        session = journal.sessions.start("CP1", 1, "a", 0.0)
        assert not await journal.commit()
        ended = journal.sessions.update(session, end_s=1.0, energy_kwh=2.0)
        assert not await journal.commit()
        assert await journal.sessions.find("CP1", "a") == [ended]
        assert "writing" in kinds(alerts)
        disk.capacity = float("inf")
        await until(lambda: not kinds(alerts), 60, 1)
        assert list(stored_sessions(path)) == [ended]


async def test_an_id_that_never_reached_the_disk_is_not_given_again(opened, disk):
    async with opened() as journal:
        disk.capacity = 0
        lost = journal.sessions.start("CP1", 1, "a", 0.0)
    disk.capacity = float("inf")
    async with opened() as journal:
        assert not journal.sessions.running
        assert lost.id < journal.sessions.start("CP1", 1, "b", 0.0).id < 2**31


async def test_what_waits_for_the_disk_is_bounded(opened, disk, alerts, monkeypatch):
    monkeypatch.setattr(write_buffer, "MAX_ROWS", 10)
    async with opened() as journal:
        disk.capacity = 0
        for second in range(25):
            journal.history.add_reading(MeterRecord(time_s=second))
        await asyncio.sleep(301)
        assert [each.time_s for each in await journal.history.readings(0, 99)] == [*range(15, 25)]
        assert "15 old rows are lost" in alerts.active()[0].message


async def test_it_starts_without_its_folder_and_merges_when_that_is_back(opened, path, alerts):
    async with opened() as journal:
        earlier = journal.sessions.start("CP1", 1, "earlier", 0.0)
        journal.outbox.put("CP1", "first")
    away = path.parent.rename(path.parent.with_name("away"))
    path.parent.touch()
    async with opened() as journal:
        later = journal.sessions.start("CP2", 1, "later", 0.0)
        journal.outbox.put("CP1", "second")
        assert not await journal.commit()
        path.parent.unlink()
        away.rename(path.parent)
        await until(lambda: not kinds(alerts), 60, 1)
        assert journal.sessions.running == {earlier.id: earlier, later.id: later}
    async with opened() as journal:
        assert [each.text for each in journal.outbox.waiting("CP1")] == ["first", "second"]
    assert references(path) == ["earlier", "later"]


async def test_a_journal_that_is_deleted_in_use_is_begun_again(opened, path):
    async with opened() as journal:
        journal.sessions.start("CP1", 1, "a", 0.0)
        await journal.commit()
        shutil.rmtree(path.parent)
        journal.sessions.start("CP1", 2, "b", 0.0)
        assert await journal.commit()
        assert references(path) == ["a", "b"]


@pytest.mark.real_time
async def test_a_hung_disk_stalls_neither_the_loop_nor_later_answers(
    opened, path, alerts, monkeypatch
):
    moving, write = threading.Event(), Database.write
    async with opened() as journal:
        with monkeypatch.context() as hung:
            hung.setattr(Database, "write", lambda *call: moving.wait() and write(*call))
            hung.setattr(journal_module, "DISK_TIMEOUT_S", 0.05)
            journal.sessions.start("CP1", 1, "a", 0.0)
            assert not await journal.commit()
        journal.sessions.start("CP1", 2, "b", 0.0)
        assert not await asyncio.wait_for(journal.commit(), 1)
        assert kinds(alerts) == {"writing"}
        moving.set()
        await until(lambda: references(path) == ["a", "b"] and not kinds(alerts))


def scribble(path, offset):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(b"\xff" * 4096)


def run_sql(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


DAMAGE = {
    "header": lambda path: scribble(path, 0),
    "sessions page": lambda path: scribble(path, 4096),
    "page that start-up does not read": lambda path: scribble(path, path.stat().st_size - 4096),
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:6000]),
    "table gone": lambda path: run_sql(path, "DROP TABLE outbox"),
    "nonsense in a row": lambda path: run_sql(path, "UPDATE sessions SET notes = '{'"),
    "not UTF-8": lambda path: run_sql(path, "UPDATE sessions SET tag = CAST(x'ff' AS TEXT)"),
    "another program's": lambda path: (path.unlink(), run_sql(path, "CREATE TABLE theirs (x)")),
}


@pytest.mark.parametrize("damage", DAMAGE)
async def test_a_damaged_journal_is_set_aside_unchanged(opened, path, alerts, damage):
    async with opened() as journal:
        old = journal.sessions.start("CP1", 1, "old", 0.0)
    DAMAGE[damage](path)
    damaged = path.read_bytes()
    async with opened() as journal:
        await until(lambda: kinds(alerts) == {"damaged"})
        assert journal.sessions.start("CP1", 2, "new", 0.0).id > old.id
        assert await journal.commit()
    assert set_aside(path).read_bytes() == damaged
    assert references(path)[-1] == "new"


async def test_its_log_goes_with_it_unmerged(opened, path, alerts, tmp_path):
    async with opened() as journal:
        for second in range(5000):
            journal.history.add_reading(MeterRecord(time_s=second, grid_kw=0.5))
    async with opened() as journal:
        journal.sessions.start("CP1", 1, "only in the log", 0.0)
        await journal.commit()
        crashed = shutil.copytree(path.parent, tmp_path / "crashed")
    shutil.rmtree(path.parent)
    crashed.rename(path.parent)
    scribble(path, path.stat().st_size - 4096)
    before = {name: path.with_name(name).read_bytes() for name in (path.name, f"{path.name}-wal")}
    async with opened() as journal:
        await until(lambda: kinds(alerts) == {"damaged"})
    assert {name: set_aside(path).with_name(name).read_bytes() for name in before} == before
    assert references(path) == ["only in the log"]


async def test_a_second_damaged_journal_does_not_replace_the_first(opened, path):
    path.parent.mkdir()
    for content in (b"first" * 200, b"second" * 200):
        path.write_bytes(content)
        async with opened():
            pass
    kept = {file.read_bytes()[:5] for file in path.parent.glob(f"*damaged*/{path.name}")}
    assert kept == {b"first", b"secon"}
