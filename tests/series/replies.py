"""Synthetic replies in each price service's format. `rates` are (start, end, price per MWh)."""

import json
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

NO_DATA = (
    "<Acknowledgement_MarketDocument><Reason><code>999</code>"
    "<text>No matching data found for Data item</text></Reason></Acknowledgement_MarketDocument>"
)


def stamp(time_s, form="%Y-%m-%dT%H:%MZ", zone=UTC):
    return datetime.fromtimestamp(time_s, zone).strftime(form)


def time_series(start, end, minutes, points, curve="A03", extra=""):
    listed = "".join(
        f"<Point><position>{at}</position><price.amount>{price}</price.amount></Point>"
        for at, price in points.items()
    )
    return f"""<TimeSeries>{extra}<in_Domain.mRID>10YNL----------L</in_Domain.mRID>
        <currency_Unit.name>EUR</currency_Unit.name>
        <price_Measure_Unit.name>MWH</price_Measure_Unit.name><curveType>{curve}</curveType>
        <Period><timeInterval><start>{start}</start><end>{end}</end></timeInterval>
        <resolution>PT{minutes}M</resolution>{listed}</Period></TimeSeries>"""


def market_document(*series):
    return f"""<?xml version="1.0" encoding="utf-8"?>
        <Publication_MarketDocument xmlns="urn:iec62325.351:tc57wg16:451-3:publicationdocument:7:3">
        <type>A44</type>{"".join(series)}</Publication_MarketDocument>"""


def entsoe(rates):
    if not rates:
        return NO_DATA
    prices = [price for _, _, price in rates]
    changes = {n + 1: price for n, price in enumerate(prices) if not n or price != prices[n - 1]}
    return market_document(time_series(stamp(rates[0][0]), stamp(rates[-1][1]), 15, changes))


def energidataservice(rates):
    records = [
        {
            "TimeUTC": stamp(start_s, "%Y-%m-%dT%H:%M:%S"),
            "TimeDK": stamp(start_s, "%Y-%m-%dT%H:%M:%S", ZoneInfo("Europe/Copenhagen")),
            "PriceArea": "DK1",
            "DayAheadPriceEUR": price,
            "DayAheadPriceDKK": price * 7.46,
        }
        for start_s, _, price in reversed(rates)
    ]
    return json.dumps({"total": len(records), "dataset": "DayAheadPrices", "records": records})


def awattar(rates):
    keys = ("start_timestamp", "end_timestamp", "marketprice", "unit")
    rows = [(int(a) * 1000, int(b) * 1000, price, "Eur/MWh") for a, b, price in rates]
    return json.dumps({"object": "list", "data": [dict(zip(keys, r, strict=True)) for r in rows]})


def octopus(rates, next_page=None):
    results = [
        {
            "value_exc_vat": price / 10.5,
            "value_inc_vat": price / 10,
            "valid_from": stamp(start_s),
            "valid_to": stamp(end_s),
            "payment_method": None,
        }
        for start_s, end_s, price in reversed(rates)
    ]
    return json.dumps({"count": len(results), "next": next_page, "results": results})
