"""A restored backup gives no session id a second time, as chargers and bills may hold it."""

import pytest

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.settings.journal import JournalSettings
from edgectl.store.journal import Journal

NOW_S = 1_900_000_000.0


async def next_id(path):
    clock = Clock.starting_at(NOW_S)
    async with Journal(path, JournalSettings(), clock, Alerts(clock)) as journal:
        return journal.sessions.start("CP1", 1, "", NOW_S).id


@pytest.mark.parametrize(("folder", "expected"), [("same", 4), ("another", 200_000_001)])
async def test_ids_go_on_past_those_given_since_the_backup(tmp_path, folder, expected):
    path, restored = (tmp_path / each / "journal.sqlite" for each in ("same", folder))
    assert await next_id(path) == 1
    backup = path.read_bytes()
    assert [await next_id(path), await next_id(path)] == [2, 3]
    restored.parent.mkdir(exist_ok=True)
    restored.write_bytes(backup)

    assert [await next_id(restored), await next_id(restored)] == [expected, expected + 1]
