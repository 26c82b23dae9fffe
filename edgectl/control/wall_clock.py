"""Local time. Drivers and markets keep to it, so what is learned by the hour must too."""

from bisect import bisect_left
from datetime import datetime, tzinfo

import numpy as np

from edgectl.control.floats import Floats


def utc_offset_s(time_s: float, zone: tzinfo) -> float:
    offset = datetime.fromtimestamp(time_s, zone).utcoffset()
    return offset.total_seconds() if offset else 0.0


def local_s(times_s: Floats, zone: tzinfo) -> Floats:
    """What the clock showed at each time. They span weeks, so it was changed at most once."""
    if not len(times_s):
        return times_s
    span_s = range(int(times_s.min()), int(times_s.max()) + 1)
    before_s, after_s = utc_offset_s(span_s[0], zone), utc_offset_s(span_s[-1], zone)
    if before_s == after_s:
        return times_s + after_s
    unchanged_s = bisect_left(span_s, True, key=lambda s: utc_offset_s(s, zone) == after_s)
    return times_s + np.where(times_s < span_s[unchanged_s], before_s, after_s)
