from zoneinfo import ZoneInfo

import pytest

from edgectl.clock import iso_time
from edgectl.series.prices import read_prices
from edgectl.settings.files import Hints


@pytest.fixture
def saved(tmp_path):
    def save(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def prices(saved):
    """Reads a price file's content into {start in UTC, to the minute: price}."""

    def read(content, area=None, timezone=None, **hints):
        hints = Hints(timezone=timezone and ZoneInfo(timezone), **hints)
        series = read_prices(saved(content), hints, area)
        steps = zip(series.edges_s, series.values, strict=False)
        return {iso_time(at)[:16]: round(value, 6) for at, value in steps if value == value}

    return read
