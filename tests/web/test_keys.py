"""The station's secrets through upgrades, backups and replacements."""

import shutil
import sqlite3
import stat
from contextlib import closing

import pytest

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.settings.journal import JournalSettings
from edgectl.store.database import Database
from edgectl.store.journal import FILE_NAME, Journal
from edgectl.web.station.keys import DRIVER_SECRET_FILE, kept_secret

RELEASED = "a-secret-behind-printed-codes"


@pytest.fixture
def state(tmp_path):
    (tmp_path / "state").mkdir()
    return tmp_path / "state"


async def start(state, backup=None):
    """One run of a station, perhaps with the documented backup. Returns its secret."""
    alerts = Alerts(clock := Clock())
    async with Journal(state / FILE_NAME, JournalSettings(), clock, alerts) as journal:
        secret = await kept_secret(state / DRIVER_SECRET_FILE, journal, alerts)
        if backup:
            with closing(sqlite3.connect(state / FILE_NAME)) as live:
                live.execute("VACUUM INTO ?", (str(backup),))
    return secret


@pytest.mark.parametrize("has_run", [False, True])
async def test_a_released_secret_is_taken_over_and_restored_on_a_new_gateway(
    tmp_path, state, has_run
):
    (state / DRIVER_SECRET_FILE).write_text(RELEASED + "\n")
    assert await start(state, backup=tmp_path / "copy") == RELEASED
    (new := tmp_path / "new").mkdir()
    if has_run:
        assert await start(new) != RELEASED
    shutil.copy(tmp_path / "copy", new / FILE_NAME)
    assert await start(new) == await start(new) == RELEASED
    assert (new / DRIVER_SECRET_FILE).read_text() == RELEASED + "\n"


async def test_deleting_or_editing_the_copy_replaces_the_secret_for_good(state):
    first = await start(state)
    (state / DRIVER_SECRET_FILE).unlink()
    assert first != await start(state) == await start(state)
    (state / DRIVER_SECRET_FILE).write_text(RELEASED)
    assert await start(state) == await start(state) == RELEASED


async def test_the_copy_outlives_a_damaged_journal(state):
    secret = await start(state)
    (state / FILE_NAME).write_bytes(b"damaged" * 1000)
    assert await start(state) == secret


@pytest.mark.parametrize("failing", ["open", "write"])
async def test_a_replaced_secret_does_not_come_back_after_disk_trouble(state, monkeypatch, failing):
    def fail(*_):
        raise OSError

    first = await start(state)
    (state / DRIVER_SECRET_FILE).unlink()
    with monkeypatch.context() as patch:
        patch.setattr(Database, failing, fail)
        assert await start(state) != first
    assert await start(state) != first


async def test_a_journal_that_others_could_read_becomes_private(state):
    await start(state)
    (state / FILE_NAME).chmod(0o644)
    async with Journal(state / FILE_NAME, JournalSettings(), Clock(), Alerts(Clock())) as journal:
        journal.memory.set("key", 1)
        await journal.commit()
        files = [state / f"{FILE_NAME}{suffix}" for suffix in ("", "-wal", "-shm")]
        assert {stat.S_IMODE(each.stat().st_mode) for each in files} == {0o600}
