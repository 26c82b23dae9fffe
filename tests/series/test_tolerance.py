"""Files as people save them read like clean ones, and what is doubtful is named."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgectl.errors import InputError
from edgectl.series.prices import read_prices

HEAD = "time,price_per_mwh\n"
A, B, C = "2024-03-13T00:00Z", "2024-03-13T01:00Z", "2024-03-13T02:00Z"
CLEAN = {A[:16]: 1234.5, B[:16]: -3.25}


def hourly(hours, start=datetime(2024, 3, 13, tzinfo=UTC), form="%Y-%m-%dT%H:%MZ"):
    return HEAD + "".join(f"{start + timedelta(hours=h):{form}},{h}\n" for h in hours)


@pytest.mark.parametrize(
    "content",
    [
        f"TIME;PRICE_PER_MWH\n{A};1234,5\n{B};-3,25",
        f"sep=;\nZeit;Preis [€/MWh]\n{A};1.234,50\n{B};−3,25\n;\n",
        f"time\tprice (EUR/MWh)\n{A}\t1 234,5\n{B}\t3,25-",
        f'time,price $/MWh\n{A},"$1,234.50"\n{B},($3.25)',
        f"time|price_per_mwh\n{A}|1.2345E+03\n{B}|'-3.25",
        f"Spot prices, March\nExported,2024-03-20\n\n,\n{HEAD}\n{A},1234.5\n,\n{B},-3.25\n",
        f"Prices;;\n;;\ntime;price_per_mwh;\n{A};1234,5;\n{B};-3,25;\nTotal;1231,25;",
        f"# a note\n{HEAD}{B},-3.25\n# another\n{A},1234.5\nSource: the exchange",
        f"{HEAD}{A},1234.5\n\ufeff{HEAD}{B},-3.25",
        f"time,price\n,EUR/MWh\n{A},1234.5\n{B},-3.25",
        f"time,price\nUTC,EUR/MWh\n{A},1234.5\n{B},-3.25",
        f"Prices, as sold, by the exchange, this spring\n{HEAD}{A},1234.5\n{B},-3.25",
        f"Date:,2024-03-13\n{HEAD}{A},1234.5\n{B},-3.25",
        f"Prices in EUR/MWh\ntime,price\n{A},1234.5\n{B},-3.25",
        f",note,price_per_mwh,time\n0,x,1234.5,{A}\n1,y,-3.25,{B}",
        f"time,price_per_kwh\n{A},1.2345\n{B},-0.00325",
        f"time,price\n{A},123.45 ct/kWh\n{B},-0.325 ct/kWh",
        f"time,value,unit\n{A},123.45,øre/kWh\n{B},-0.325,øre/kWh",
        f"time,Zone C price (EUR/MWh),volume (MWh)\n{A},1234.5,7\n{B},-3.25,8",
        "date,time (UTC),price_per_mwh\n13/03/2024,00:00,1234.5\n13/03/2024,01:00,-3.25",
        "date (UTC),hour,price_per_mwh\n03/13/2024,0,1234.5\n03/13/2024,1,-3.25",
        "date,hour ending (UTC-1),price_per_mwh\n2024-03-12,24,1234.5\n2024-03-13,1,-3.25",
        "date,period (CET),price_per_mwh\n13.3.24,01:00-02:00,1234.5\n13.3.24,02:00-03:00,-3.25",
        "timestamp,price_per_mwh\n1710288000,1234.5\n1710291600,-3.25",
        "time utc;price_per_mwh\n45364;1234,5\n45364,0416667;-3,25",
        f"end,start,price_per_mwh\n{B},{A},1234.5\n{C},{B},-3.25",
        f'[{{"time": "{A}", "price_per_mwh": 1234.5}}, {{"time": "{B}", "price_per_mwh": -3.25}}]',
    ],
)
def test_it_reads_like_the_clean_file(prices, content):
    assert prices(content) == CLEAN


@given(
    values=st.lists(st.integers(-500_000, 500_000), min_size=1, max_size=30),
    marks=st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ",")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    form=st.sampled_from(["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M", "%d-%b-%Y %I:%M %p"]),
    newest_first=st.booleans(),
)
def test_changes_combine(tmp_path_factory, values, marks, encoding, form, newest_first):
    (delimiter, decimal), start = marks, datetime(2024, 3, 1, tzinfo=UTC)
    rows = [
        f"{start + timedelta(hours=n):{form}}{delimiter}" + f"{value / 100}".replace(".", decimal)
        for n, value in enumerate(values)
    ]
    lines = ["März", "", f"Time (UTC){delimiter}€/MWh", *rows[:: -1 if newest_first else 1]]
    path = tmp_path_factory.getbasetemp() / "combined.csv"
    path.write_bytes("\r\n".join(lines).encode(encoding))
    read = read_prices(path).per_slot(start.timestamp(), 3600, len(values))
    assert read.tolist() == [value / 100 for value in values]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"{HEAD}01/02/2024 00:00Z,1", "line 2.*day or the month.*date_order"),
        (f"{HEAD}13/02/2024 00:00Z,1\n02/14/2024 00:00Z,1", "line 3.*not a date"),
        (f"{HEAD}2024-03-01 00:00,1", "line 2.*time zone.*Set timezone"),
        (f"time,price\n{A},1", "unit of price.*not stated"),
        (f"time,load [MWh]\n{A},1", "unit of price.*not stated"),
        (f"{A},1\n{B},2", "unit of price.*not stated"),
        (f"time;price_per_mwh\n{A};1.234\n{B};987", "line 2.*ambiguous.*decimal"),
        (f'{HEAD}{A},"1,234"', "line 2.*ambiguous.*decimal"),
        (f"time;price_per_mwh\n{A};1,5\n{B};2.5", "line 3.*decimal mark"),
        (f"{HEAD}{A},1,5\n{B},2,5", "line 2.*3 cells"),
        (f"{HEAD}{A},1\n{B},5 ct", "followed by 'ct'"),
        (f"{HEAD}{A},5k", "followed by 'k'"),
        (f"{HEAD}{A},inf", "line 2.*not a number"),
        (f"{HEAD}{A},1_000", "line 2.*not a number"),
        (f"{HEAD}{A},1e99", "out of all range"),
        (f"{HEAD}yesterday,1\n{B},2", "line 2.*'yesterday' is not a date"),
        (f"{HEAD}yesterday,cheap\n{B},2", "line 2.*'cheap' is not a number"),
        (f'{HEAD}{A},"1\n{B},2\n{C},3', "line 2.*quotation mark"),
        (f"{HEAD}{A},1\n{A},2", "line 3.*line 2 overlap"),
        (f"start,end,price_per_mwh\n{A},{C},1\n{B},{C},2", "line 3.*line 2 overlap"),
        (f"start,end,price_per_mwh\n{B},{A},1", "not after the row's start"),
        (f"period_end,price_per_mwh\n{A},1", "end their periods"),
        ("date utc,hour,price_per_mwh\n2024-03-01,1,5\n2024-03-01,2,6", "from 0 or from 1"),
        ("time (CET),price_per_mwh\n2024-03-31 02:00,1", "does not exist"),
        (f"time,buy price EUR/MWh,sell price EUR/MWh\n{A},1,2", "several columns.*Set column"),
        (f"time,price_per_mwh,price_per_mwh\n{A},1,2", "several columns"),
        (f"time,value,unit\n{A},1,EUR/MWh\n{B},1,ct/kWh", "mix the units"),
        (f"time,price_per_mwh,currency\n{A},1,EUR\n{B},1,PLN", "mix the currencies"),
        (f"{HEAD}{A},\n{B},-", "no row has a value"),
        (HEAD, "no rows"),
        ("", "empty"),
        (HEAD + "," * 20_001, "line 2: it is longer than"),
        (HEAD + "\n" * 1_200_000, "more than 1,200,000 rows"),
        ("<!DOCTYPE html><html>", "web page"),
        ('{"data": [', "line 1.*not valid JSON"),
        ("[" * 100_000, "nested too deeply"),
        ('{"detail": "Not found."}', "it says 'Not found.'"),
    ],
    ids=lambda value: value[:40],
)
def test_what_is_wrong_or_ambiguous_is_refused_by_name(prices, content, message):
    with pytest.raises(InputError, match=message):
        prices(content)


def test_hints_settle_what_the_file_leaves_open(prices):
    content = "time;a;b\n01/02/2024 01:00;9;1.234"
    hints = {"column": "B", "unit": "EUR/MWh", "timezone": "Europe/Paris"}
    assert prices(content, date_order="day-first", decimal="comma", **hints) == {
        "2024-02-01T00:00": 1234
    }
    assert prices(content, date_order="month-first", decimal="point", **hints) == {
        "2024-01-02T00:00": 1.234
    }


def test_a_unit_that_contradicts_the_file_is_refused(prices):
    with pytest.raises(InputError, match="the file says 'price_per_mwh'"):
        prices(hourly([0]), unit="ct/kWh")


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%MZ", "%m/%d/%Y %H:%MZ"])
def test_dates_that_follow_on_in_one_order_only_are_read_so_with_a_warning(prices, caplog, form):
    start = datetime(2024, 3, 1, tzinfo=UTC)
    assert prices(hourly(range(48), start, form)) == prices(hourly(range(48), start))
    assert "set date_order" in caplog.text


@pytest.mark.parametrize("step", [1, -1])
def test_the_hour_that_comes_twice_is_told_apart_by_order(prices, step):
    rows = [f"2024-10-27 0{hour}:00,{n}" for n, hour in enumerate([1, 2, 2, 3])]
    read = prices(HEAD + "\n".join(rows[::step]), timezone="Europe/Berlin")
    assert list(read.values()) == [0, 1, 2, 3]
    assert list(read)[1:3] == ["2024-10-27T00:00", "2024-10-27T01:00"]


@pytest.mark.parametrize(
    ("name", "hour"), [("GMT/BST", 11), ("CET (UTC+1) / CEST (UTC+2)", 10), ("UTC+1", 11)]
)
def test_a_zone_in_the_header_keeps_its_summer_time(prices, name, hour):
    assert prices(f"time {name},price_per_mwh\n2024-07-01 12:00,1") == {f"2024-07-01T{hour}:00": 1}


def test_a_missing_row_is_named_and_the_value_before_it_held(saved, caplog):
    series = read_prices(saved(hourly([0, 1, 2, 4, 5])))
    assert series.per_slot(series.start_s, 3600, 6).tolist() == [0, 1, 2, 2, 4, 5]
    assert "line 5: there is a gap from 2024-03-13T03:00:00+00:00 to 2024-03-13T04" in caplog.text


@pytest.mark.parametrize(
    "content",
    [
        hourly([0, 1, 2, 40, 41]),
        hourly(range(6)).replace(",3\n", ",n/a\n"),
        f"start,end,price_per_mwh\n{A},{B},1\n{C},2024-03-13T09:00Z,2",
    ],
)
def test_a_long_gap_or_one_that_the_file_states_is_never_filled(saved, caplog, content):
    series = read_prices(saved(content))
    assert "nothing is known in it" in caplog.text
    with pytest.raises(InputError, match="there is a gap from"):
        series.per_slot(series.start_s, 3600, 5)


def test_a_repeated_row_is_named_and_read_once(prices, caplog):
    assert prices(hourly([0, 1, 1, 2])) == prices(hourly([0, 1, 2]))
    assert "overlaps line 3" in caplog.text


def test_a_change_from_hours_to_quarters_is_no_gap(saved, caplog):
    series = read_prices(saved(hourly([0, 1, 2, 3, 3.25, 3.5, 3.75, 4, 4.25])))
    assert series.end_s - series.start_s == 4.5 * 3600
    assert not caplog.text


@pytest.mark.parametrize("hours", [[0], [0, 1], [0, 7, 9, 22]])
def test_a_list_of_changes_holds_each_value_until_the_next(saved, caplog, hours):
    series = read_prices(saved(hourly(hours)))
    assert series.per_slot(series.start_s, 3600, 100)[-1] == hours[-1]
    assert not caplog.text


@given(
    st.lists(
        st.tuples(st.integers(0, 130), st.integers(0, 3), st.text(',;"\n-:.1a{<', max_size=2)),
        max_size=4,
    )
)
def test_a_mangled_file_gives_a_sound_series_or_a_message(tmp_path_factory, edits):
    text = hourly(range(6))
    for at, cut, put in edits:
        text = text[:at] + put + text[at + cut :]
    path = tmp_path_factory.getbasetemp() / "mangled.csv"
    path.write_text(text)
    with suppress(InputError):
        series = read_prices(path)
        assert (np.diff(series.edges_s) > 0).all()
        assert len(series.edges_s) == len(series.values) + 1
