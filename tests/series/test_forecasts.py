from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from edgectl.control.forecasts.records import ForecastKind
from edgectl.errors import InputError
from edgectl.series.forecasts import read_forecast

MARCH_1_S = 1_709_251_200
CLEAN = b"""issued,time,wind_speed_m_s
2024-03-01T00:00Z,2024-03-01T06:00Z,5
2024-03-01T00:00Z,2024-03-01T07:00Z,7.5
2024-03-01T03:00Z,2024-03-01T06:00Z,10
"""
SAVED_BY_A_SPREADSHEET = """Wind Speed [km/h];Time;Issued
36;01.03.2024 07:00;01.03.2024 04:00
27,0;01.03.2024 08:00;01.03.2024 01:00
18;01.03.2024 07:00;01.03.2024 01:00
18;01.03.2024 07:00;01.03.2024 01:00
""".encode("utf-16")


@pytest.mark.parametrize("data", [CLEAN, SAVED_BY_A_SPREADSHEET], ids=["clean", "spreadsheet"])
def test_rows_are_sorted_by_issue_and_time(data: bytes, tmp_path: Path) -> None:
    (path := tmp_path / "forecast.csv").write_bytes(data)
    for source in (data, path):
        forecast = read_forecast(source, "wind", "mast", ZoneInfo("Europe/Berlin"))
        assert forecast.quantity == "wind_speed_m_s"
        assert list((forecast.issued_s - MARCH_1_S) / 3600) == [0, 0, 3]
        assert list((forecast.time_s - MARCH_1_S) / 3600) == [6, 7, 6]
        assert forecast.value == pytest.approx([5, 7.5, 10])


def test_an_issue_is_known_from_its_time_on() -> None:
    forecast = read_forecast(CLEAN, "wind", "mast")
    known = [len(forecast.known_at(MARCH_1_S + s).value) for s in (-1, 0, 10_799, 10_800)]
    assert known == [0, 2, 2, 3]


@pytest.mark.parametrize(
    ("column", "quantity", "value"),
    [
        ("irradiance_w_m2", "irradiance_w_m2", 500),
        ("GHI (W/m²)", "irradiance_w_m2", 500),
        ("power_kw", "power_kw", 500),
        ("Leistung [W]", "power_kw", 0.5),
    ],
)
def test_the_column_says_what_is_forecast(column: str, quantity: str, value: float) -> None:
    data = f"issued,time,{column}\n2024-03-01T00:00Z,2024-03-01T12:00Z,500\n".encode()
    forecast = read_forecast(data, "solar", "roof")
    assert (forecast.quantity, list(forecast.value)) == (quantity, [value])


def test_the_hour_that_comes_twice_is_settled_within_each_issue() -> None:
    rows = [f"2024-10-26 {at}:00,2024-10-27 02:00,{kw}" for at in (12, 18) for kw in (1, 2)]
    data = "\n".join(["issued,time,power_kw", *rows]).encode()
    forecast = read_forecast(data, "wind", "mast", ZoneInfo("Europe/Berlin"))
    assert list(forecast.time_s - forecast.time_s[0]) == [0, 3600, 0, 3600]
    assert list(forecast.value) == [1, 2, 1, 2]


@pytest.mark.parametrize(
    ("data", "kind", "message"),
    [
        (CLEAN, "solar", "holds wind speed, not irradiance"),
        (CLEAN.replace(b"issued", b"made"), "wind", "says when a row was issued"),
        (CLEAN.replace(b"wind_speed_m_s", b"value"), "wind", "unit of wind speed.*not stated"),
        (CLEAN.replace(b",7.5", b",-999"), "wind", "line 3.*not a possible wind speed"),
        (CLEAN.replace(b"T07", b"T06"), "wind", "line 3.*line 2 both give a value"),
        (CLEAN.replace(b"2024-03-01T03:00Z", b"soon"), "wind", "line 4.*not a date and time"),
        (b"issued,time,power_kw\n", "wind", "no rows"),
    ],
    ids=["kind", "issued", "column", "range", "twice", "time", "empty"],
)
def test_a_bad_file_gets_one_clear_error(data: bytes, kind: ForecastKind, message: str) -> None:
    with pytest.raises(InputError, match=message):
        read_forecast(data, kind, "mast")
