"""The monthly statement, over the API and from `edgectl statement`."""

import asyncio
import csv
import io
from datetime import datetime

from click.testing import CliRunner

from edgectl.cli import main
from edgectl.control.session_cost import PricedEnergy, SessionCosting
from edgectl.station import monthly_statement
from edgectl.store.records import CostInterval
from tests.web.depot import write_station
from tests.web.test_station import CP1, depot_with_client

ODD_NAME = '=1+1,"<b>x</b>"\n@Zoë'
TAGS = """web.loopback_reads = false
tariff.selling_per_mwh = 400
tags = [{ id = "Anna", name = "=1+1,\\"<b>x</b>\\"\\n@Zoë", allow_list = false }]
"""


def at(local):
    return datetime.fromisoformat(f"2026-{local}+01:00").timestamp()


def add_february(journal):
    """Its first and last sessions straddle the month's ends, which are 23:00 in UTC."""

    def add(tag, start, end, kwh, cost, month_ends=()):
        priced = PricedEnergy(kwh, kwh / 4, cost, 0.4 * kwh)
        costing = SessionCosting(booked=priced, month_ends=month_ends) if tag != "OLD" else None
        session = journal.sessions.start("CP1", 1, start, at(start), tag)
        journal.sessions.update(session, end_s=at(end), energy_kwh=kwh, costing=costing)

    add("ANNA", "01-31T22:00", "02-01T00:30", 10, 2.004, ((at("02-01T00:00"), 1.5),))
    add("anna", "02-10T10:00", "02-10T12:00", 5, 1.004)
    add("OLD", "02-11T10:00", "02-11T12:00", 3, None)
    add("-2+3", "02-12T10:00", "02-12T12:00", 2, None)
    add(None, "02-13T10:00", "02-13T12:00", 1, -0.25)
    add("ANNA", "02-28T22:00", "03-01T00:30", 20, 4.0, ((at("03-01T00:00"), 3.0),))
    journal.costs.put(CostInterval(at("02-10T10:00"), at("02-10T10:15"), 200, 0, 21, 4.2))


async def test_a_statement_sums_each_tags_local_month_and_explains_the_bill(tmp_path, monkeypatch):
    async with depot_with_client(tmp_path, f"guard_seconds = 30\n{TAGS}") as depot:
        add_february(depot.station.journal)
        await asyncio.sleep(depot.station.settings.journal.flush_seconds)
        statement = await depot.get("statement?month=2026-02")
        _, text = await depot.call("GET", "statement.csv?month=2026-02")
        one = await depot.get("statement?month=2026-02&tag=aNNa")
        monkeypatch.setattr(monthly_statement, "MAX_LINES", 4)
        large = await depot.get("statement?month=2026-02")
        key = (await depot.get(f"{CP1}/driver-link"))["url"].partition("#")[2]
        for route in ("statement", "statement.csv"):
            assert (await depot.call("GET", f"{route}?month=2026-02", token=None))[0] == 401
            assert (await depot.call("GET", f"{route}?month=2026-02", token=key))[0] == 403
            for month in ("2026-13", "0000-01", "2026-2", ""):
                assert (await depot.call("GET", f"{route}?month={month}"))[0] == 400
        await depot.plug()
        await asyncio.sleep(60)
        driven = (await depot.get("driver", token=key))["session"]
        shown = (await depot.get("status"))["outlets"][0]["session"]
        [listed] = await depot.get("sessions?limit=1")
    assert 0 < shown["cost"] == listed["cost"] < listed["amount_due"] == driven["cost"]

    assert list(csv.reader(io.StringIO(text)))[1:] == [
        ["2026-02", "'-2+3", "", "1", "2.000", "0.250", "", "0.80", "1", "0", "0"],
        [
            "2026-02",
            "ANNA",
            '\'=1+1,"<b>x</b>" @Zoë',
            "2",
            "15.000",
            "0.250",
            "3.00",
            "6.00",
            *"000",
        ],
        ["2026-02", "OLD", "", "1", "3.000", "", "", "", "1", "1", "0"],
        ["2026-02", "", "", "1", "1.000", "0.250", "-0.25", "0.40", *"000"],
    ]
    assert (statement["sums"]["cost"], statement["sums"]["amount_due"]) == (2.75, 7.2)
    explained = {"cost": 4.2, "from_earlier_months": 1.5, "to_later_months": 3.0, "other": 0.05}
    assert explained.items() <= statement["bill"].items()
    assert (one["tags"], one["bill"]) == ([statement["tags"][1]], None)
    assert one["tags"][0]["name"] == ODD_NAME
    assert [line["cost"] for line in one["tags"][0]["lines"]] == [2.0, 1.0]
    assert [each["lines"] for each in large["tags"]] == [None] * 4
    assert large["sums"] == statement["sums"]

    printed = CliRunner().invoke(main, ["statement", str(depot.path), "--month", "2026-02"])
    assert printed.stdout == text
    amounts = [line.split()[0] for line in printed.stderr.splitlines()]
    assert amounts == ["4.20", "1.50", "-3.00", "0.05", "2.75"]


def test_the_command_names_a_bad_month_and_a_missing_journal(tmp_path):
    command = ["statement", str(write_station(tmp_path))]
    bad = CliRunner().invoke(main, [*command, "--month", "July"])
    assert (bad.exit_code, "like 2026-07" in bad.stderr) == (2, True)
    empty = CliRunner().invoke(main, command)
    assert (empty.exit_code, empty.stdout.count("\n"), "no journal" in empty.stderr) == (0, 1, True)
