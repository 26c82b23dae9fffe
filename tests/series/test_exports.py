"""Synthetic files with the kinds of trouble that real exports have."""

import json
from datetime import UTC

import pytest

from edgectl.errors import InputError
from edgectl.series.kinds import kind_of
from edgectl.series.meaning.source import open_source
from edgectl.series.power import read_power
from edgectl.series.sessions import read_sessions
from edgectl.settings.files import SolarFile

A, B, C = (f"2024-03-13T0{hour}:00Z" for hour in range(3))
MADRID = 'timezone = "Europe/Madrid"'


def rows(header, *cells):
    return "\n".join([header, *(f"{at},{each}" for at, each in zip((A, B, C), cells, strict=True))])


def numbered(name, days):
    lines = (f"{day};{n};{n % 5},5" for day, count in days.items() for n in range(1, count + 1))
    return "\n".join([f"Fecha;{name};kWh", *lines])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("100,NEM12,202401010000,A,B\n200,N1,E1,E1,E1,N1,M1,kWh,30,\n300,20240101,1,2", "NEM12"),
        ("200,N1,E1,E1,E1,N1,M1,kWh,30,\n300,20240101,1,2,3,4,5,6,7,8,9,10", "NEM12"),
        (
            "Source,Latitude,Time Zone,GHI Units,Elevation\nX,40.5,-7,w/m2,2168\n"
            "Year,Month,Day,Hour,GHI\n2017,1,1,0,0\n2017,1,1,1,0",
            "year, month and day stand in columns of their own",
        ),
        (
            "Updated Time,Time Zone,kWh\n2024/05/01,UTC+01:00,2\n2024/05/02,UTC+01:00,1",
            'columns = { time = "Updated Time" }',
        ),
        (numbered("Nr", {"18.02.2020": 24}), 'columns = { time = "Nr" } if these are hours'),
        (numbered("Nr", {"18.02.2020": 48}), "Add a column with each period's time of day"),
        (",Power [kWh],Gas [m3]\n" + rows("time,usage", 1, 3, 2), "unit .* is not stated"),
        (rows("time,Consumption (kWh),Feed-in Power (kWh)", "1,2", "3,1", "2,2"), "several"),
        (rows("time,PV power (kW),House (kW)", "1,2", "3,1", "2,2"), "several"),
    ],
)
def test_a_refusal_gives_the_true_cause(power, content, cause):
    with pytest.raises(InputError, match=cause):
        power(content)


@pytest.mark.parametrize(
    "content",
    [
        rows("time,Import kWh,L1 max W", "1,900", "3,4000", "2,2500"),
        rows("time,PV power (kW),Load power (kW)", "7,1", "7,3", "7,2"),
        rows("time,value,type", *(f"{n},Active import (kW)" for n in (1, 3, 2))),
        rows("time,value,unit", "1,kWh", "3,kWh.", "2,-"),
        rows("# Observed,Load (kW),Quality", "1,0", "3,0", "2,0"),
        json.dumps({"energy": {"unit": "kWh", "values": [[A, 1], [B, 3], [C, 2]]}}),
        *(
            f"date,hour,kW\n{day},0,1\n{day},1,3\n{day},2,2"
            for day in ("2.0240313E+07", "20240313.0", "20 240 313")
        ),
    ],
)
def test_the_load_is_found_with_its_unit(power, content):
    assert power(content) == {"13T00:00": 1, "13T01:00": 3, "13T02:00": 2}


def test_named_values_under_series_are_not_taken_for_smards_prices(described):
    content = json.dumps({"series": {"time": [A, B], "value": [1, 2]}})
    assert open_source(described(content)).layout_name is None


def test_panels_get_their_own_flow(power):
    content = rows("time,PV power (kW),Load power (kW)", "7,1", "8,3", "7,2")
    assert list(power(content, kind=SolarFile).values()) == [7, 8, 7]


@pytest.mark.parametrize("header", ["time,Low tariff,Normal tariff", "time,power,battery percent"])
def test_a_tariff_or_a_percentage_does_not_tell_the_kind_of_file(described, header):
    assert kind_of(open_source(described(rows(header, "1,2", "3,1", "2,2")))) == "power"


