"""Each publisher's layouts, with synthetic prices."""

import json

import pytest

from edgectl.errors import InputError
from tests.series.replies import NO_DATA, market_document, time_series

HOURS = {"2024-01-31T23:00": 1234.5, "2024-02-01T00:00": -3.25}
START, END = "2024-01-31T23:00Z", "2024-02-01T01:00Z"
SMARD = "Datum von;Datum bis;Deutschland/Luxemburg [€/MWh] Originalauflösungen"
SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"
NORD_POOL = """Delivery Start (CET);Delivery End (CET);SE3 Price (EUR);NO1 Price (EUR)
01.02.2024 00:00:00;01.02.2024 01:00:00;9;1234.5
01.02.2024 01:00:00;01.02.2024 02:00:00;9;-3.25"""

LAYOUTS = {
    "ENTSO-E, older": """"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|NL"
"01.02.2024 00:00 - 01.02.2024 01:00","1234.50","EUR"
"01.02.2024 01:00 - 01.02.2024 02:00","-3.25","EUR"
"01.02.2024 02:00 - 01.02.2024 03:00","n/e",""
""",
    "ENTSO-E, newer": """MTU (UTC),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Period (UTC),Intraday Price (EUR/MWh)
31/01/2024 23:00:00 - 01/02/2024 00:00:00,BZN|DE-LU,Sequence 1,1234.50,,
31/01/2024 23:00:00 - 31/01/2024 23:15:00,BZN|DE-LU,Sequence 2,7,,
01/02/2024 00:00:00 - 01/02/2024 01:00:00,BZN|DE-LU,Sequence 1,-3.25,,""",  # noqa: E501
    "ENTSO-E, file library": """DateTime(UTC)\tAreaCode\tContractType\tSequence\tPrice[Currency/MWh]\tUpdateTime(UTC)
2024-01-31 23:00:00\t10YNL----------L\tDay-ahead\t\t1234.5\t2024-01-31 12:00:00
2024-01-31 23:00:00\t10YNL----------L\tIntraday\t1\t7\t2024-01-31 12:00:00
2024-02-01 00:00:00\t10YNL----------L\tDay-ahead\t\t-3.25\t2024-01-31 12:00:00""",  # noqa: E501
    "ENTSO-E, XML": market_document(time_series(START, END, 60, {1: 1234.5, 2: -3.25})),
    "SMARD, English": """Start date;End date;Germany/Luxembourg [€/MWh] Original resolutions
Feb 1, 2024 12:00 AM;Feb 1, 2024 1:00 AM;1,234.50
Feb 1, 2024 1:00 AM;Feb 1, 2024 2:00 AM;-3.25""",
    "SMARD, older": """Datum;Anfang;Ende;Deutschland/Luxemburg [€/MWh];Belgien [€/MWh]
01.02.2024;00:00;01:00;1.234,50;9
01.02.2024;01:00;02:00;-3,25;9""",
    "SMARD, oldest": """Datum;Uhrzeit;Deutschland/Luxemburg[Euro/MWh];Polen[Euro/MWh]
01.02.2024;00:00;1.234,50;9
01.02.2024;01:00;-3,25;9""",
    "SMARD, chart data": '{"meta_data": {}, "series": [[1706742000000, 1234.5],'
    " [1706745600000, -3.25], [1706749200000, null]]}",
    "Energi Data Service, kroner": """HourDK;PriceArea;SpotPriceDKK
2024-02-01 01:00;DK1;-3,250000
2024-02-01 00:00;DK1;1234,500000""",
    "Octopus, CSV": f"""valid_from,valid_to,value_exc_vat,value_inc_vat,payment_method
{START},2024-02-01T00:00Z,9,123.45,DIRECT_DEBIT
{START},2024-02-01T00:00Z,9,130,NON_DIRECT_DEBIT
2024-02-01T00:00Z,,9,-0.325,DIRECT_DEBIT""",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_publisher_implies_unit_and_zone(prices, layout):
    assert prices(LAYOUTS[layout]) == HOURS


@pytest.mark.parametrize("change", [str.upper, str.lower])
@pytest.mark.parametrize(
    "layout", [name for name in LAYOUTS if "XML" not in name and "chart" not in name]
)
def test_letter_case_does_not_hide_a_publisher(prices, layout, change):
    assert prices(change(LAYOUTS[layout])) == HOURS


@pytest.mark.parametrize("date", ["01/02/2024", "02/13/2024"])
def test_entsoe_dates_are_day_first_unless_they_cannot_be(prices, date):
    (start,) = prices(f"MTU (UTC),Day-ahead Price [EUR/MWh]\n{date} 00:00 - {date} 01:00,1")
    assert start.startswith("2024-02")


def test_a_publishers_zone_outranks_the_users(prices):
    assert prices(LAYOUTS["SMARD, older"], timezone="America/Chicago") == HOURS


@pytest.mark.parametrize("area", ["NO1", "no-1", "BZN|NO1", "10YNO-1--------2"])
def test_an_area_goes_by_any_of_its_names(prices, area):
    assert prices(NORD_POOL, area) == HOURS


@pytest.mark.parametrize(
    ("content", "area", "message"),
    [
        (NORD_POOL, None, 'several areas. Set area = "SE3" or area = "NO1"'),
        (NORD_POOL, "DK1", "no prices for area 'DK1'"),
        (LAYOUTS["ENTSO-E, older"], "BE", "no prices for area 'BE'.*NL"),
        (LAYOUTS["ENTSO-E, XML"], "BE", "no prices for area 'BE'.*NL"),
    ],
)
def test_no_other_area_is_read_in_place_of_the_one_meant(prices, content, area, message):
    with pytest.raises(InputError, match=message):
        prices(content, area)


def test_smard_gives_germany_and_says_so_unless_asked_for_another(prices, caplog):
    assert set(prices(LAYOUTS["SMARD, older"], "BE").values()) == {9}
    assert not caplog.text
    prices(LAYOUTS["SMARD, older"])
    assert "DE-LU is read" in caplog.text


def test_smard_ends_the_hour_before_summer_time_on_the_day_before(prices):
    rows = "\n31.03.2024 01:00;30.03.2024 02:00;1\n31.03.2024 03:00;31.03.2024 04:00;2"
    assert prices(SMARD + rows) == {"2024-03-31T00:00": 1, "2024-03-31T01:00": 2}


def test_smard_spreads_an_hours_price_over_its_empty_quarters(prices):
    times = [f"01.02.2024 {at}" for at in ("01:00", "01:15", "01:30", "01:45", "02:00")]
    rows = [f"{times[n]};{times[n + 1]};{'-' if n else '5,5'}" for n in range(4)]
    assert list(prices("\n".join([SMARD, *rows])).values()) == [5.5] * 4


def test_entsoe_marks_the_quarters_where_clocks_go_back(prices, caplog):
    content = """MTU (CET/CEST),Day-ahead Price (EUR/MWh)
26/10/2025 02:45:00 (CEST) - 26/10/2025 02:00:00 (CET),1
26/10/2025 02:00:00 (CET) - 26/10/2025 03:00:00,2
26/10/2025 03:00:00 - 26/10/2025 03:15:00,3"""
    assert prices(content) == {"2025-10-26T00:45": 1, "2025-10-26T01:00": 2, "2025-10-26T02:00": 3}
    assert not caplog.text


def test_ameren_counts_hours_by_their_end_in_eastern_standard_time(prices):
    hours = [{"hour": f"{n:02}", "date": "2024-07-01T00:00:00", "price": n} for n in range(1, 25)]
    read = prices(json.dumps({"hourlyPriceDetails": hours}))
    assert (read["2024-07-01T05:00"], read["2024-07-02T04:00"]) == (1000, 24_000)


def test_points_left_out_of_a_held_curve_repeat_the_last(prices):
    read = prices(market_document(time_series(START, END, 15, {1: 5, 4: 6})))
    assert list(read.values()) == [5, 5, 5, 6, 6, 6, 6, 6]


def test_points_left_out_of_a_plain_curve_are_a_gap(prices, caplog):
    read = prices(market_document(time_series(START, END, 15, {1: 5, 4: 6}, curve="A01")))
    assert list(read.values()) == [5, 6]
    assert "gap" in caplog.text


@pytest.mark.parametrize(
    "other",
    [
        time_series(START, END, 60, {1: 7}, extra=f"<{SEQUENCE}>2</{SEQUENCE}>"),
        time_series(START, END, 15, {1: 7}),
        time_series(START, END, 60, {1: 1234.5, 2: -3.25}),
    ],
    ids=["second auction", "quarters beside hours", "repeated"],
)
def test_only_the_coupled_markets_series_is_read(prices, other):
    assert (
        prices(market_document(other, time_series(START, END, 60, {1: 1234.5, 2: -3.25}))) == HOURS
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (NO_DATA, "no rows"),
        (NO_DATA.replace("No matching data", "Bad period"), "ENTSO-E says 'Bad period"),
        ("<GL_MarketDocument/>", "not an ENTSO-E document of prices"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "declares a document type"),
        (LAYOUTS["ENTSO-E, XML"][:-9], "not valid XML"),
        (market_document(time_series(START, END, 60, {3: 1})), "position 3 of 2"),
        (
            market_document(time_series(START, "2190-01-01T00:00Z", 1, {1: 1})),
            "more than 1,200,000 rows",
        ),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_market_document_is_refused(prices, content, message):
    with pytest.raises(InputError, match=message):
        prices(content)
