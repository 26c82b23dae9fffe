"""What the journal costs: CPU per meter value, and bytes written and kept per day.

    python -m benchmarks.journal

The load is synthetic. Each outlet has three sessions a day of four hours each.
"""

import asyncio
import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.control.outlook import Arrival
from edgectl.settings.journal import JournalSettings
from edgectl.store.journal import Journal
from edgectl.store.records import MeterRecord, SessionRecord, SlotRecord
from simulators.fast_clock import run_fast

DAYS = 2
CYCLE_MINUTES, SESSION_MINUTES = 480, 240
NOTES = {"state": "x" * 150}


def opened(folder: Path) -> Journal:
    clock = Clock()
    return Journal(folder / "journal.sqlite", JournalSettings(), clock, Alerts(clock))


def bytes_written() -> int:
    counts = dict(line.split(": ") for line in Path("/proc/self/io").read_text().splitlines())
    return int(counts["wchar"])


async def live(
    journal: Journal, outlets: int, minute: int, running: dict[int, SessionRecord]
) -> None:
    now_s, sessions = 60.0 * minute, journal.sessions
    for outlet in range(outlets):
        age = (minute + outlet * CYCLE_MINUTES // outlets) % CYCLE_MINUTES
        if age == 0:
            session = sessions.start(f"CP{outlet}", 1, f"1/{now_s}", now_s, "04A2B1C3", NOTES)
            running[outlet] = session
            journal.history.add_arrival(str(session.id), Arrival(now_s, now_s + 0.1, 20.1, 7.4))
            await journal.commit()
        elif outlet in running and age == SESSION_MINUTES:
            sessions.update(running.pop(outlet), end_s=now_s, energy_kwh=20.1, stop_reason="Local")
            await journal.commit()
        elif outlet in running:
            sessions.progress(running[outlet], energy_kwh=age / 7)
    journal.history.add_reading(
        MeterRecord(time_s=now_s, **dict.fromkeys(MeterRecord.__struct_fields__[1:], 0.1))
    )
    if minute % 10 == 0:
        values = dict.fromkeys(SlotRecord.__struct_fields__[1:], 0.1)
        journal.history.add_slot(SlotRecord(time_s=now_s, **values))
    await asyncio.sleep(60)


async def daily_bytes(folder: Path, outlets: int) -> tuple[float, float]:
    """Written, and kept."""
    running: dict[int, SessionRecord] = {}
    async with opened(folder) as journal:
        before = bytes_written()
        for minute in range(DAYS * 1440):
            await live(journal, outlets, minute, running)
    return (bytes_written() - before) / DAYS, (folder / "journal.sqlite").stat().st_size / DAYS


async def meter_value_s(folder: Path, count: int = 20_000) -> tuple[float, float]:
    """CPU time in the journal, and for a plain UPDATE that does not even wait for the disk."""
    async with opened(folder) as journal:
        session = journal.sessions.start("CP1", 1, "a", 0.0)
        began_s = time.process_time()
        for value in range(count):
            journal.sessions.progress(session, energy_kwh=value / 7)
        ours_s = time.process_time() - began_s
    with closing(sqlite3.connect(folder / "journal.sqlite", isolation_level=None)) as connection:
        connection.execute("PRAGMA synchronous = OFF")
        began_s = time.process_time()
        for value in range(count):
            connection.execute("UPDATE sessions SET energy_kwh = ?", (value / 7,))
        return ours_s / count, (time.process_time() - began_s) / count


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        ours_s, plain_s = run_fast(meter_value_s(Path(folder)))
        print(f"A meter value: {ours_s * 1e6:.1f} µs, beside {plain_s * 1e6:.1f} µs for an UPDATE")
        for outlets in (10, 50, 1000):
            written, kept = run_fast(daily_bytes(Path(folder, str(outlets)), outlets))
            print(
                f"{outlets} outlets: {written / 1e6:.1f} MB written a day, {kept / 1e6:.2f} MB kept"
            )


if __name__ == "__main__":
    main()