@pytest.mark.parametrize(
    "days",
    [
        {"24.10.2020": 24, "25.10.2020": 25, "26.10.2020": 24},
        {"28.03.2020": 24, "29.03.2020": 23, "30.03.2020": 24},
    ],
)
def test_hours_that_run_to_23_or_25_count_from_midnight(described, days):
    series = read_power(described(numbered("Hora", days), MADRID))
    assert list(series.values) == [n % 5 + 0.5 for c in days.values() for n in range(1, c + 1)]
    assert set(series.edges_s[1:] - series.edges_s[:-1]) == {3600}


def test_several_series_are_named_before_the_rows_that_they_make_look_bad(power):
    spans = [("02:00", "02:30"), ("02:30", "02:00"), ("02:00", "02:30"), ("02:30", "03:00")]
    lines = (
        f"29.10.2023 {start},29.10.2023 {end},{register},{value}"
        for start, end in spans
        for register, value in (("in", 1), ("out", 0))
    )
    content = "\n".join(["from,to,register,kW", *lines])
    with pytest.raises(InputError, match="'register' tells apart"):
        power(content, MADRID)
    assert list(power(content, MADRID + '\nrows = { register = "in" }').values()) == [1] * 4


def test_several_series_of_ends_are_named_on_the_day_that_clocks_go_forward(power):
    ends = ("01:30", "03:00", "03:30")
    lines = (f"26.03.2023 {end},{meter},{n}" for end in ends for n, meter in enumerate("ab"))
    with pytest.raises(InputError, match="'meter' tells apart"):
        power("\n".join(["end,meter,kW", *lines]), MADRID)


def test_a_second_series_is_named_even_if_it_is_short(power):
    lines = [f"{1.7e9 + 900 * n:.0f},a,1" for n in range(1500)]
    lines += [f"{1.7e9 + 900 * n:.0f},b,2" for n in range(250)]
    with pytest.raises(InputError, match="'meter' tells apart"):
        power("\n".join(["time,meter,kW", *lines]))


def test_an_hours_energy_above_three_empty_quarters_is_spread_only_on_demand(power):
    cells = ["2", "", "", "", "2", "", "", ""]
    lines = (f"2024-03-13T0{n // 4}:{n % 4 * 15:02}Z,{cell}" for n, cell in enumerate(cells))
    content = "\n".join(["time,kWh", *lines])
    with pytest.raises(InputError, match="pads_hours = true"):
        power(content)
    assert list(power(content, "pads_hours = true").values()) == [2] * 8


def test_empty_cells_may_be_said_to_be_zero(power, caplog):
    content = rows("time,kW", 1, "", 2)
    assert power(content) == {"13T00:00": 1, "13T02:00": 2}
    assert 'empty_cells = "zero"' in caplog.text
    assert list(power(content, 'empty_cells = "zero"').values()) == [1, 0, 2]
    with pytest.raises(InputError, match="empty_cells has no meaning"):
        power(rows("time,kWh", 1, 2, 3), 'empty_cells = "zero"\ncumulative = true')


def test_watts_that_may_have_thousands_are_read_with_a_warning(power, caplog):
    content = f"time;W\n{A};29,000\n{B};22,500"
    assert power(content)["13T00:00"] == 0.029
    assert 'decimal = "point"' in caplog.text
    assert power(content, 'decimal = "point"')["13T00:00"] == 29


def test_a_currency_is_one_in_either_unicode_form(prices):
    assert len(prices(rows("time,price_per_mwh,currency", "1,Kč", "2,Kc\u030c", "3,KČ"))) == 3


def test_stays_of_whole_months_warn_of_exchanged_days_and_months(saved, caplog):
    content = "arrival,departure,kWh\n2018-02-03 23:50,2018-03-03 07:00,9\n"
    read_sessions(saved(content + "2018-03-03 22:00,2018-04-03 06:00,5"), UTC)
    assert "2 stays last whole months" in caplog.text


def test_arrivals_may_be_numbers_under_a_preamble_with_as_many_dates(saved):
    content = "Meter,First,Last\n1,01.01.2020,31.12.2025\n\n"
    content += "kWh,Plug in,Plug out\n9,45364.25,45364.5\n5,45365.25,45365.5"
    sessions = read_sessions(saved(content), UTC)
    assert [each.departure_s - each.arrival_s for each in sessions] == [21_600] * 2
