from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from edgectl.station.slots import Slots


@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [
        ("Europe/Berlin", (2026, 6, 1), 24),
        ("Europe/Berlin", (2026, 3, 29), 23),
        ("Europe/Berlin", (2026, 10, 25), 25),
        ("Asia/Kathmandu", (2026, 6, 1), 24),
        ("Australia/Lord_Howe", (2026, 10, 4), 23.5),
        ("America/Santiago", (2026, 9, 6), 23),
    ],
)
@pytest.mark.parametrize("length_s", [600, 700, 2700, 3600])
def test_slots_count_from_local_midnight_and_the_last_ends_at_the_next(zone, day, hours, length_s):
    slots = Slots(length_s, ZoneInfo(zone))
    midnight_s = datetime(*day, tzinfo=slots.zone).timestamp()
    end_s = midnight_s + hours * 3600
    for start_s in range(int(midnight_s), int(end_s), length_s):
        assert slots.start_s(start_s) == slots.start_s(start_s + 50) == start_s
        assert slots.left_s(start_s + 50) == min(length_s, end_s - start_s) - 50
    assert slots.start_s(end_s + 50) == end_s
