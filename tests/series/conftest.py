from datetime import UTC
from zoneinfo import ZoneInfo

import pytest

from edgectl.clock import iso_time
from edgectl.series.power import read_power
from edgectl.series.prices import read_prices
from edgectl.settings.files import DataFile, Description
from edgectl.settings.reader import read_settings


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
        hints = Description(area=area, timezone=timezone and ZoneInfo(timezone), **hints)
        series = read_prices(saved(content), hints)
        steps = zip(series.edges_s, series.values, strict=False)
        return {iso_time(at)[:16]: round(value, 6) for at, value in steps if value == value}

    return read


@pytest.fixture
def described(saved):
    """Saves a file, and reads its description from lines of TOML as a settings file has them."""

    def describe(content, lines="", kind=DataFile):
        saved(content)
        saved("wind_speed_m_s,power_kw\n0,0\n20,200", "curve.csv")
        return read_settings(saved(f'file = "data.csv"\n{lines}', "described.toml"), kind)

    return describe


@pytest.fixture
def power(described):
    """Reads a file's content into {start in UTC, as 13T07:00: kW}, at a site in UTC."""

    def read(content, lines="", kind=DataFile):
        series = read_power(described(content, lines, kind), UTC)
        steps = zip(series.edges_s, series.values, strict=False)
        return {iso_time(at)[8:16]: round(value, 6) for at, value in steps if value == value}

    return read
