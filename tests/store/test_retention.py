"""The record of restrictions is kept for two years, whatever the size limit."""

from msgspec.structs import replace

from edgectl.store import retention
from edgectl.store.database import select
from edgectl.store.records import MeterRecord, RestrictionRecord, RestrictionSample

NOW_S, DAY_S = 1_800_000_000.0, 86_400


def add(journal, start_s, end_s):
    keys = {"signal": "dim", "effect": "consumption", "cause": "closed", "limit_kw": 4.2}
    journal.restrictions.put(
        RestrictionRecord(id=f"{start_s}", start_s=start_s, end_s=end_s, **keys)
    )
    for time_s in (start_s, end_s):
        journal.restrictions.add_sample(RestrictionSample(time_s=time_s))


def ages_in_days(path, column, table):
    rows = select(path, f"SELECT {column} FROM {table} ORDER BY 1")
    return [(NOW_S - time_s) / DAY_S for (time_s,) in rows]


async def test_only_what_ended_over_two_years_ago_is_deleted(opened, path, monkeypatch):
    for name, table in retention.KEPT_TABLES.items():
        monkeypatch.setitem(retention.KEPT_TABLES, name, replace(table, least_rows=0))
    async with opened() as journal:
        for start, end in ((800, 799), (740, 730), (0, 0)):
            add(journal, NOW_S - start * DAY_S, NOW_S - end * DAY_S)
            await journal.commit()
    assert ages_in_days(path, "start_s", "restrictions") == [740, 0]
    assert ages_in_days(path, "time_s", "restriction_samples") == [740, 730, 0]


async def test_a_calendar_that_is_decades_ahead_costs_a_small_record_nothing(opened, path):
    async with opened() as journal:
        for start_s in (NOW_S, NOW_S + 10_000 * DAY_S):
            add(journal, start_s, start_s + 60)
            await journal.commit()
    assert len(ages_in_days(path, "time_s", "restriction_samples")) == 4
    assert len(ages_in_days(path, "start_s", "restrictions")) == 2


async def test_a_record_beyond_the_size_limit_stays_and_displaces_nothing(opened, path, alerts):
    count, powers = 6000, dict.fromkeys(RestrictionSample.__struct_fields__[1:], 1.234)
    async with opened(max_mb=0.3) as journal:
        for n in range(3500):
            journal.history.add_reading(MeterRecord(time_s=60 * n))
        for n in range(count):
            journal.restrictions.add_sample(RestrictionSample(time_s=NOW_S + n + 0.5, **powers))
    assert path.stat().st_size > 500_000
    assert select(path, "SELECT count(*) FROM restriction_samples") == [(count,)]
    assert select(path, "SELECT count(*) FROM readings") == [(3500,)]
    assert not alerts.active()
