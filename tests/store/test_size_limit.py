"""What the operator is told before and after the bound deletes sessions."""

import asyncio

import pytest

from edgectl.store.export import stored_sessions
from edgectl.store.journal import SIZE_CHECK_S
from edgectl.store.records import MeterRecord

DAY_S = 86_400


def said(alerts):
    return {each.kind: each.message for each in alerts.active()}


async def add_sessions(journal, days):
    """One a day from 1970 on, of a page each."""
    for day in days:
        notes = {"padding": "x" * 3500}
        session = journal.sessions.start("CP1", 1, str(day), day * DAY_S, notes=notes)
        journal.sessions.update(session, end_s=day * DAY_S + 1, energy_kwh=1.0)
    await journal.commit()


async def test_a_warning_comes_first_and_then_each_deletion_is_told(opened, path, alerts, caplog):
    async with opened(max_mb=4) as journal:
        await add_sessions(journal, range(850))
        await asyncio.sleep(SIZE_CHECK_S + 1)
        assert said(alerts).keys() == {"near its bound"}
        assert len(list(stored_sessions(path))) == 850
        await add_sessions(journal, range(850, 1000))
        await add_sessions(journal, range(1000, 1500))
    assert len(list(stored_sessions(path))) == 500
    assert said(alerts)["sessions deleted"].startswith(
        "1000 sessions, from 1970-01-01 to 1972-09-26"
    )
    assert "raise max_mb" in said(alerts)["sessions deleted"]
    assert "500 sessions, from 1970-01-01 to 1971-05-15" in caplog.text
    assert "500 sessions, from 1971-05-16 to 1972-09-26" in caplog.text


@pytest.mark.parametrize("power_kw", [0.1, None])
async def test_a_file_that_is_full_of_readings_raises_no_alarm(opened, path, alerts, power_kw):
    values = dict.fromkeys(MeterRecord.__struct_fields__[1:], power_kw)
    async with opened(max_mb=4) as journal:
        await add_sessions(journal, range(600))
        minutes = iter(range(10**9))
        while path.stat().st_size < 0.85 * (4 << 20):
            for _ in range(10_000):
                journal.history.add_reading(MeterRecord(time_s=60 * next(minutes), **values))
            await asyncio.sleep(301)
        await asyncio.sleep(SIZE_CHECK_S)
    assert said(alerts) == {}
