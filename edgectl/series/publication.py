"""How far ahead a day-ahead market's prices are known."""

from datetime import datetime, time, timedelta, tzinfo


def published_until_s(now_s: float, published_at: time, zone: tzinfo) -> float:
    """The end of the local day, or of the next one once `published_at` has passed."""
    now = datetime.fromtimestamp(now_s, zone)
    days = 2 if now.time() >= published_at else 1
    return datetime.combine(now.date() + timedelta(days), time(), zone).timestamp()
